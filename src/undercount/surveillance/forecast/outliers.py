"""Finds a latest weekly count that is far out of line with the other regions', and so probably an error.

Hospitals that report twice, or not at all, make a week several times too high or too low until the next
version corrects it. A forecast that starts from such a count is wrong by the same factor.
"""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Floats
from undercount.data.counts import Counts
from undercount.surveillance.forecast.weeks import LEVELS, TARGETS, weekly

# The usual limit for a modified z-score (Iglewicz and Hoaglin 1993), and the least factor that matters.
_Z_LIMIT = 3.5
_LEAST_FACTOR = 2.5
# What is usual is learned from at least this many regions, with at least this count in the two weeks.
_LEAST_REGIONS = 10
_LEAST_COUNT = 20
# The median absolute deviation of a normal distribution, in standard deviations.
_NORMAL_MAD = 0.6745


class Outlier(NamedTuple):
    """A latest week that was set aside."""

    reported: float
    # The week before, changed as the typical region's was.
    expected: float

    def widened(self, quantiles: Floats) -> Floats:
        """Stretch one tail, since the count may be true: the 95% interval reaches what it would then imply.

        The quartiles and all between them stay as they are. `quantiles` has the shape (weeks, LEVELS).
        """
        ratio = (self.reported + 1) / (self.expected + 1)
        levels = np.array(LEVELS) if ratio > 1 else 1 - np.array(LEVELS)
        return np.asarray(quantiles * ratio ** np.interp(levels, [0.75, 0.975], [0, 1]))


def latest_outliers(regions: Sequence[Counts]) -> dict[tuple[str, str], Outlier]:
    """By region and series. Only weekly counts that end on the most usual day are compared."""
    found = {}
    for name in TARGETS.keys() - {"visit_share"}:
        by_region = {
            counts.region: counts.series[name]
            for counts in regions
            if counts.series.get(name) and counts.series[name].days[-1] == 7
        }
        if len(by_region) < _LEAST_REGIONS:
            continue
        last_day = statistics.mode(int(series.end[-1]) for series in by_region.values())
        current = {region: series for region, series in by_region.items() if series.end[-1] == last_day}
        first, second, last = np.maximum([weekly(each, last_day, 3) for each in current.values()], 0).T
        is_usual, expected = _usual_change(second, last)
        # A return to the level of two weeks ago shows that the week between was the wrong one.
        is_return, _ = _usual_change(first, last)
        for index in np.flatnonzero(~is_usual & ~is_return & ~np.isnan(expected)):
            found[list(current)[index], name] = Outlier(float(last[index]), float(np.rint(expected[index])))
    return found


def _usual_change(before: Floats, after: Floats) -> tuple[Bools, Floats]:
    """Whether each region's change is like the others', and the count that the typical change would give.

    The log change is compared with its median over regions. Its variance is the robust variance between
    regions plus that of two Poisson counts. Where nothing can be compared, the results are False and NaN.
    """
    change = np.log((after + 1) / (before + 1))
    large = change[before + after >= _LEAST_COUNT]
    if large.size < _LEAST_REGIONS:
        return np.zeros(before.size, dtype=bool), np.full(before.size, np.nan)
    typical = np.median(large)
    between = np.median(np.abs(large - typical)) / _NORMAL_MAD
    sd = np.sqrt(between**2 + 1 / (before + 1) + 1 / (after + 1))
    limit = np.maximum(_Z_LIMIT * sd, np.log(_LEAST_FACTOR))
    return np.abs(change - typical) <= limit, before * np.exp(typical)


def without_outliers(regions: Sequence[Counts], outliers: dict[tuple[str, str], Outlier]) -> list[Counts]:
    """The regions with the expected count in the place of each outlier."""
    mended = []
    for counts in regions:
        series = dict(counts.series)
        for name, each in series.items():
            if outlier := outliers.get((counts.region, name)):
                series[name] = replace(each, count=np.append(each.count[:-1], outlier.expected))
        mended.append(replace(counts, series=series))
    return mended
