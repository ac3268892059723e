"""Makes the nowcasts of one series in all regions as of any day, and sets past ones beside what came."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.counts import WeekNowcast
from undercount.errors import InputError
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.nowcast.predictive import Nowcast, draw_nowcast, moving_sums
from undercount.surveillance.nowcast.shares import Completeness, estimate_completeness
from undercount.surveillance.weeks import LEVELS

DRAWS = 1000
# A nowcast always has the last date, and those up to this many days before it.
_RECENT_DAYS = 28
# Publications this many days after the data's last date are stragglers, which say nothing of the present.
_LONGEST_AFTERMATH = 120
# Dates after the last report are taken to be outside the data if they should have had this many by now.
_MOST_UNSEEN_REPORTS = 10

# A count can stand for the truth once it is expected to change by less than this part.
_SETTLED = 0.03


@dataclass(frozen=True)
class Nowcaster:
    """One series' histories by region, and what is wanted of them.

    Attributes:
        last_date: No later date is nowcast.
    """

    histories: Mapping[str, ReportingHistory]
    options: NowcastOptions
    seed: int
    last_date: int | None = None

    def completeness(self, published_by: int | None = None) -> dict[str, Completeness]:
        """By region, as estimated from what had been published by that day, or by default in the end."""
        aftermath_end = max(int(each.dates[-1]) for each in self.histories.values()) + _LONGEST_AFTERMATH
        latest = max(int(each.published[-1]) for each in self.histories.values())
        day = latest if published_by is None else published_by
        begun = {region: each for region, each in self.histories.items() if each.published[0] <= day}
        found = estimate_completeness(begun, min(day, aftermath_end), self.options.max_delay)
        if self.last_date is not None:
            found = {region: own.until(self.last_date) for region, own in found.items()}
        found = {region: own for region, own in found.items() if not np.isnan(own.reported).all()}
        # One region's silence is a late report, and only that of all is the end of the data.
        end = max(map(_last_date_in_data, found.values()), default=day)
        for region, own in found.items():
            last_with_value = int(own.dates[~np.isnan(own.reported)][-1])
            found[region] = own.until(max(min(end, last_with_value), int(own.dates[0])))
        if day > aftermath_end:
            return {region: self._settled(region, own, min(day, latest)) for region, own in found.items()}
        return found

    def _settled(self, region: str, completeness: Completeness, day: int) -> Completeness:
        """The same dates with their counts as of a much later day, which are taken to be final."""
        reported = self.counts_on(day, region, completeness.dates)
        shares, log_sds = np.ones(reported.size), np.zeros(reported.size)
        return replace(completeness, published=day, reported=reported, shares=shares, log_sds=log_sds)

    def counts_on(self, day: int, region: str, dates: Ints) -> Floats:
        """The counts of these dates as they stood on a day, without any report after the longest delay."""
        history, max_delay = self.histories[region], self.options.max_delay
        shared, own, columns = np.intersect1d(dates, history.dates, return_indices=True)
        last_counted = np.full(shared.size, day) if max_delay is None else np.minimum(shared + max_delay, day)
        versions = np.maximum(np.searchsorted(history.published, last_counted, side="right") - 1, 0)
        counts = np.full(dates.size, 0.0 if history.lists_reports else np.nan)
        counts[own] = np.maximum(history.at(versions, columns), 0)
        return counts

    def nowcast(self, region: str, completeness: Completeness, draws: int = DRAWS) -> Nowcast:
        """Of every date that is incomplete or recent. Each region and day has its own random numbers."""
        periods = self.periods_summed(completeness.period)
        dates = completeness.dates
        first = int(min([dates[-1] - _RECENT_DAYS, *dates[completeness.first_incomplete :][:1]]))
        rng = np.random.default_rng([self.seed, zlib.crc32(region.encode()), abs(completeness.published)])
        drawn = draw_nowcast(completeness, first - round(periods * completeness.period), draws, rng)
        return drawn.summed(periods).since(first)

    def latest_week(self, region: str, completeness: Completeness) -> WeekNowcast | None:
        """The last value of a nowcast of seven-day sums. None unless all seven days have a count."""
        if completeness.period not in (1, 7):
            return None
        week = self.nowcast(region, completeness)
        if not week.dates.size or week.dates[-1] != completeness.dates[-1]:
            return None
        return WeekNowcast(int(week.dates[-1]), float(week.reported[-1]), week.quantiles(LEVELS)[-1] * 1.0)

    def periods_summed(self, period: float) -> int:
        """How many dates, `period` days apart, make up each value."""
        days = self.options.sum_days
        if days is not None and days % period:
            remedy = f"Give a multiple of {period:.0f}, or leave" if period % 7 == 0 else "Leave"
            raise InputError(
                f"--sum-days: each count covers about {period:.0f} days. {remedy} the option out."
            )
        return 1 if days is None else int(days // period)


def _last_date_in_data(completeness: Completeness) -> int:
    """The last date to nowcast. Late reports may go on after the dates end, and later dates are not zeros."""
    reported, shares, dates = completeness.reported, completeness.shares, completeness.dates
    if not completeness.lists_reports or not (reported > 0).any():
        return int(dates[-1])
    last = int(np.flatnonzero(reported > 0)[-1])
    before, unseen = slice(max(last - 6, 0), last + 1), shares[last + 1 :]
    level = np.nansum(reported[before]) / shares[before].sum()
    has_ended = level * unseen[unseen > 0.5].sum() > _MOST_UNSEEN_REPORTS
    return int(dates[last if has_ended else -1])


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
                completeness.dates[-1] - _RECENT_DAYS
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
