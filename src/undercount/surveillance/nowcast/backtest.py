"""Makes the nowcasts of past days again, and sets them beside the counts that came."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.surveillance.forecast.weeks import LEVELS
from undercount.surveillance.nowcast.nowcaster import RECENT_DAYS, Nowcaster
from undercount.surveillance.nowcast.predictive import moving_sums
from undercount.surveillance.nowcast.shares import Completeness

# A count can stand for the truth once it is expected to change by less than this part.
_SETTLED = 0.03


@dataclass(frozen=True)
class PastNowcast:
    """One region's nowcast of its recent dates on one past day.

    Attributes:
        day: It used what had been published by this day.
        frozen: The counts as they then stood.
        quantiles: Shape (dates, levels), at the hubs' levels.
        observed: The counts at present, or at the longest delay that is counted.
        is_settled: Whether those are nearly final.
    """

    region: str
    day: int
    dates: Ints
    frozen: Floats
    quantiles: Floats
    observed: Floats
    is_settled: Bools

    def covers(self, probability: float) -> Bools:
        """Whether each central interval of this probability holds the observed count."""
        lower = LEVELS.index(round((1 - probability) / 2, 3))
        return (self.quantiles[:, lower] <= self.observed) & (self.observed <= self.quantiles[:, -1 - lower])


def replay(
    nowcaster: Nowcaster, present: Mapping[str, Completeness], days: Iterable[int], draws: int
) -> Iterator[PastNowcast]:
    """The nowcasts of those days. `present` says which of today's counts are nearly final."""
    for day in days:
        for region, completeness in nowcaster.completeness(day).items():
            nowcast = nowcaster.nowcast(region, completeness, draws).since(
                completeness.dates[-1] - RECENT_DAYS
            )
            if region not in present or not nowcast.dates.size:
                continue
            periods = nowcaster.periods_summed(completeness.period)
            now = present[region]
            sums = moving_sums(nowcaster.counts_on(now.published, region, completeness.dates), periods)
            observed = sums[np.searchsorted(completeness.dates[periods - 1 :], nowcast.dates)]
            first_open = min(now.dates[np.abs(now.shares - 1) > _SETTLED], default=now.dates[-1] + 1)
            is_settled = (nowcast.dates < first_open) & ~np.isnan(observed)
            quantiles = nowcast.quantiles(LEVELS)
            yield PastNowcast(region, day, nowcast.dates, nowcast.reported, quantiles, observed, is_settled)


def publication_days(nowcaster: Nowcaster, wanted: Iterable[int]) -> list[int]:
    """The last day of publication by each wanted day, without repeats, and never the first or the latest."""
    published = np.unique(np.concatenate([history.published for history in nowcaster.histories.values()]))
    versions = np.unique(np.searchsorted(published, list(wanted), side="right") - 1)
    return [int(published[version]) for version in versions if 0 < version < published.size - 1]
