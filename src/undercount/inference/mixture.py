"""A mixture of t distributions fitted to earlier draws, from which a chain can propose to jump anywhere.

A random walk alone crawls along a curved ridge and never leaves its mode.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats
from undercount.engine.jit import compiled, helper

DEGREES = 8.0
_MOST_COMPONENTS, _ROUNDS = 16, 25
# Distinct draws for each component and parameter.
_DRAWS_NEEDED = 12


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    # Cholesky factors of the scale matrices, their inverses, and each log weight less its log determinant.
    factors: Floats
    inverses: Floats
    heights: Floats


def no_mixture() -> Mixture:
    return Mixture(np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0)), np.empty(0))


def fit_mixture(draws: Floats, rng: np.random.Generator) -> Mixture:
    """By expectation-maximisation for normal components."""
    points, repeats = np.unique(draws, axis=0, return_counts=True)
    size = points.shape[1]
    count = min(_MOST_COMPONENTS, len(points) // (_DRAWS_NEEDED * size))
    if count < 1:
        return no_mixture()
    pooled = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(size)
    scaled = points / np.sqrt(np.diag(pooled))
    seeds = scaled[rng.choice(len(points), count, replace=False)]
    shares = np.eye(count)[np.argmin(((scaled[:, None] - seeds) ** 2).sum(axis=2), axis=1)].T
    for _ in range(_ROUNDS):
        # A chain that stuck says that the mixture was too thin there, but is no reason for a spike.
        shares = shares * np.sqrt(repeats) + 1e-12
        mass = shares.sum(axis=1)
        means = shares @ points / mass[:, None]
        gaps = points - means[:, None]
        scatter = np.swapaxes(gaps * shares[:, :, None], 1, 2) @ gaps
        factors = np.linalg.cholesky((scatter + 0.01 * size * pooled) / (mass + 1)[:, None, None])
        inverses, weights = np.linalg.inv(factors), mass / mass.sum()
        heights = np.log(weights) - np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        shares = special.softmax(
            heights[:, None] - ((gaps @ np.swapaxes(inverses, 1, 2)) ** 2).sum(axis=2) / 2, axis=0
        )
    return Mixture(weights, means, factors, inverses, heights)


@helper
def log_density(mixture: Mixture, point: Floats) -> float:
    """Up to a constant."""
    total = 0.0
    for part in range(mixture.weights.size):
        distance = 0.0
        for row in range(point.size):
            score = 0.0
            for column in range(row + 1):
                score += mixture.inverses[part, row, column] * (point[column] - mixture.means[part, column])
            distance += score * score
        total += math.exp(mixture.heights[part] - (DEGREES + point.size) / 2 * math.log1p(distance / DEGREES))
    return math.log(total)


@compiled
def displace(centre: Floats, factor: Floats, scale: float, rng: np.random.Generator, out: Floats) -> None:
    """A normal draw about `centre`, with `scale` times `factor` as its Cholesky factor."""
    for row in range(out.size):
        out[row] = centre[row]
    for column in range(out.size):
        noise = scale * rng.standard_normal()
        for row in range(column, out.size):
            out[row] += factor[row, column] * noise


@compiled
def draw(mixture: Mixture, rng: np.random.Generator, out: Floats) -> None:
    part, mark = 0, rng.random() - mixture.weights[0]
    while mark > 0 and part < mixture.weights.size - 1:
        part += 1
        mark -= mixture.weights[part]
    squares = 0.0
    for _ in range(int(DEGREES)):
        squares += rng.standard_normal() ** 2
    displace(mixture.means[part], mixture.factors[part], math.sqrt(DEGREES / squares), rng, out)
