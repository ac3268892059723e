"""Description lengths in bits, as the authors' programs compute them."""

import numpy as np

from undercount.arrays import Floats

# The universal code's constant, one decimal place, and a sign bit that the programs count twice.
_PER_NUMBER = np.log2(2.865) + np.log2(10) + 2


def bits_each(values: Floats) -> Floats:
    """The cost of each real number: the iterated logarithms of its whole part, while they exceed 1.01."""
    cost = np.full(values.shape, _PER_NUMBER)
    term = np.floor(np.abs(values))
    # Four logarithms bring any double below 1.01, but for numbers beyond 2 ** 65536.
    for _ in range(4):
        term = np.log2(np.maximum(term, 1.0))
        cost += term * (term > 1.01)
    return cost


def bits(*vectors: Floats) -> float:
    return float(bits_each(np.concatenate(vectors)).sum())
