"""Partial pooling: what a file's other regions say of a region's ratios to infections and latest growth.

Each region is fitted alone and reduced to a summary. A series' contrast is its log ratio less that of the
reference series, usually deaths. The contrasts follow a random-effects model,

    contrast(region, t) = common course(t) + level(region),  level ~ normal(0, sd**2),

whose fit gives each region an empirical Bayes prior from the others. `ratio_prior.py` applies it.

One week's change in one region is mostly noise, while regions tend to rise and fall together. So the log
ratios of the last week's count to the week's before follow a random-effects model (DerSimonian and Laird
1986), whose mean is a prior for each region's curve. Where regions move apart, that prior is wide.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from undercount.arrays import Bools, Floats, Ints
from undercount.data.counts import Counts
from undercount.model.outcomes import Outcome
from undercount.surveillance import tuning
from undercount.surveillance.joint.grid import WEEK
from undercount.surveillance.weeks import weekly

# Summaries hold the days whose numbers are multiples of this.
SPACING = 14
LEAST_REGIONS = 3
# Until there are several regions to learn from, their sd is taken to be this, with the weight of one region.
_USUAL_BETWEEN_REGION_SD = 0.5
_ITERATIONS = 10
# The sd of the kernel that smooths the common course, in steps of SPACING.
_SMOOTHING_SD = 0.7
# A day enters a prior if the other regions' weights on it, which are precisions, add up to more than this.
_LEAST_WEIGHT = 0.5

# In order of choice.
_SERIES = ("cases", "admissions", "deaths")
_LEAST_REGIONS = 5


class SeriesSummary(NamedTuple):
    """One series of one region, with a value for the infections around each day of the summary."""

    # The log of the fitted ratio over the assumed one.
    log_ratios: Floats
    events: Floats
    outcome: Outcome


class PoolingSummary(NamedTuple):
    """One region's own fit."""

    days: Ints
    series: dict[str, SeriesSummary]
    # The first series that anchors the level.
    reference: str
    # The last day of the region's surveys, if it has any.
    surveyed_until: int | None


class Course(NamedTuple):
    """What the other regions have in common in one series."""

    # The days of infection that they inform, and the log of the ratio over the assumed one on each.
    days: Ints
    log_ratios: Floats
    # The sd of regions' levels about it, in contrast to the reference.
    between_region_sd: float
    outcome: Outcome

    def informs(self, knots: Ints) -> Bools:
        """Whether the step from each of these days to the next is within the course."""
        return np.asarray((knots[1:] > self.days[0] - SPACING) & (knots[:-1] < self.days[-1] + SPACING))


class PoolingPrior(NamedTuple):
    """What all the other regions say of one region."""

    courses: dict[str, Course]
    reference: str
    # The number of other regions, of those that have surveys, and the last day of any such survey.
    regions: int
    surveyed_regions: int
    surveyed_until: int

    @property
    def between_region_sd(self) -> float:
        """That of the first series, which is the cases if there are any."""
        return self.courses[self.reference].between_region_sd


class _RandomEffects(NamedTuple):
    # Each region's level, and the weight that it has in their mean. Shape (regions,).
    levels: Floats
    level_weights: Floats
    # The weight of each region and day in the common course. Shape (regions, days).
    weights: Floats
    between_region_sd: float


def pooling_priors(summaries: Sequence[PoolingSummary | None]) -> list[PoolingPrior | None]:
    """A prior for each region from all the others, even for one that has no summary of its own.

    It is None where the others are too few or say too little.
    """
    references = Counter(each.reference for each in summaries if each)
    reference = max(references, key=references.__getitem__, default="")
    usable = [each if each and each.reference == reference else None for each in summaries]
    known = [each for each in usable if each]
    regions_with = Counter(name for each in known for name in each.series if name != reference)
    names = [name for name, regions in regions_with.items() if regions >= LEAST_REGIONS]
    if not names:
        return [None] * len(summaries)
    days = np.arange(min(each.days[0] for each in known), max(each.days[-1] for each in known) + 1, SPACING)
    outcomes = {name: series.outcome for each in known for name, series in each.series.items()}

    reference_ratios, reference_events = _aligned(usable, reference, days)
    fits, contrasts = {}, {}
    for name in names:
        log_ratios, events = _aligned(usable, name, days)
        contrast = log_ratios - reference_ratios
        fits[name] = fit = _fit_random_effects(contrast, np.minimum(events, reference_events))
        contrasts[name] = _MeanOfOthers(contrast - fit.levels[:, None], fit.weights)

    first = fits[names[0]]
    surveyed_until = np.array([(each and each.surveyed_until) or 0 for each in usable])
    is_surveyed = surveyed_until > 0
    # Surveys measure the reference's ratio, where counts only pass on what was assumed. So each region with
    # surveys weighs as much as all those without.
    survey_weights = np.where(is_surveyed, max(len(known) - int(is_surveyed.sum()), 1), 1)
    severity = _MeanOfOthers(reference_ratios, first.weights * survey_weights[:, None])

    def leaving_out(region: int) -> PoolingPrior | None:
        is_informed, base = severity.without(region)
        if not is_informed.any():
            return None
        courses = {reference: Course(days[is_informed], base, first.between_region_sd, outcomes[reference])}
        base = np.interp(days, days[is_informed], base)
        for name, fit in fits.items():
            is_informed, contrast = contrasts[name].without(region)
            # All the levels have a weighted mean of 0, so that of the others follows from this region's own.
            own_weight = fit.level_weights[region]
            mean_level = -own_weight * fit.levels[region] / (fit.level_weights.sum() - own_weight)
            if is_informed.any():
                log_ratios = base[is_informed] + contrast + mean_level
                courses[name] = Course(days[is_informed], log_ratios, fit.between_region_sd, outcomes[name])
        others = len(known) - (usable[region] is not None)
        surveyed = int(is_surveyed.sum() - is_surveyed[region])
        return PoolingPrior(courses, reference, others, surveyed, int(surveyed_until.max()))

    return [leaving_out(region) for region in range(len(summaries))]


class _MeanOfOthers:
    """Weighted means over all the regions but one, smoothed over time."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        """Both have the shape (regions, days)."""
        self._weights, self._weighted = weights, weights * values
        self._total_weight, self._total = weights.sum(axis=0), self._weighted.sum(axis=0)

    def without(self, region: int) -> tuple[Bools, Floats]:
        """Which days the other regions inform, and their mean on those."""
        weight = _smoothed(np.maximum(self._total_weight - self._weights[region], 0))
        is_informed = weight > _LEAST_WEIGHT
        return is_informed, _smoothed(self._total - self._weighted[region])[is_informed] / weight[is_informed]


def _aligned(summaries: Sequence[PoolingSummary | None], name: str, days: Ints) -> tuple[Floats, Floats]:
    """A series' log ratios and events, shape (regions, days), with no events where a region has no data."""
    log_ratios = np.zeros((len(summaries), days.size))
    events = np.zeros((len(summaries), days.size))
    for region, summary in enumerate(summaries):
        if summary and name in summary.series:
            columns = (summary.days - days[0]) // SPACING
            log_ratios[region, columns] = summary.series[name].log_ratios
            events[region, columns] = summary.series[name].events
    return log_ratios, events


def _fit_random_effects(contrasts: Floats, events: Floats) -> _RandomEffects:
    """Estimate the common course, the levels and their sd in turn, by robust weighted means.

    A contrast that rests on n events has a sampling variance of about 1 / n.
    """
    totals = events.sum(axis=1)
    has_events = totals > 0
    sampling_variances = 1 / (totals + 0.5)
    day_weights = np.sqrt(events)
    levels = np.zeros(len(events))
    sd = _USUAL_BETWEEN_REGION_SD
    for _ in range(_ITERATIONS):
        variances = sd**2 + sampling_variances
        # A region more than two standard deviations from the rest counts for less.
        robust_weights = has_events / np.maximum(1, levels**2 / (4 * variances))
        # The precision 1 / (sd**2 + 1 / n): a large region says no more of the others than the sd allows.
        weights = robust_weights[:, None] * events / (1 + sd**2 * events) + 1e-12
        course = (weights * (contrasts - levels[:, None])).sum(axis=0) / weights.sum(axis=0)

        levels = (day_weights * (contrasts - course)).sum(axis=1) / (day_weights.sum(axis=1) + 1e-12)
        level_weights = robust_weights / variances
        levels = np.where(has_events, levels - np.average(levels, weights=level_weights), 0.0)

        # The method of moments: the levels' variance beyond sampling error.
        moment_weights = robust_weights * (sd**2 / variances) ** 2
        excess = max(float(moment_weights @ (levels**2 - sampling_variances)), 0.0)
        sd = float(np.sqrt((excess + _USUAL_BETWEEN_REGION_SD**2) / max(moment_weights.sum(), 1)))
    return _RandomEffects(levels, level_weights, weights, sd)


def _smoothed(values: Floats) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(values, _SMOOTHING_SD))


class CommonGrowth(NamedTuple):
    """A normal prior on the log ratio of the infections behind a series' last two weeks."""

    series: str
    last_day: int
    mean: float
    sd: float


def common_growth(regions: Sequence[Counts]) -> list[CommonGrowth | None]:
    """For each region, the prior from all the others. It is None where too few can be compared."""
    completed = [counts.completed().series for counts in regions]
    ends = Counter(
        (name, int(series[name].end[-1]))
        for series in completed
        if (name := next((each for each in _SERIES if each in series), None))
    )
    if not ends:
        return [None] * len(regions)
    name, last_day = ends.most_common(1)[0][0]
    weeks = np.full((len(regions), 2), np.nan)
    for row, series in zip(weeks, completed, strict=True):
        if name in series and series[name].end[-1] == last_day and series[name].days[-1] <= WEEK:
            row[:] = weekly(series[name], last_day, 2)
    is_current = ~np.isnan(weeks).any(axis=1)
    is_known = is_current & (weeks > 0).all(axis=1)
    if is_known.sum() < _LEAST_REGIONS:
        return [None] * len(regions)

    weeks[~is_known] = 1
    growth = np.log(weeks[:, 1] / weeks[:, 0])
    chance = (1 / weeks).sum(axis=1)
    # Clipped, so that one region's backlog moves neither the mean nor the spread.
    centre = np.median(growth[is_known])
    reach = 4 * (np.median(np.abs(growth - centre)[is_known]) + np.sqrt(chance))
    growth = np.clip(growth, centre - reach, centre + reach)

    between = tuning.SHARED_REPORTING_SD**2
    for _ in range(10):
        weights = is_known / (between + chance)
        mean = np.average(growth, weights=weights)
        between = max(
            float(np.average((growth - mean) ** 2 - chance, weights=weights**2)),
            tuning.SHARED_REPORTING_SD**2,
        )
    others = weights.sum() - weights
    means = (weights @ growth - weights * growth) / others
    sds = np.sqrt(tuning.REAL_SHARE_OF_GROWTH * between + tuning.SHARED_REPORTING_SD**2 + 1 / others)
    return [
        CommonGrowth(name, last_day, float(own_mean), float(sd)) if current else None
        for own_mean, sd, current in zip(means, sds, is_current, strict=True)
    ]
