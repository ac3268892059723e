"""Reads the small tables that accompany counts, such as populations and sub-periods, which have
fixed columns.
"""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.data.dates import NO_DATE, column_dates
from undercount.data.numbers import column_numbers
from undercount.data.options import ReadOptions, Source
from undercount.data.regions import NameIndex
from undercount.data.sources import open_table
from undercount.data.table import Table
from undercount.data.units import spelling
from undercount.data.vocabulary import is_missing
from undercount.errors import InputError


class SideTable:
    """Rows that each belong to a region, or to every region if there is no such column."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        table = open_table(source, encoding=options.encoding)
        self._options = options
        filled = np.sum([np.array(list(map(bool, c.distinct)))[c.codes] for c in table.columns], axis=0)
        first = table.columns[0]
        # A note fills one cell with a sentence. A name alone is a row that lacks its values.
        is_note = [
            filled[row] == 0
            or first.text(row).startswith("#")
            or (
                filled[row] == 1 < len(table.columns)
                and (":" in first.text(row) or len(first.text(row)) > 40)
            )
            for row in range(len(table))
        ]
        self.table: Table = table.keep(~np.array(is_note))
        if not len(self.table):
            raise InputError(f"{table.name}: has no rows below its header. Check that the export finished.")
        self._regions = self.table.find("region")
        self._index = NameIndex(zip(map(spelling, self.texts("region")), range(len(self.table)), strict=True))

    def texts(self, header: str) -> list[str]:
        column = self.table.find(header)
        return [column.distinct[code] for code in column.codes] if column else [""] * len(self.table)

    def numbers(self, header: str, *, required: bool = True, whole: bool = False) -> Floats:
        if not required and self.table.find(header) is None:
            return np.full(len(self.table), np.nan)
        return column_numbers(self.table, self.table.require(header), self._options.decimal, whole=whole)

    def days(self, header: str, *, required: bool = True) -> Ints:
        """A column's dates, with NO_DATE for an empty cell of one that is not required."""
        if not required and self.table.find(header) is None:
            return np.full(len(self.table), NO_DATE)
        column = self.table.require(header)
        days = column_dates(self.table, column, self._options).days
        for row in np.flatnonzero(days == NO_DATE).tolist():
            if required or not is_missing(column.text(row)):
                raise self.error(
                    row, f"{column.text(row)!r} in {header!r} is not a date. Write it as YYYY-MM-DD."
                )
        return days

    def rows_of(self, *names: str) -> list[int]:
        return self._index.get(*map(spelling, names)) if self._regions else list(range(len(self.table)))

    def rows_by_region(self, regions: Sequence[Counts]) -> dict[str, list[int]]:
        """The rows of each region that has any. Refuses a table that fits none."""
        found = {
            counts.region: rows
            for counts in regions
            if (rows := self.rows_of(counts.region, *counts.aliases))
        }
        if not found:
            raise self.fits_no_region(regions[0].region)
        return found

    def fits_no_region(self, example: str) -> InputError:
        return InputError(
            f"{self.table.name}: names none of the data's regions. It has "
            f"{self.texts('region')[0]!r}, and the "
            f"data have {example!r}. Spell them alike."
        )

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.table.place(row)}: {problem}")
