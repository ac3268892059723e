"""How high a week is, as its percentile among the weeks of earlier seasons.

Seasons peak in different months by disease and hemisphere, so none has a fixed start here. This season is the
52 weeks with the latest week in their middle, and an earlier one is the same weeks of an earlier year.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Series
from undercount.surveillance.weeks import weekly

LevelName: TypeAlias = Literal["low", "moderate", "high", "very high"]

WEEKS = 52
# Those of a season up to and including the latest week.
WEEKS_SO_FAR = 26
# Each level, and the share of earlier weeks that a week must exceed to reach it.
THRESHOLDS: dict[LevelName, float] = {"low": 0.0, "moderate": 0.5, "high": 0.8, "very high": 0.95}
# Weeks between waves differ mostly by chance and by who reports, so any under this share of a peak is low.
LOW_SHARE_OF_PEAK = 0.1
# Older seasons had other testing and immunity, and a season with fewer weeks may lack its peak or its trough.
_MOST_SEASONS = 3
_LEAST_WEEKS = 39
# A week of which fewer days are known is missing.
_LEAST_DAYS = 4


class Level(NamedTuple):
    """One week against earlier seasons."""

    name: LevelName
    # The share of their weeks that were lower.
    percentile: float
    # The median of their highest weeks.
    usual_peak: float


def this_season(series: Series, last_day: int) -> Floats:
    """The totals of the WEEKS_SO_FAR weeks that end on `last_day`, with NaN for a missing one."""
    return weekly(series, last_day, WEEKS_SO_FAR, _LEAST_DAYS)


def earlier_seasons(sources: Sequence[Series], last_day: int) -> dict[int, Floats]:
    """The latest seasons that are nearly whole, as WEEKS totals each, by how many years ago they were.

    Each week comes from the first of the `sources` that has it.
    """
    first_day = min(int(series.start[0]) for series in sources)
    years = max((last_day - first_day) // (7 * WEEKS) + 1, 1)
    end = last_day - 7 * WEEKS_SO_FAR
    weeks = np.full(years * WEEKS, np.nan)
    for series in sources:
        weeks = np.where(np.isnan(weeks), weekly(series, end, weeks.size, _LEAST_DAYS), weeks)
    latest_first = enumerate(weeks.reshape(years, WEEKS)[::-1], start=1)
    whole = [(ago, season) for ago, season in latest_first if np.isfinite(season).sum() >= _LEAST_WEEKS]
    return dict(whole[:_MOST_SEASONS])


def level_of(week: float, seasons: Sequence[Floats]) -> Level | None:
    """None if there is no earlier season."""
    if not seasons:
        return None
    weeks = np.concatenate(seasons)
    known = weeks[np.isfinite(weeks)]
    # Spreading a count over its days and adding them up again must not turn a tie into a rise.
    percentile = float(np.mean((known < week) & ~np.isclose(known, week)))
    name = [name for name, threshold in THRESHOLDS.items() if percentile >= threshold][-1]
    usual_peak = float(np.median([np.nanmax(season) for season in seasons]))
    return Level("low" if week < LOW_SHARE_OF_PEAK * usual_peak else name, percentile, usual_peak)
