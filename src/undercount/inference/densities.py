"""The log densities of many observations at once, as generated vector code that compiled code can call."""

import math
from functools import cache
from typing import Any

import numpy as np

from undercount.arrays import Floats
from undercount.engine.cache import routines
from undercount.engine.jit import call, compiled, helper
from undercount.engine.kernel import LANES
from undercount.inference import likelihoods
from undercount.inference.likelihoods import SMALLEST

POISSON, NEGATIVE_BINOMIAL, LOG_NORMAL, NORMAL = range(4)
DISTRIBUTIONS = {
    "poisson": POISSON,
    "negative-binomial": NEGATIVE_BINOMIAL,
    "log-normal": LOG_NORMAL,
    "normal": NORMAL,
}
# The rows of a sheet, which has a column for each observation.
DISTRIBUTION, VALUE, MEAN, DISPERSION, DENSITY = range(5)

_precision = helper(likelihoods.negative_binomial_precision)


def _log_density(distribution: int, value: Any, mean: Any, dispersion: Any, maths: Any) -> Any:
    if distribution == POISSON:
        return likelihoods.poisson_log_density(value, mean.at_least(SMALLEST), maths)
    if distribution == NEGATIVE_BINOMIAL:
        mean = mean.at_least(SMALLEST * dispersion)
        return likelihoods.negative_binomial_log_density(value, mean, dispersion, maths)
    if distribution == LOG_NORMAL:
        # Of the count plus one, so that a zero has a logarithm.
        value, mean = maths.log1p(value), maths.log1p(mean.at_least(0))
        return likelihoods.normal_log_density(value, mean, dispersion, maths) - value
    return likelihoods.normal_log_density(value, mean, dispersion, maths)


def _write(module: Any) -> None:
    from undercount.engine.codegen import elementary
    from undercount.engine.codegen.routine import Routine

    routine = Routine(module, "fill", 1, LANES)
    sheet, groups = routine.argument(0, 0), routine.count
    for group in routine.range(0, groups):
        kind, *given = (sheet[row * groups + group] for row in (DISTRIBUTION, VALUE, MEAN, DISPERSION))
        density = routine.variable(0)
        for distribution in DISTRIBUTIONS.values():
            with routine.when(applies := kind.equals(distribution)):
                density.set(
                    _log_density(distribution, given[0], given[1], given[2], elementary), only=applies
                )
        sheet[DENSITY * groups + group] = density
    routine.finish()


@cache
def density_routine() -> int:
    return routines("log densities", _write)("fill")


@compiled
def new_sheet(observations: int) -> Floats:
    """Its columns fill whole groups of lanes. The spare ones have no distribution."""
    return np.full((DENSITY + 1, -(-observations // LANES) * LANES), -1.0)


@helper
def fill_densities(routine: int, sheet: Floats) -> None:
    call(routine, sheet.shape[1] // LANES, (sheet,))


@helper
def score(distribution: int, value: float, mean: float, dispersion: float) -> tuple[float, float]:
    """The slope of the log density in the mean, and the information about the mean."""
    if distribution == NORMAL:
        return (value - mean) / dispersion**2, 1 / dispersion**2
    if distribution == LOG_NORMAL:
        precision = 1 / (dispersion * (1 + max(mean, 0.0))) ** 2
        return (math.log1p(value) - math.log1p(max(mean, 0.0))) * (1 + max(mean, 0.0)) * precision, precision
    if mean <= SMALLEST * (1.0 if distribution == POISSON else dispersion):
        return 0.0, 0.0
    precision = _precision(mean, math.inf if distribution == POISSON else dispersion)
    return (value - mean) * precision, precision


@helper
def dispersion_information(distribution: int, mean: float, dispersion: float) -> float:
    """About its logarithm. Exact for a standard deviation; for a size, the limit of large counts."""
    if distribution == NEGATIVE_BINOMIAL:
        return 0.5 * (mean / (mean + dispersion)) ** 2 * (1 + 1 / (1 + 2 * dispersion))
    return 0.0 if distribution == POISSON else 2.0
