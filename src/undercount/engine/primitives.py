"""The functions that generated code may call, beside those of `math`."""

import math

from undercount.engine.jit import helper

__all__ = ["above", "digamma", "expit", "larger", "leaving", "leaving_slope", "log_gamma", "nearest"]

# Below this hazard the series is more accurate than the closed form, which cancels.
_SMALL_HAZARD = 1e-4
# Up to this one, ten terms give every digit sooner than expm1() does.
_SERIES_HAZARD, _SERIES = 0.125, tuple(1 / math.factorial(term) for term in range(10, 0, -1))


@helper
def above(first: float, second: float) -> float:
    return 1.0 if first > second else 0.0


@helper
def larger(first: float, second: float) -> float:
    """The maximum. Unlike max(), it passes on a NaN in either place."""
    return second if second > first or math.isnan(second) else first


@helper
def nearest(value: float) -> float:
    return (value + 0.5) // 1.0


@helper
def expit(value: float) -> float:
    return 1.0 / (1.0 + math.exp(-value))


@helper
def leaving(hazard: float) -> float:
    """The chance of leaving within a step, over the hazard of that step."""
    if abs(hazard) > _SERIES_HAZARD:
        return -math.expm1(-hazard) / hazard
    share = 0.0
    for coefficient in _SERIES:
        share = coefficient - hazard * share
    return share


@helper
def leaving_slope(hazard: float) -> float:
    if abs(hazard) < _SMALL_HAZARD:
        return hazard / 3 - 0.5
    return (math.exp(-hazard) - leaving(hazard)) / hazard


@helper
def log_gamma(value: float) -> float:
    return math.lgamma(value)


@helper
def digamma(value: float) -> float:
    """By a central difference, which is good to about nine digits."""
    step = 1e-5 * value
    return (math.lgamma(value + step) - math.lgamma(value - step)) / (2 * step)
