"""Prepares the counts once, for every command: late reports, incomplete days and suspect values.

What is found is recorded on the `Counts`. A method may weigh it in its own way, but does not look again.

The share of a recent count that has arrived comes from a delay that the user states, or else from the nowcast
of the reporting history. With neither, the preset can only say which counts by date of event are too recent
to trust. `History` gives the counts as they would have been prepared on an earlier day.
"""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.choices import LEVEL_SERIES
from undercount.data.cleaning.history import ReportingHistory, reporting_history
from undercount.data.cleaning.records import RawRegion
from undercount.data.cleaning.repairs import last_backlog
from undercount.data.counts import Counts, LateReports, Series, Suspect
from undercount.data.layouts.raw_series import by_series
from undercount.model.disease import Disease
from undercount.surveillance import tuning
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions
from undercount.surveillance.nowcast.shares import Completeness
from undercount.surveillance.weeks import saturday_after, weekly

# A stated delay may be off by this share of itself, as an sd.
_STATED_DELAY_ERROR = 0.2
# Without report dates, a count is not used until the preset's delays make it this complete.
_TRUSTED_SHARE = 0.9
# Where the disease file does not tell the wait from an event to its report, it is taken to be this, in days.
_USUAL_WAIT = 4.0

_COUNTED = ("cases", "deaths", "admissions")
# The usual limit for a modified z-score (Iglewicz and Hoaglin 1993).
_Z_LIMIT = 3.5
# What is usual is learned from at least this many regions, with at least this count in the two weeks.
_LEAST_REGIONS = 10
_LEAST_COUNT = 20
# The median absolute deviation of a normal distribution, in standard deviations.
_NORMAL_MAD = 0.6745

# Hubs close on the Wednesday before the reference date.
DEADLINE_DAYS = 3


@dataclass(frozen=True)
class Preparation:
    """What is known of how the counts are reported.

    Attributes:
        records: Each region's rows, with their versions if there are any.
        disease: The preset.
        mean_delay: From a count's date to its report, in days, if the user states it.
        seed: For the nowcasts.
    """

    records: Mapping[str, RawRegion]
    disease: Disease
    mean_delay: float | None = None
    seed: int = 0

    @cached_property
    def histories(self) -> dict[str, dict[str, ReportingHistory]]:
        """By series and then by region."""
        histories: dict[str, dict[str, ReportingHistory]] = {}
        for region, record in self.records.items():
            for name, history in record.history().items():
                histories.setdefault(name, {})[region] = history
        # A small region may have had no late report yet, and then borrows the others' delays.
        for region, record in self.records.items():
            for name, parts in by_series(record.raw_series).items():
                if (
                    name in histories
                    and region not in histories[name]
                    and all(raw.metadata.versions for raw in parts)
                ):
                    histories[name][region] = reporting_history(parts)
        return histories

    def nowcasters(self, options: NowcastOptions, until: int | None = None) -> dict[str, Nowcaster]:
        """For each series that was published more than once, within the user's dates and up to `until`."""
        found = {}
        for name, by_region in self.histories.items():
            window = self.records[next(iter(by_region))].options
            last_day = window.last_day if until is None else until
            cut = {region: each.between(window.first_day, last_day) for region, each in by_region.items()}
            if histories := {region: each for region, each in cut.items() if each.dates.size}:
                found[name] = Nowcaster(histories, options, self.seed, last_day)
        return found

    def applied_to(
        self,
        regions: Sequence[Counts],
        published_by: int | None = None,
        until: int | None = None,
        *,
        with_nowcasts: bool = False,
    ) -> list[Counts]:
        """The regions with their `late_reports` and `suspects`.

        Args:
            regions: As they were read.
            published_by: The day of knowledge. Nothing that was published later has any influence.
            until: Nor has any later date.
            with_nowcasts: Whether to add their `nowcasts`, which a replay of past days has no use for.
        """
        nowcasters = self.nowcasters(NowcastOptions(sum_days=7), until) if self.mean_delay is None else {}
        completeness = {name: each.completeness(published_by) for name, each in nowcasters.items()}
        prepared = []
        for counts, suspects in zip(regions, self._suspects(regions), strict=True):
            own = {name: each[counts.region] for name, each in completeness.items() if counts.region in each}
            # A nowcast draws whole numbers, so a level is only scaled up.
            weeks = {
                name: nowcasters[name].latest_week(counts.region, own[name])
                for name in own
                if with_nowcasts and name not in LEVEL_SERIES
            }
            nowcasts = {name: week for name, week in weeks.items() if week}
            late_reports = self._late_reports(counts, own)
            prepared.append(replace(counts, late_reports=late_reports, suspects=suspects, nowcasts=nowcasts))
        return prepared

    def _suspects(self, regions: Sequence[Counts]) -> list[dict[str, Suspect]]:
        """For each region, by series. With --repairs none there are none."""
        outliers = latest_outliers(regions)
        found = []
        for counts in regions:
            record, own = self.records[counts.region], {}
            for name in counts.series.keys() & _COUNTED if record.options.repairs != "none" else ():
                backlog = last_backlog(counts.series[name]) if record.may_have_backlogs(name) else None
                if suspect := outliers.get((counts.region, name), backlog):
                    own[name] = suspect
            found.append(dict(sorted(own.items())))
        return found

    def _late_reports(
        self, counts: Counts, completeness: Mapping[str, Completeness]
    ) -> dict[str, LateReports]:
        found = {}
        for name, series in counts.series.items():
            if self.mean_delay is not None:
                shares = _geometric_shares(series, int(series.end[-1]), self.mean_delay)
                longer = _geometric_shares(
                    series, int(series.end[-1]), self.mean_delay * (1 + _STATED_DELAY_ERROR)
                )
                found[name] = LateReports(series.end, shares, np.log(shares / longer))
            elif counts.region in self.histories.get(name, {}):
                if name in completeness and (late := completeness[name].late_reports()):
                    found[name] = late
            elif self._is_listed_with_reports(counts.region, name):
                continue
            elif counts.dated_by.get(name, "report") != "report" and (
                untrusted := self._untrusted(counts, name)
            ):
                found[name] = untrusted
        return found

    def _is_listed_with_reports(self, region: str, name: str) -> bool:
        """Whether the series is of a line list with dates of report, which shows it never to be late."""
        parts = by_series(self.records[region].raw_series)[name]
        has_history = any(region in by_region for by_region in self.histories.values())
        return has_history and all(raw.metadata.counts_rows and raw.metadata.versions for raw in parts)

    def _untrusted(self, counts: Counts, name: str) -> LateReports | None:
        """The counts by date of event that are too near the end of their file, if enough others are left."""
        to_report, to_date = (self.disease.outcome(name, each) for each in ("report", counts.dated_by[name]))
        if to_report is None or to_date is None:
            return None
        wait = to_report.delay.mean - to_date.delay.mean
        raw_series = self.records[counts.region].raw_series
        end_of_file = max(int(raw.days[-1]) for raw in raw_series if raw.days.size)
        series = counts.series[name]
        is_untrusted = (
            _geometric_shares(series, end_of_file, wait if wait > 0 else _USUAL_WAIT) < _TRUSTED_SHARE
        )
        # Of a very short outbreak, the first half is all that there is to go on.
        is_untrusted[: (len(series) + 1) // 2] = False
        dates = series.end[is_untrusted]
        return LateReports(dates, np.full(dates.size, np.nan), np.zeros(dates.size)) if dates.size else None


def first_incomplete_day(regions: Sequence[Counts]) -> int | None:
    """The earliest date of any count that preparation found too recent to trust."""
    late = [each for counts in regions for each in counts.late_reports.values()]
    return min((int(each.dates[0]) for each in late if np.isnan(each.shares).any()), default=None)


def _geometric_shares(series: Series, today: int, mean_delay: float) -> Floats:
    """The share of each count reported by today, if a fixed share of what is outstanding arrives daily."""
    kept = mean_delay / (1 + mean_delay)
    # The mean of kept ** (age + 1) over the days of each span, by the geometric series.
    outstanding = kept ** (today - series.end + 1.0) * (1 - kept**series.days) / ((1 - kept) * series.days)
    return np.asarray(1 - outstanding)


def latest_outliers(regions: Sequence[Counts]) -> dict[tuple[str, str], Suspect]:
    """By region and series, the latest weeks that are far out of line with the other regions'.

    Hospitals that report twice, or not at all, make a week several times too high or too low until the next
    version corrects it. Only weekly counts that end on the most usual day are compared.
    """
    found = {}
    for name in _COUNTED:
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
            suspect = Suspect("outlier", np.array([last_day]), last[[index]], np.rint(expected[[index]]))
            found[list(current)[index], name] = suspect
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
    limit = np.maximum(_Z_LIMIT * sd, np.log(tuning.LEAST_SUSPECT_FACTOR))
    return np.abs(change - typical) <= limit, before * np.exp(typical)


@dataclass(frozen=True)
class History:
    """Nothing that it gives for a date was published after that date's deadline, as far as the files tell.

    Attributes:
        records: Each region's rows in the files of counts.
        preparation: It has the same rows with all their versions.
        earlier: Further regions and seasons to learn from, which are not forecast.
    """

    records: Mapping[str, RawRegion]
    preparation: Preparation
    earlier: Sequence[RawRegion] = ()

    @cached_property
    def publication_days(self) -> dict[str, Ints]:
        """For each region that has versions, the days on which they were published."""
        histories = self.preparation.histories.values()
        return {region: each.published for by_region in histories for region, each in by_region.items()}

    @cached_property
    def _first_published(self) -> dict[int, int]:
        """For each date, the day on which some region's count of it first appeared."""
        first: dict[int, int] = {}
        for by_region in self.preparation.histories.values():
            for history in by_region.values():
                for date, day in history.first_published().items():
                    first[date] = min(first.get(date, day), day)
        return first

    def known_on(self, regions: Iterable[str], last_day: int) -> list[Counts]:
        """The counts up to `last_day` in the version of the deadline, prepared as of that day."""
        deadline = self._deadline(last_day)
        known = []
        for region in regions:
            if region in self.publication_days and self.publication_days[region][0] <= deadline:
                known.append(self.preparation.records[region].counts(last_day, published_by=deadline))
            else:
                known.append(self.records[region].counts(last_day))
        return self.preparation.applied_to([counts for counts in known if counts.series], deadline, last_day)

    def earlier_known_on(self, last_day: int) -> list[Counts]:
        """The further regions and seasons, cut likewise."""
        known = (record.counts(last_day, published_by=self._deadline(last_day)) for record in self.earlier)
        return [counts for counts in known if counts.series]

    def _deadline(self, last_day: int) -> int:
        deadline = saturday_after(last_day) - DEADLINE_DAYS
        # Where a holiday delays the week's counts by a day or two, hubs wait for them.
        first_published = self._first_published.get(last_day, deadline)
        if first_published < saturday_after(last_day):
            deadline = max(deadline, first_published)
        as_of = next(iter(self.records.values())).options.published_by
        return deadline if as_of is None else min(deadline, as_of)
