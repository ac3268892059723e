"""History: each region's counts as a forecaster would have had them on any earlier date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from undercount.arrays import Ints
from undercount.data.cleaning.records import RawRegion
from undercount.data.cleaning.repairs import without_last_backlog
from undercount.data.counts import Counts
from undercount.surveillance.forecast.weeks import saturday_after
from undercount.surveillance.late_reporting import LateReporting

# Hubs close on the Wednesday before the reference date.
DEADLINE_DAYS = 3


@dataclass(frozen=True)
class History:
    """Nothing that it gives for a date was published after that date's deadline, as far as the files tell.

    Attributes:
        records: Each region's rows in the files of counts.
        late_reporting: It has the same rows with all their versions.
        earlier: Further regions and seasons to learn from, which are not forecast.
    """

    records: Mapping[str, RawRegion]
    late_reporting: LateReporting
    earlier: Sequence[RawRegion] = ()

    @cached_property
    def publication_days(self) -> dict[str, Ints]:
        """For each region that has versions, the days on which they were published."""
        histories = self.late_reporting.histories.values()
        return {region: each.published for by_region in histories for region, each in by_region.items()}

    @cached_property
    def _first_published(self) -> dict[int, int]:
        """For each date, the day on which some region's count of it first appeared."""
        first: dict[int, int] = {}
        for by_region in self.late_reporting.histories.values():
            for history in by_region.values():
                for date, day in history.first_published().items():
                    first[date] = min(first.get(date, day), day)
        return first

    def known_on(self, regions: Iterable[str], last_day: int) -> list[Counts]:
        """The counts up to `last_day` in the version of the deadline, with how complete they then seemed."""
        deadline = self._deadline(last_day)
        known = []
        for region in regions:
            if region in self.publication_days and self.publication_days[region][0] <= deadline:
                known.append(self.late_reporting.records[region].counts(last_day, published_by=deadline))
            else:
                known.append(self.records[region].counts(last_day))
        return self.late_reporting.applied_to([counts for counts in known if counts.series], deadline)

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

    @property
    def allows_repairs(self) -> bool:
        """False if the counts are to be taken as they are."""
        return all(record.options.repairs != "none" for record in self.records.values())

    def without_last_backlogs(self, counts: Counts) -> Counts:
        """Without a last count that looks like a backlog, in the series that can have one."""
        record = self.records[counts.region]
        series = {
            name: without_last_backlog(each)
            if name != "visit_share" and record.may_have_backlogs(name)
            else each
            for name, each in counts.series.items()
        }
        return replace(counts, series=series)
