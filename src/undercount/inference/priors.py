"""Priors, and the transforms that keep parameters within their bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.engine.jit import compiled, helper
from undercount.model.schema import Parameter

FLAT, NORMAL, LOGNORMAL, BETA, GAMMA = range(5)
_FAMILIES = {"normal": NORMAL, "lognormal": LOGNORMAL, "beta": BETA, "gamma": GAMMA}
# Beyond this on the free scale, a bounded parameter would round to its bound.
_SATURATION = 30.0


class Priors(NamedTuple):
    """One entry for each fitted parameter."""

    lower: Floats
    upper: Floats
    family: Ints
    first: Floats
    second: Floats


def priors_of(parameters: Sequence[Parameter]) -> Priors:
    stated = [parameter.prior for parameter in parameters]
    return Priors(
        lower=np.array([parameter.limits[0] for parameter in parameters], dtype=np.float64),
        upper=np.array([parameter.limits[1] for parameter in parameters], dtype=np.float64),
        family=np.array([_FAMILIES[prior.family] if prior else FLAT for prior in stated], dtype=np.int64),
        first=np.array([prior.first if prior else 0 for prior in stated], dtype=np.float64),
        second=np.array([prior.second if prior else 0 for prior in stated], dtype=np.float64),
    )


@compiled
def constrain(priors: Priors, free: Floats) -> tuple[Floats, Floats]:
    """Values from the free scale (logit between two bounds, log beyond one), and their slopes."""
    values, slopes = free.copy(), np.ones(free.size)
    for index in range(free.size):
        lower, upper = priors.lower[index], priors.upper[index]
        if math.isfinite(lower) and math.isfinite(upper):
            share = 1 / (1 + math.exp(-min(_SATURATION, max(-_SATURATION, free[index]))))
            values[index], slopes[index] = (
                lower + (upper - lower) * share,
                (upper - lower) * share * (1 - share),
            )
        elif math.isfinite(lower) or math.isfinite(upper):
            slopes[index] = math.exp(max(-_SATURATION, free[index])) * (1 if math.isfinite(lower) else -1)
            values[index] = (lower if math.isfinite(lower) else upper) + slopes[index]
    return values, slopes


def unconstrain(priors: Priors, values: Floats, margin: float = 1e-12) -> Floats:
    """The inverse of `constrain`. A value at a bound is moved inside by `margin`."""
    free = np.array(values, dtype=np.float64)
    for index, (lower, upper) in enumerate(zip(priors.lower, priors.upper, strict=True)):
        if math.isfinite(lower) and math.isfinite(upper):
            free[index] = special.logit(np.clip((free[index] - lower) / (upper - lower), margin, 1 - margin))
        elif math.isfinite(lower) or math.isfinite(upper):
            distance = free[index] - lower if math.isfinite(lower) else upper - free[index]
            free[index] = math.log(distance if distance > 0 else margin)
    return free


@helper
def prior_terms(priors: Priors, index: int, value: float) -> tuple[float, float, float]:
    """One parameter's log density up to a constant, its slope, and a curvature that is never negative.

    A lognormal is taken as a normal on the log scale, so that its mode is its median. Samplers that move on
    the natural scale add the Jacobian.
    """
    family, first, second = priors.family[index], priors.first[index], priors.second[index]
    if family == NORMAL:
        return -0.5 * ((value - first) / second) ** 2, (first - value) / second**2, 1 / second**2
    if family == LOGNORMAL:
        gap = math.log(value / first) / second
        return -0.5 * gap**2, -gap / (second * value), 1 / (second * value) ** 2
    if family == BETA:
        density = (first - 1) * math.log(value) + (second - 1) * math.log1p(-value)
        curvature = max(0.0, first - 1) / value**2 + max(0.0, second - 1) / (1 - value) ** 2
        return density, (first - 1) / value - (second - 1) / (1 - value), curvature
    if family == GAMMA:
        return (
            (first - 1) * math.log(value) - second * value,
            (first - 1) / value - second,
            max(0.0, first - 1) / value**2,
        )
    return 0.0, 0.0, 0.0
