"""The hubs' weeks, which end on Saturday, and their quantile levels."""

from dataclasses import replace

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Series
from undercount.days import SATURDAY
from undercount.inference.estimates import ceiling, over_spans

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
# The median's place in LEVELS.
MEDIAN = LEVELS.index(0.5)
# The hubs' name for each series.
TARGETS = {
    "cases": "wk inc case",
    "deaths": "wk inc death",
    "admissions": "wk inc hosp",
    "visit_share": "wk inc prop visits",
}


def saturday_after(day: int) -> int:
    """The first Saturday that is later than `day`."""
    return day + 1 + (SATURDAY - day - 1) % 7


def week_ends(last_day: int, weeks: int, days_after_saturday: int = 0) -> Ints:
    """The days on which the weeks of a forecast end, when the counts end on `last_day`."""
    return saturday_after(last_day - days_after_saturday) + days_after_saturday + 7 * np.arange(weeks)


def summable(series: Series, name: str) -> Series:
    """A series whose sum over a week is its weekly value. That of a share is its mean."""
    return replace(series, count=series.count * series.days / 7) if name == "visit_share" else series


def weekly(series: Series, last_day: int, weeks: int, least_days: int = 7) -> Floats:
    """Totals for so many runs of seven days, of which the last ends on `last_day`.

    A week with at least `least_days` known days is scaled up to seven, and one with fewer is NaN.
    """
    daily = series.daily(last_day + 1 - 7 * weeks, 7 * weeks).reshape(weeks, 7)
    known_days = np.count_nonzero(~np.isnan(daily), axis=1)
    totals = 7 * np.nansum(daily, axis=1) / np.maximum(known_days, 1)
    return np.asarray(np.where(known_days >= least_days, totals, np.nan))


def latest_week(series: Series) -> float:
    """The total of the series' last seven days, scaled up if some are missing."""
    return float(weekly(series, int(series.end[-1]), weeks=1, least_days=1)[0])


def observed_so_far(series: Series, ends: Ints) -> Floats:
    """What has already been counted in each of the weeks that end on `ends`."""
    daily = series.daily(int(ends[0]) - 6, 7 * ends.size)
    return np.asarray(np.nansum(daily.reshape(-1, 7), axis=1))


def most_possible(counts: Counts, name: str, ends: Ints) -> Floats:
    """An upper bound for each week: what it has had so far, and everyone who is left."""
    people = ceiling(counts.people, int(ends[-1]) + 1 - counts.first_day)[-1]
    people_left = max(people - counts.total(name), 0)
    return np.asarray(observed_so_far(counts.series[name], ends) + people_left)


def week_totals(series: Series, paths: Floats, first_day: int, ends: Ints) -> Floats:
    """Sum daily paths (draws, days from `first_day`) to (draws, weeks). An observed day counts as it was."""
    observed = series.daily(first_day, paths.shape[1])
    daily = np.where(np.isnan(observed), paths, observed)
    return over_spans(daily, ends - 6 - first_day, ends - first_day)


def at_levels(quantiles: Floats, levels: Floats) -> Floats:
    """Interpolate quantiles at other levels, linearly in their normal scores.

    Args:
        quantiles: Shape (weeks, LEVELS).
        levels: One row for all weeks, or a row for each.

    Returns:
        Shape (weeks, levels). Beyond the outermost of LEVELS, the values stay constant.
    """
    known_scores = special.ndtri(LEVELS)
    wanted_scores = special.ndtri(np.broadcast_to(levels, (len(quantiles), levels.shape[-1])))
    return np.array(
        [np.interp(scores, known_scores, row) for scores, row in zip(wanted_scores, quantiles, strict=True)]
    )
