"""Goodness of fit: whether a fitted model is possible, and how far it is from its data.

The likelihood cannot tell, since a fitted dispersion grows until it covers any misfit. So the error is judged
by its size relative to the counts, and against the noise of the counts about their own smooth trend.
"""

import math
from collections.abc import Mapping

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.notices import LatestWeekMissed, Misfit, StartExceedsPopulation
from undercount.data.counts import Series
from undercount.model.schema import Declaration

# Errors as a share of the counts. On the data of Lin et al. (2020), the worst fit of their model, with one
# period only, has 40%. The best fit of `sir` or `seir` to the three waves of six US states has 46%.
FAILING_ERROR = 0.42
POOR_ERROR = 0.3
# Both the error and the noise are estimated from n values, so an error counts only if it exceeds the noise
# by a share of this / sqrt(n).
_SAMPLING_MARGIN = 6
# A series this long is summed by week, which removes the weekday pattern. A shorter one has too few weeks.
_LEAST_DAYS_FOR_WEEKS = 42
# A cubic trend vanishes in differences of this order.
_DIFFERENCE_ORDER = 4
# Factors by which a fit is off in the latest week. It must also be off by this many Poisson errors.
FAILING_FACTOR = 2
POOR_FACTOR = 1.3
_LATEST_WEEK_SDS = 4
# Papers often start with everyone susceptible and a few infected besides.
_ALLOWED_EXCESS = 1.05


def misfit(name: str, series: Series, expected: Floats, *, is_count: bool) -> Misfit | None:
    """How far a fit is from a series, if that is over POOR_ERROR and more than noise explains.

    The error is the weighted absolute percentage error, sum |observed - expected| / sum observed.

    Args:
        name: Of the series.
        series: What was observed.
        expected: The mean of each observation. Of several rows, the runs of a stochastic model, the closest
            is judged.
        is_count: Whether the series has at least Poisson noise.
    """
    observed = _by_week(series, series.count)
    level = float(np.abs(observed).mean())
    if not level:
        return None
    error = min(float(np.abs(observed - _by_week(series, run)).mean()) for run in np.atleast_2d(expected))
    noise = _mean_absolute_noise(observed, is_count)
    explained_by_noise = noise * (1 + _SAMPLING_MARGIN / math.sqrt(observed.size))
    if error <= max(POOR_ERROR * level, explained_by_noise):
        return None
    return Misfit(series=name, error=error / level, noise=noise / level)


def latest_week_missed(name: str, series: Series, expected: Floats) -> LatestWeekMissed | None:
    """Whether a fit is off by over POOR_FACTOR in a series' last seven days, where a forecast starts."""
    is_latest = series.end > series.end[-1] - 7
    observed = float(series.count[is_latest].sum())
    fitted = float(expected[is_latest].sum())
    smaller, larger = sorted((observed, fitted))
    is_far = larger > POOR_FACTOR * smaller
    is_beyond_chance = larger - smaller > _LATEST_WEEK_SDS * math.sqrt(abs(larger) + 1)
    if is_far and is_beyond_chance:
        return LatestWeekMissed(
            series=name, fitted=fitted, observed=observed, is_failure=larger > FAILING_FACTOR * smaller
        )
    return None


def start_exceeds_population(
    model: Declaration, starting_sizes: Mapping[str, float], population: float
) -> StartExceedsPopulation | None:
    """Whether a model starts with more people than its population. Later, births may rightly exceed it.

    Compartments that no flows connect may hold different things, such as people and mosquitoes. So there is
    an excess only if every connected group of compartments has one.
    """
    groups = {name: frozenset([name]) for name in starting_sizes}
    for flow in model.flows:
        # A fit leaves out the compartments that do not affect its series.
        if flow.source and flow.target and {flow.source, flow.target} <= groups.keys():
            joined = groups[flow.source] | groups[flow.target]
            groups |= dict.fromkeys(joined, joined)
    people = min(sum(starting_sizes[name] for name in group) for group in groups.values())
    if people > _ALLOWED_EXCESS * population:
        return StartExceedsPopulation(people=people, population=population)
    return None


def _by_week(series: Series, values: Floats) -> Floats:
    """A value for each observation, summed over weeks counted back from the last, if there are enough."""
    days_before_end = series.end[-1] - series.end
    if days_before_end[0] + 1 < _LEAST_DAYS_FOR_WEEKS:
        return values
    _, week = np.unique(days_before_end // 7, return_inverse=True)
    return np.asarray(np.bincount(week, values), dtype=np.float64)


def _mean_absolute_noise(values: Floats, is_count: bool) -> float:
    """The mean distance of values from their smooth trend, by a difference-based estimate.

    Differences of order k multiply the variance of independent noise by the binomial coefficient (2k, k).
    """
    order = min(_DIFFERENCE_ORDER, values.size - 1)
    noise = np.abs(np.diff(values, order)).mean() / math.sqrt(math.comb(2 * order, order))
    # The mean absolute value of a normal variable is sqrt(2 / pi) of its standard deviation.
    poisson_noise = np.sqrt(2 / np.pi * np.abs(values)).mean() if is_count else 0.0
    return float(max(noise, poisson_noise))
