"""Counts: one region's series, in which each observation is a count over a span of days."""

from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.choices import DatedBy
from undercount.data.samples import Samples
from undercount.data.text.vocabulary import series_names
from undercount.days import iso

# The kinds of series that a file can hold. They come from text/vocabulary.toml; docs/contributing.md says
# how to add one.
SERIES = series_names()
# Scaling up a count of which less has been reported would give mostly noise.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Series:
    """Counts over spans of days, in order and without overlap. A day in no span is missing, not zero.

    Attributes:
        start: The first day of each span, in days since 1970-01-01.
        end: The last day of each span, inclusive.
        count: The events in each span.
        opening: Whether the first count is a running total that began at an unknown earlier time.
        margins: Where small counts were hidden, `count` has a stand-in for them, and this is how far below
            and above it the truth can be. Shape (spans, 2), or None if nothing was hidden.
    """

    start: Ints
    end: Ints
    count: Floats
    opening: bool = False
    margins: Floats | None = None

    def __len__(self) -> int:
        return self.count.size

    @property
    def days(self) -> Ints:
        """The length of each span."""
        return self.end - self.start + 1

    @property
    def total(self) -> float:
        return float(self.count.sum())

    @property
    def opening_count(self) -> float:
        """The running total with which the series starts, or 0."""
        return float(self.count[0]) if self.opening else 0.0

    @property
    def lower(self) -> Floats:
        """The least that each count can be. A hidden one is not negative."""
        if self.margins is None:
            return self.count
        return np.maximum(self.count - self.margins[:, 0], np.minimum(self.count, 0))

    @property
    def upper(self) -> Floats:
        """The most that each count can be."""
        return self.count if self.margins is None else self.count + self.margins[:, 1]

    def select(self, keep: Bools) -> "Series":
        """Only the spans for which `keep` is true."""
        opening = self.opening and bool(keep[0])
        margins = None if self.margins is None else self.margins[keep]
        return Series(self.start[keep], self.end[keep], self.count[keep], opening, margins)

    def dated(self) -> "Series":
        """The observations whose spans are known, which is all but an opening total."""
        return self.select(np.arange(len(self)) >= self.opening)

    def merged(self, joins_next: Bools) -> "Series":
        """With each marked span added to the one after it."""
        last = np.flatnonzero(~joins_next)
        first = np.concatenate([[0], last[:-1] + 1])
        count = np.add.reduceat(self.count, first)
        margins = None if self.margins is None else np.add.reduceat(self.margins, first)
        return Series(self.start[first], self.end[last], count, self.opening, margins)

    def daily(self, first_day: int, days: int) -> Floats:
        """Each count shared equally among its days, with NaN on days that no dated span covers."""
        dated = self.dated()
        lengths = dated.days
        days_before_span = np.cumsum(lengths) - lengths
        day_within_span = np.arange(lengths.sum()) - np.repeat(days_before_span, lengths)
        position = np.repeat(dated.start - first_day, lengths) + day_within_span
        inside = (position >= 0) & (position < days)
        values = np.full(days, np.nan)
        values[position[inside]] = np.repeat(dated.count / lengths, lengths)[inside]
        return values

    def cumulative(self, first_day: int, days: int) -> Floats:
        """The total reported by the end of each day, from `first_day` on, with any opening total."""
        return self.opening_count + np.nancumsum(self.daily(first_day, days))


class Repair(NamedTuple):
    """One change to a series, or one thing noticed about it.

    Attributes:
        series: The name of the series, such as "cases".
        day: The day to which it applies.
        kind: A short label that like repairs share, such as "backlog".
        detail: A sentence for the user.
    """

    series: str
    day: int
    kind: str
    detail: str


@dataclass(frozen=True)
class Population:
    """A region's people, by age where that is known."""

    total: float
    # The first age of each band, and the people in it. Empty when only the total is known.
    age_from: tuple[float, ...] = ()
    people: tuple[float, ...] = ()


@dataclass(frozen=True)
class AgeStructure:
    """The bands in which a region is modelled, its people, and how the bands mix."""

    # The first age of each.
    bands: tuple[float, ...]
    # In the bands that they were given in, which may be finer. Only their proportions matter.
    people: Population
    # By setting, the contacts a day of one person of the row's band with the column's. It may be empty.
    contacts: dict[str, list[list[float]]]


@dataclass(frozen=True)
class LateReports:
    """For each count that is still incomplete, the share of its final value that has been reported.

    Attributes:
        dates: The last day that each count covers, in order.
        shares: Above 1 where counts tend to be revised down. NaN where the share is unknown, and the count
            is not to be used.
        log_sds: The sd of each share's log, beyond the chance in which of the events have been reported.
    """

    dates: Ints
    shares: Floats
    log_sds: Floats

    def on(self, dates: Ints) -> tuple[Floats, Floats]:
        """The shares and their log sds for the counts that end on these days. Any other count is complete."""
        shares, log_sds = np.ones(dates.size), np.zeros(dates.size)
        _, wanted, own = np.intersect1d(dates, self.dates, return_indices=True)
        shares[wanted], log_sds[wanted] = self.shares[own], self.log_sds[own]
        return shares, log_sds


class Suspect(NamedTuple):
    """The latest counts of a series, where they look like an error in reporting.

    Attributes:
        kind: A "backlog" is a jump in the last two daily counts. An "outlier" is a latest week that is far
            out of line with the other regions'.
        dates: The last day of each such count.
        reported: The counts themselves.
        expected: What each would be if it were in line.
    """

    kind: Literal["backlog", "outlier"]
    dates: Ints
    reported: Floats
    expected: Floats

    @property
    def excess(self) -> float:
        return float((self.reported - self.expected).sum())

    def sentence(self, name: str) -> str:
        """The warning that every command gives, for the series of this name."""
        if self.kind == "backlog":
            found = (
                f"{self.excess:,.0f} of the last two days' {name} look like a backlog. The trend and any "
                "forecast leave them out."
            )
        else:
            found = (
                f"The latest week's {self.reported.sum():,.0f} {name} are far out of line with other "
                "regions, and may be misreported. The trend leaves them out, and any forecast starts from "
                f"{self.expected.sum():,.0f} instead."
            )
        return f"{found} If they are right, add --repairs none."


class WeekNowcast(NamedTuple):
    """What the seven days up to `day` will come to, as quantiles at the forecast hubs' levels."""

    day: int
    reported: float
    quantiles: Floats


@dataclass(frozen=True)
class Counts:
    """One region's series, repaired and as they were read.

    Attributes:
        region: The region's name.
        series: The repaired series, by name. Methods use these.
        raw: The same series before repair.
        population: None where it is unknown.
        repairs: What was changed or noticed.
        warnings: Sentences about the region as a whole.
        aliases: Other names and codes by which a side table may refer to the region.
        dated_by: By series, what its dates mean. One that is not listed is dated by its report.
        hdi: The human development index of the region's country, if a file gives it.
        late_reports: By series, how complete the latest counts are. Preparation adds this and the next two.
        suspects: By series, the latest counts that look like an error. `series` still has them as reported.
        nowcasts: By series, the latest week once its late reports are in, where a reporting history shows it.
        wastewater: At least one sample, or None. A region that has these need have no series.
        ages: Only for a model with age bands. A series by age is then one for each, such as `cases_age65`.
    """

    region: str
    series: dict[str, Series]
    raw: dict[str, Series] = field(default_factory=dict)
    population: Population | None = None
    repairs: tuple[Repair, ...] = ()
    warnings: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    dated_by: dict[str, DatedBy] = field(default_factory=dict)
    hdi: float | None = None
    late_reports: dict[str, LateReports] = field(default_factory=dict)
    suspects: dict[str, Suspect] = field(default_factory=dict)
    nowcasts: dict[str, WeekNowcast] = field(default_factory=dict)
    wastewater: Samples | None = None
    ages: AgeStructure | None = None

    @property
    def first_day(self) -> int:
        sampled: list[int] = self.wastewater.days[:1].tolist() if self.wastewater else []
        return int(min([*sampled, *(series.start[0] for series in (self.raw or self.series).values())]))

    @property
    def last_day(self) -> int:
        sampled: list[int] = self.wastewater.days[-1:].tolist() if self.wastewater else []
        return int(max([*sampled, *(series.end[-1] for series in (self.raw or self.series).values())]))

    @property
    def days(self) -> int:
        """The number of days from the first to the last, inclusive."""
        return self.last_day - self.first_day + 1

    @property
    def people(self) -> float | None:
        """The total population, if it is known."""
        return self.population.total if self.population else None

    def total(self, name: str) -> float:
        """The sum of a repaired series, or 0 if there is no such series."""
        return self.series[name].total if name in self.series else 0.0

    def shares_reported(self, name: str) -> tuple[Floats, Floats]:
        """`LateReports.on` each count of a repaired series."""
        ends = self.series[name].end
        late = self.late_reports.get(name)
        return late.on(ends) if late else (np.ones(ends.size), np.zeros(ends.size))

    def completed(self) -> "Counts":
        """With each incomplete count scaled up to its expected final value, unless too little of it is in."""
        series = dict(self.series)
        for name in self.late_reports.keys() & series.keys():
            shares, _ = self.shares_reported(name)
            series[name] = replace(series[name], count=series[name].count / shares).select(
                shares >= _LEAST_SHARE
            )
        return replace(
            self, series={name: each for name, each in series.items() if len(each)}, late_reports={}
        )

    def is_suspect(self, name: str) -> Bools:
        """For each count of a repaired series."""
        return np.isin(self.series[name].end, self.suspects[name].dates if name in self.suspects else ())

    def without_suspects(self) -> "Counts":
        """With the expected count in the place of each suspect one."""
        series = dict(self.series)
        for name, suspect in self.suspects.items():
            count = series[name].count.copy()
            count[self.is_suspect(name)] = suspect.expected
            series[name] = replace(series[name], count=count)
        return replace(self, series=series, suspects={})

    def warned(self, warning: str) -> "Counts":
        """A copy with one more warning."""
        return replace(self, warnings=(*self.warnings, warning))

    def cautions(self, *names: str) -> list[str]:
        """The warnings, and the suspect values and kinds of repair of the named series (by default, all)."""
        sentences = list(self.warnings)
        relevant = [repair for repair in self.repairs if not names or repair.series in names]
        relevant.sort(key=lambda repair: (repair.series, repair.kind, repair.day))
        for (series, kind), group in groupby(relevant, key=lambda repair: (repair.series, repair.kind)):
            same = list(group)
            if len(same) == 1:
                sentences.append(f"{series}, {iso(same[0].day)}: {same[0].detail}")
            else:
                dates = ", ".join(iso(repair.day) for repair in same[:3])
                more = f" and {len(same) - 3} more dates" if len(same) > 3 else ""
                sentences.append(f"{series}: {kind} on {dates}{more}. `undercount check` lists each.")
        suspects = [(name, each) for name, each in self.suspects.items() if not names or name in names]
        return [*(suspect.sentence(name) for name, suspect in suspects), *sentences]


def most_infections(population: float, days: Floats) -> Floats:
    """The most infections possible within `days`: one a person, and one more for each further year."""
    return population * np.maximum(1.0, days / 365)
