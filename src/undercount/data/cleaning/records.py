"""Keeps the rows of one region, from which its counts can be made as they stood on any day."""

from dataclasses import dataclass, replace

from undercount.choices import DatedBy
from undercount.data.cleaning.history import ReportingHistory, is_revised, reporting_history
from undercount.data.cleaning.repairs import repair_series
from undercount.data.cleaning.spans import to_series
from undercount.data.counts import Counts, Population, Repair, Series
from undercount.data.layouts.raw_series import RawSeries, by_series, by_unit
from undercount.data.options import ReadOptions
from undercount.data.samples import Samples
from undercount.data.wastewater.rows import within
from undercount.days import date_of


@dataclass(frozen=True)
class RawRegion:
    """A region before cleaning, with the raw series of all its units and strata.

    Backtests and the monitor clean it anew for each past day, so that no repair draws on later data.
    """

    name: str
    aliases: tuple[str, ...]
    population: Population | None
    raw_series: tuple[RawSeries, ...]
    options: ReadOptions
    hdi: float | None = None
    samples: Samples | None = None

    def counts(self, until: int | None = None, published_by: int | None = None) -> Counts:
        """The cleaned counts. There may be no series.

        Args:
            until: The counts are as if the files had ended on this day.
            published_by: In files with versions, the counts are as they had been published by this day.
        """
        options = self.options
        if published_by is not None and (options.published_by is None or published_by < options.published_by):
            options = replace(options, as_of=date_of(published_by))
        if until is not None and (options.last_day is None or until < options.last_day):
            options = replace(options, until=date_of(until))
        raw: dict[str, Series] = {}
        repaired: dict[str, Series] = {}
        log: list[Repair] = []
        for name, parts in by_series(self.raw_series).items():
            series = to_series(parts, options, log)
            if series is None:
                continue
            raw[name] = series
            if parts[0].metadata.form not in ("level", "share"):
                series = self._repaired(name, series, log)
            if len(series):
                repaired[name] = series
        return Counts(
            self.name,
            repaired,
            raw,
            self.population,
            tuple(log),
            aliases=self.aliases,
            dated_by={name: self.dated_by(name) for name in raw},
            hdi=self.hdi,
            wastewater=within(self.samples, options.first_day, options.last_day),
        )

    def may_have_backlogs(self, name: str) -> bool:
        """Whether a spike in a series may be put down to reporting, and so be moved to other days."""
        return self.options.repairs != "none" and self.dated_by(name) != "onset"

    def dated_by(self, name: str) -> DatedBy:
        """What the dates of a series mean, as the user says or else as their header does."""
        stated = (raw.metadata.dated_by for raw in self.raw_series if raw.metadata.series == name)
        return self.options.dated_by or next(stated, "report")

    def _repaired(self, name: str, series: Series, log: list[Repair]) -> Series:
        if self.options.repairs != "none":
            return repair_series(name, series, log, has_backlogs=self.may_have_backlogs(name))
        is_negative = series.count < 0
        for day, count in zip(series.end[is_negative], series.count[is_negative], strict=True):
            detail = (
                f"no method can use a count of {count:,.0f}, so it is taken as missing. Without "
                "--repairs none it would be taken off the counts before it."
            )
            log.append(Repair(name, int(day), "negative count left out", detail))
        return series.select(~is_negative)

    def history(self) -> dict[str, ReportingHistory]:
        """By series, the counts on every day of publication. Empty where no date was published twice."""
        return {
            name: reporting_history(parts)
            for name, parts in by_series(self.raw_series).items()
            if all(raw.metadata.versions for raw in parts) and is_revised(parts)
        }

    def parts(self) -> list["RawRegion"]:
        """The units that are summed to give the region."""
        return [
            RawRegion(name, (), None, tuple(own), self.options)
            for name, own in by_unit(self.raw_series).items()
        ]
