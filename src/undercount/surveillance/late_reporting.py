"""Says how complete each region's latest counts are, for every command that allows for late reports.

In order of preference, that comes from a delay that the user states, from the nowcast of the reporting
history, or from the preset, which can only say which counts by date of event are too recent to trust.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from undercount.arrays import Floats
from undercount.data.cleaning.history import ReportingHistory, reporting_history
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts, LateReports, Series
from undercount.data.layouts.raw_series import by_series
from undercount.model.disease import Disease
from undercount.surveillance.nowcast.shares import late_reports

# A stated delay may be off by this share of itself, as an sd.
_STATED_DELAY_ERROR = 0.2
# Without report dates, a count is not used until the preset's delays make it this complete.
_TRUSTED_SHARE = 0.9
# Where the disease file does not tell the wait from an event to its report, it is taken to be this, in days.
_USUAL_WAIT = 4.0


@dataclass(frozen=True)
class LateReporting:
    """What is known of the delay from a count's date to its report.

    Attributes:
        records: Each region's rows, with their versions if there are any.
        disease: The preset.
        mean_delay: In days, if the user states it.
    """

    records: Mapping[str, RawRegion]
    disease: Disease
    mean_delay: float | None = None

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

    def applied_to(self, regions: Sequence[Counts], published_by: int | None = None) -> list[Counts]:
        """The regions with their `late_reports`, as of a day of publication or else of the latest.

        No date after the last of these counts has any influence.
        """
        last_day = max((counts.last_day for counts in regions if counts.raw), default=0)
        nowcasts = {}
        if self.mean_delay is None:
            for name, by_region in self.histories.items():
                known = {region: history.between(None, last_day) for region, history in by_region.items()}
                usable = {region: each for region, each in known.items() if _began_by(each, published_by)}
                nowcasts[name] = late_reports(usable, published_by) if usable else {}
        return [replace(counts, late_reports=self._of_region(counts, nowcasts)) for counts in regions]

    def _of_region(
        self, counts: Counts, nowcasts: Mapping[str, Mapping[str, LateReports]]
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
                if counts.region in nowcasts[name]:
                    found[name] = nowcasts[name][counts.region]
            elif counts.dated_by.get(name, "report") != "report" and (
                untrusted := self._untrusted(counts, name)
            ):
                found[name] = untrusted
        return found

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


def _geometric_shares(series: Series, today: int, mean_delay: float) -> Floats:
    """The share of each count reported by today, if a fixed share of what is outstanding arrives daily."""
    kept = mean_delay / (1 + mean_delay)
    # The mean of kept ** (age + 1) over the days of each span, by the geometric series.
    outstanding = kept ** (today - series.end + 1.0) * (1 - kept**series.days) / ((1 - kept) * series.days)
    return np.asarray(1 - outstanding)


def _began_by(history: ReportingHistory, day: int | None) -> bool:
    return bool(history.dates.size) and (day is None or history.published[0] <= day)
