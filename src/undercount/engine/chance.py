"""Random numbers for the inner loops.

A NumPy Generator cannot be inlined, and sets up afresh for every binomial number. So uniform and binomial
numbers come from a generator that is seeded from NumPy's. The rarer kinds are NumPy's own.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from undercount.engine.jit import compiled, helper

Bits: TypeAlias = NDArray[np.uint64]

# Below this mean, counting up from zero is quicker than rejection.
_SMALL_MEAN = 14.0


@compiled
def seeded_bits(rng: np.random.Generator) -> Bits:
    bits = np.empty(4, np.uint64)
    for word in range(4):
        bits[word] = np.uint64(rng.random() * 2**32) << np.uint64(32) | np.uint64(rng.random() * 2**32)
    return bits


@helper
def uniform(bits: Bits) -> float:
    """Strictly between 0 and 1, by xoshiro256+ (Blackman and Vigna 2021)."""
    a, b, c, d = bits[0], bits[1], bits[2] ^ bits[0], bits[3] ^ bits[1]
    drawn = np.int64((a + bits[3]) >> np.uint64(12))
    bits[0], bits[1], bits[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    bits[3] = d << np.uint64(45) | d >> np.uint64(19)
    return float((drawn + 0.5) * 2.0**-52)


@helper
def exponential(bits: Bits) -> float:
    return -math.log(uniform(bits))


@helper
def _by_counting(bits: Bits, people: float, chance: float) -> float:
    odds, mass = chance / (1 - chance), math.exp(people * math.log1p(-chance))
    count, left = 0.0, uniform(bits) - mass
    while left > 0 and count < people and mass > 0:
        count += 1
        mass *= odds * (people + 1 - count) / count
        left -= mass
    return count


@helper
def _by_rejection(bits: Bits, people: float, chance: float) -> float:
    """Algorithm BTRS of Hormann (1993), in its symbols."""
    sd = math.sqrt(people * chance * (1 - chance))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(bits) - 0.5, uniform(bits)
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + people * chance + 0.5)
        if not 0 <= count <= people:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return float(count)
        mode, height = np.floor((people + 1) * chance), v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b)
        if abs(count - mode) < 24:
            # The ratio of the two masses, term by term.
            above = below = 1.0
            for step in range(int(abs(count - mode))):
                term = min(count, mode) + 1 + step
                above, below = above * (people + 1 - term) * chance, below * term * (1 - chance)
            if height * (below if count > mode else above) <= (above if count > mode else below):
                return float(count)
            continue
        ways = (
            math.lgamma(mode + 1)
            + math.lgamma(people - mode + 1)
            - math.lgamma(count + 1)
            - math.lgamma(people - count + 1)
        )
        if math.log(height) <= ways + (count - mode) * math.log(chance / (1 - chance)):
            return float(count)


@helper
def binomial(bits: Bits, people: float, chance: float) -> float:
    smaller = min(chance, 1 - chance)
    count = (
        _by_counting(bits, people, smaller)
        if people * smaller < _SMALL_MEAN
        else _by_rejection(bits, people, smaller)
    )
    return count if chance <= 0.5 else people - count


@compiled
def normal(rng: np.random.Generator) -> float:
    return rng.standard_normal()


@compiled
def poisson(rng: np.random.Generator, mean: float) -> float:
    return float(rng.poisson(mean))
