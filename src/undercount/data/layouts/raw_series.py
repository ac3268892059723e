"""RawSeries: the values that one table gives for one series in one place, still as they were written."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.choices import DatedBy
from undercount.data.columns.series_columns import SeriesColumns
from undercount.data.columns.units import Unit
from undercount.data.files.table import Column, Table
from undercount.data.options import Form
from undercount.errors import InputError

_MOST_LISTED = 40


@dataclass
class SeriesMetadata:
    """What one series of one table is. Its RawSeries, one for each unit and stratum, share this object.

    Attributes:
        series: Its name, such as "cases".
        label: Its columns, for messages.
        file_name: Its table, for messages.
        row_word: "line" or "row", for messages.
        form: None where no header says, until cleaning/forms.py decides.
        zero_filled_range: The first and last day of a table that has rows only where there is something
            to count, as a line list does. A day within them that has no row is zero, not missing.
        counts_rows: Whether each row is one person, so that the form is "new" whatever the options say.
        window: If each value is a rolling sum or mean, the days that it covers, ending on its date.
        is_mean: Whether those values are means a day, and not sums.
        per_people: If the values are rates, the people that they are for, such as 100,000. They become
            counts once the population is known.
        dated_by: What the dates mean, as far as their header says.
        versions: "latest" if a row is its date's count as published on some day, "added" if it is what was
            added to its date on that day, and None for a table without versions.
        age_position: Which label of a stratum is its age band, in a table by age.
    """

    series: str
    label: str
    file_name: str
    row_word: str
    form: Form | None
    zero_filled_range: tuple[int, int] | None = None
    counts_rows: bool = False
    window: int | None = None
    is_mean: bool = False
    per_people: float | None = None
    dated_by: DatedBy = "report"
    versions: Literal["latest", "added"] | None = None
    age_position: int | None = None


@dataclass(frozen=True)
class RawSeries:
    """The rows of one series, unit and stratum, in order of date. The arrays have an entry for each row.

    Attributes:
        metadata: Which series this is, and where it was written.
        unit: The place.
        stratum: The age or sex group within the unit, or empty.
        days: The last day that each row covers.
        values: As they were written, with NaN for an empty cell.
        lines: Positions in the file, for messages.
        lengths: The days that each row covers, if the table states that.
        stated_new: The new counts that stood beside cumulative values, if any.
        published: The day on which each row was published, in a table with versions.
        hidden: Where a small count is hidden, the least and the most that it can be; NaN on other rows.
            Shape (rows, 2), or None if no row is hidden. `values` has a stand-in between the two.
    """

    metadata: SeriesMetadata
    unit: Unit
    stratum: tuple[str, ...]
    days: Ints
    values: Floats
    lines: Ints
    lengths: Ints | None = None
    stated_new: Floats | None = None
    published: Ints | None = None
    hidden: Floats | None = None

    @property
    def publication_days(self) -> Ints:
        """`published`, or in a table without versions each row's own date."""
        return self.days if self.published is None else self.published

    def select(self, rows: Bools | Ints) -> "RawSeries":
        """Only these rows, given as a mask or as indices."""
        return replace(
            self,
            days=self.days[rows],
            values=self.values[rows],
            lines=self.lines[rows],
            lengths=None if self.lengths is None else self.lengths[rows],
            stated_new=None if self.stated_new is None else self.stated_new[rows],
            published=None if self.published is None else self.published[rows],
            hidden=None if self.hidden is None else self.hidden[rows],
        )

    def without_empty_cells(self) -> "RawSeries":
        is_empty = np.isnan(self.values)
        return self.select(~is_empty) if is_empty.any() else self

    def place(self, row: int) -> str:
        """Where a row was written, for a message."""
        return f"{self.metadata.file_name}, {self.metadata.row_word} {self.lines[row]}"


@dataclass
class ParsedTable:
    """All that was read from one table. Every layout returns this.

    Attributes:
        raw_series: One for each series, unit and stratum.
        has_regions: False if the table names no place, so that its one unit is named after the file.
        populations: By the unit's name, if the table has such a column. 0 is unknown.
    """

    raw_series: list[RawSeries]
    has_regions: bool
    populations: dict[str, float] = field(default_factory=dict)


def by_series(raw_series: Iterable[RawSeries]) -> dict[str, list[RawSeries]]:
    """Grouped by the name of the series, in order of first appearance."""
    grouped: dict[str, list[RawSeries]] = {}
    for raw in raw_series:
        grouped.setdefault(raw.metadata.series, []).append(raw)
    return grouped


def by_unit(raw_series: Iterable[RawSeries]) -> dict[str, list[RawSeries]]:
    """Grouped by the name of the unit, in order of first appearance."""
    grouped: dict[str, list[RawSeries]] = {}
    for raw in raw_series:
        grouped.setdefault(raw.unit.name, []).append(raw)
    return grouped


def metadata_of(
    table: Table, choice: SeriesColumns, label: str, zero_filled_range: tuple[int, int] | None = None
) -> SeriesMetadata:
    measure = choice.measure
    if measure.per_people:
        table.notes.append(
            f"{label} holds rates for each {measure.per_people:,.0f} people, which the population turns "
            "into counts. Without one, they show only a trend."
        )
    return SeriesMetadata(
        choice.series,
        label,
        table.name,
        table.row_word,
        choice.form,
        None if measure.kind in ("share", "level") else zero_filled_range,
        window=measure.window,
        is_mean=measure.is_mean,
        per_people=measure.per_people,
    )


def as_proportions(table: Table, choice: SeriesColumns, label: str, values: Floats) -> Floats:
    """The values of a share, from 0 to 1. Those of any other series are returned as they are."""
    if choice.measure.kind != "share":
        return values
    scale = choice.measure.scale
    # Publishers give positivity as a percentage without saying so.
    if choice.series == "positivity" and np.count_nonzero(values > 1) > 1:
        scale = 0.01
    shares = values * scale
    if np.any((shares > 1) | (shares < 0)):
        worst = values.flat[np.nanargmax(np.abs(shares - 0.5))]
        raise InputError(
            f"{table.name}: {label} has {worst:g}, which is no share. Put `percent` in the header of "
            "percentages, as in percent_visits, and leave it out for proportions, as in visit_share."
        )
    if scale != 1:
        table.notes.append(f"{label} holds percentages, which were divided by 100.")
    return shares


def note_ignored(table: Table, columns: Iterable[Column]) -> None:
    """List the columns that were not read, so that one which should have been is noticed."""
    headers = [repr(column.header[:60]) for column in columns if column.header]
    if headers:
        more = f" and {len(headers) - _MOST_LISTED:,} more" if len(headers) > _MOST_LISTED else ""
        table.notes.append(f"Ignored columns: {', '.join(headers[:_MOST_LISTED])}{more}.")
