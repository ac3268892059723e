"""Priors, and the transforms that keep parameters within their bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.engine.jit import compiled, helper
from undercount.errors import NumericalError
from undercount.model.schema import Parameter

FLAT, NORMAL, LOGNORMAL, BETA, GAMMA = range(5)
_FAMILIES = {"normal": NORMAL, "lognormal": LOGNORMAL, "beta": BETA, "gamma": GAMMA}
# Beyond this on the free scale, a bounded parameter would round to its bound.
_SATURATION = 30.0


class Priors(NamedTuple):
    """One entry for each fitted parameter."""

    lower: Floats
    upper: Floats
    # The position of an earlier entry that is a further lower bound, or -1.
    after: Ints
    family: Ints
    first: Floats
    second: Floats


def priors_of(
    parameters: Mapping[str, Parameter],
    names: Sequence[str],
    held: Mapping[str, float],
    ceilings: Mapping[str, float],
) -> Priors:
    """For the fitted `names`. `held` has the others' values, and `ceilings` a bound for each unit."""
    lower = {name: parameters[name].limits[0] for name in names}
    upper = {
        name: min(parameters[name].limits[1], ceilings.get(parameters[name].unit or "", math.inf))
        for name in names
    }
    for name, parameter in reversed(list(parameters.items())):
        if name in lower and parameter.after and parameter.after in held:
            lower[name] = max(lower[name], held[parameter.after])
        if parameter.after in upper:
            upper[parameter.after] = min(upper[parameter.after], held[name] if name in held else upper[name])
    for name in names:
        if not lower[name] < upper[name]:
            raise NumericalError(
                f"{name} would have to lie above {lower[name]:g} and below {upper[name]:g}. Check --set "
                "against the dates of the counts."
            )
    stated = [parameters[name].prior for name in names]
    position = {name: index for index, name in enumerate(names)}
    return Priors(
        lower=np.array(list(lower.values()), dtype=np.float64),
        upper=np.array(list(upper.values()), dtype=np.float64),
        after=np.array([position.get(parameters[name].after or "", -1) for name in names], dtype=np.int64),
        family=np.array([_FAMILIES[prior.family] if prior else FLAT for prior in stated], dtype=np.int64),
        first=np.array([prior.first if prior else 0 for prior in stated], dtype=np.float64),
        second=np.array([prior.second if prior else 0 for prior in stated], dtype=np.float64),
    )


@helper
def lower_bound(priors: Priors, index: int, values: Floats) -> float:
    after = priors.after[index]
    return float(priors.lower[index] if after < 0 else max(priors.lower[index], values[after]))


@helper
def constrain_into(priors: Priors, free: Floats, values: Floats, slopes: Floats) -> None:
    """Values from the free scale (logit between two bounds, log beyond one), and their slopes."""
    for index in range(values.size):
        lower, upper = lower_bound(priors, index, values), priors.upper[index]
        values[index], slopes[index] = free[index], 1.0
        if math.isfinite(lower) and math.isfinite(upper):
            share = 1 / (1 + math.exp(-min(_SATURATION, max(-_SATURATION, free[index]))))
            values[index] = lower + (upper - lower) * share
            slopes[index] = (upper - lower) * share * (1 - share)
        elif math.isfinite(lower) or math.isfinite(upper):
            slopes[index] = math.exp(max(-_SATURATION, free[index])) * (1 if math.isfinite(lower) else -1)
            values[index] = (lower if math.isfinite(lower) else upper) + slopes[index]


@compiled
def constrain(priors: Priors, free: Floats) -> tuple[Floats, Floats]:
    """For each row of points, the values and their slopes."""
    values, slopes = np.empty_like(free), np.empty_like(free)
    for row in range(len(free)):
        constrain_into(priors, free[row], values[row], slopes[row])
    return values, slopes


def unconstrain(priors: Priors, values: Floats, margin: float = 1e-3) -> Floats:
    """The inverse of `constrain`, for one point. A value at or beyond a bound is moved inside by `margin`."""
    free, values = np.array(values, dtype=np.float64), np.array(values, dtype=np.float64)
    for index, upper in enumerate(priors.upper):
        lower = lower_bound(priors, index, values)
        if math.isfinite(lower) and math.isfinite(upper):
            share = (values[index] - lower) / max(upper - lower, 1e-300)
            share = margin if share <= 0 else 1 - margin if share >= 1 else share
            free[index], values[index] = special.logit(share), lower + share * (upper - lower)
        elif math.isfinite(lower) or math.isfinite(upper):
            distance = free[index] - lower if math.isfinite(lower) else upper - free[index]
            free[index] = math.log(distance if distance > 0 else margin)
    return free


@helper
def log_prior(priors: Priors, values: Floats) -> float:
    total = 0.0
    for index in range(values.size):
        total += prior_terms(priors, index, values[index])[0]
    return total


@helper
def log_jacobian(priors: Priors, free: Floats, values: Floats, slopes: Floats) -> float:
    """What turns `log_prior` into a density on the free scale."""
    total = 0.0
    for index in range(values.size):
        is_bounded = math.isfinite(priors.lower[index]) or math.isfinite(priors.upper[index])
        if is_bounded and abs(free[index]) >= _SATURATION:
            return -math.inf
        total += math.log(abs(slopes[index]) / (values[index] if priors.family[index] == LOGNORMAL else 1.0))
    return total


@helper
def prior_terms(priors: Priors, index: int, value: float) -> tuple[float, float, float]:
    """One parameter's log density up to a constant, its slope, and a curvature that is never negative.

    A lognormal is taken as a normal on the log scale, so that its mode is its median.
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


@compiled
def log_priors(priors: Priors, points: Floats) -> tuple[Floats, Floats, Floats]:
    """For rows of free points: their values, the prior that optimisers see, and their density."""
    values, slopes = constrain(priors, points)
    heights, densities = np.empty(len(points)), np.empty(len(points))
    for row in range(len(points)):
        heights[row] = log_prior(priors, values[row])
        densities[row] = heights[row] + log_jacobian(priors, points[row], values[row], slopes[row])
        if not math.isfinite(densities[row]):
            heights[row] = densities[row] = -math.inf
    return values, heights, densities
