"""NumPy's random numbers for helpers, which cannot call a Generator's methods since those may make arrays."""

import numpy as np

from undercount.engine.jit import compiled


@compiled
def uniform(rng: np.random.Generator) -> float:
    return rng.random()


@compiled
def exponential(rng: np.random.Generator) -> float:
    return rng.standard_exponential()


@compiled
def normal(rng: np.random.Generator) -> float:
    return rng.standard_normal()


@compiled
def poisson(rng: np.random.Generator, mean: float) -> float:
    return float(rng.poisson(mean))


@compiled
def binomial(rng: np.random.Generator, people: float, chance: float) -> float:
    return float(rng.binomial(int(people), chance))
