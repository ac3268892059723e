"""Every sum over weeks: weekly totals, the latest week, and the hubs' weeks with their quantile levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.choices import LEVEL_SERIES
from undercount.data.counts import Counts, Series
from undercount.days import SATURDAY
from undercount.inference.estimates import ceiling, over_spans

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
# The median's place in LEVELS.
MEDIAN = LEVELS.index(0.5)
# The places of the median and of the ends of the 90% interval.
BAND = [LEVELS.index(level) for level in (0.5, 0.05, 0.95)]
# The hubs' name for each series.
TARGETS = {
    "cases": "wk inc case",
    "deaths": "wk inc death",
    "admissions": "wk inc hosp",
    "visit_share": "wk inc prop visits",
}


class LatestWeek(NamedTuple):
    """The last seven days of one series, which end on `day`."""

    series: str
    day: int
    reported: float
    # With the late reports that are expected, or None if nothing shows how late reports are.
    corrected: float | None
    # That value and the ends of its 90% interval, where there is a nowcast.
    band: Floats | None

    @property
    def value(self) -> float:
        return self.reported if self.corrected is None else self.corrected


def saturday_after(day: int) -> int:
    """The first Saturday that is later than `day`."""
    return day + 1 + (SATURDAY - day - 1) % 7


def week_ends(last_day: int, weeks: int, days_after_saturday: int = 0) -> Ints:
    """The days on which the weeks of a forecast end, when the counts end on `last_day`."""
    return saturday_after(last_day - days_after_saturday) + days_after_saturday + 7 * np.arange(weeks)


def summable(series: Series, name: str) -> Series:
    """A series whose sum over a week is its weekly value. That of a level is its mean."""
    return replace(series, count=series.count * series.days / 7) if name in LEVEL_SERIES else series


def week_sums(series: Series, last_day: int, weeks: int, period: int = 7) -> tuple[Floats, Ints]:
    """The sum of the known days in each of `weeks` runs of `period` days, and the number of those days.

    The last run ends on `last_day`. A count over several days is shared equally among them.
    """
    daily = series.daily(last_day + 1 - period * weeks, period * weeks).reshape(weeks, period)
    return np.nansum(daily, axis=1), np.count_nonzero(~np.isnan(daily), axis=1)


def weekly(series: Series, last_day: int, weeks: int, least_days: int = 7) -> Floats:
    """The totals of `weeks` weeks, of which the last ends on `last_day`.

    A week with at least `least_days` known days is scaled up to seven, and one with fewer is NaN.
    """
    sums, known_days = week_sums(series, last_day, weeks)
    return np.asarray(np.where(known_days >= least_days, 7 * sums / np.maximum(known_days, 1), np.nan))


def completed_series(counts: Counts, name: str) -> Series:
    """With late reports made up, and in a form whose weeks can be summed."""
    return summable(counts.completed().series.get(name, counts.series[name]), name)


def latest_weeks(counts: Counts) -> dict[str, LatestWeek]:
    """The latest week of each series of prepared counts that can be summed over a week."""
    return {
        name: _latest_week(counts, name)
        for name in dict.fromkeys([*TARGETS, *LEVEL_SERIES])
        if name in counts.series and len(counts.series[name].dated())
    }


def _latest_week(counts: Counts, name: str) -> LatestWeek:
    """From the nowcast, or else the last week that is complete enough, over the share of it that is in."""
    if nowcast := counts.nowcasts.get(name):
        band = nowcast.quantiles[BAND]
        return LatestWeek(name, nowcast.day, nowcast.reported, float(band[0]), band)
    completed = completed_series(counts, name)
    day = int(completed.end[-1])
    reported, corrected = (
        # Rounding undoes the error of spreading counts over days and adding them up again.
        round(float(weekly(series, day, weeks=1, least_days=1)[0]), 9)
        for series in (summable(counts.series[name], name), completed)
    )
    is_known = name in counts.late_reports and np.isfinite(counts.late_reports[name].shares).all()
    return LatestWeek(name, day, reported, corrected if is_known else None, None)


def observed_so_far(series: Series, ends: Ints) -> Floats:
    """What has already been counted in each of the weeks that end on `ends`."""
    return week_sums(series, int(ends[-1]), ends.size)[0]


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
