"""How closely the parts of a region move together, which is the reason for fitting their sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.surveillance.weeks import week_sums

_LEAST_WEEKS = 4


@dataclass(frozen=True)
class Part:
    """One unit of a group, such as a county of a metro area."""

    name: str
    weekly: Floats
    # Pearson's correlation with the sum of the other parts. NaN if either never changes.
    correlation: float

    @property
    def total(self) -> float:
        return float(self.weekly.sum())


@dataclass(frozen=True)
class Coherence:
    week_ends: Ints
    # From largest to smallest. Empty if there are too few parts or weeks to compare.
    parts: Sequence[Part]

    @property
    def mean_correlation(self) -> float:
        """Each part is weighted by its total count. NaN if no correlation is known."""
        known = [part for part in self.parts if not np.isnan(part.correlation)]
        if not known:
            return np.nan
        correlations = [part.correlation for part in known]
        return float(np.average(correlations, weights=[part.total for part in known]))


def coherence(whole: Counts, parts: Sequence[Counts]) -> Coherence:
    """Correlate each part's first series with the rest's, by week so that weekday effects drop out."""
    name = next(iter(whole.series))
    weeks = whole.days // 7
    week_ends = whole.last_day - 7 * np.arange(weeks)[::-1]
    weekly = {
        part.region: week_sums(part.series[name], whole.last_day, weeks)[0]
        for part in parts
        if name in part.series
    }
    if weeks < _LEAST_WEEKS or len(weekly) < 2:
        return Coherence(week_ends, [])
    total = np.sum(list(weekly.values()), axis=0)
    compared = [Part(region, own, _correlation(own, total - own)) for region, own in weekly.items()]
    return Coherence(week_ends, sorted(compared, key=lambda part: -part.total))


def _correlation(own: Floats, rest: Floats) -> float:
    both_vary = np.ptp(own) > 0 and np.ptp(rest) > 1e-9
    return float(np.corrcoef(own, rest)[0, 1]) if both_vary else np.nan
