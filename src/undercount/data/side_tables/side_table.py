"""Reads the tables with fixed columns that accompany counts, such as populations and sub-periods."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.data.columns.dates import NO_DATE, column_dates, refuse_non_dates
from undercount.data.columns.numbers import column_numbers
from undercount.data.counts import Counts
from undercount.data.files.sources import open_table
from undercount.data.files.table import Table
from undercount.data.options import ReadOptions, Source
from undercount.data.text.cells import NameIndex, spelling
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

_LONGEST_NAME = 40


class SideTable:
    """Rows that each belong to a region, or to every region if there is no such column."""

    def __init__(self, source: Source | Table, options: ReadOptions) -> None:
        table = source if isinstance(source, Table) else open_table(source, encoding=options.encoding)
        self._options = options
        self.table: Table = table.keep(~_is_note(table))
        if not len(self.table):
            raise InputError(f"{table.name}: has no rows below its header. Check that the export finished.")

    def texts(self, header: str) -> list[str]:
        """A column's cells, or empty texts if there is no such column."""
        column = self.table.find(header)
        return [column.distinct[code] for code in column.codes] if column else [""] * len(self.table)

    def labels(self, header: str) -> list[str]:
        """A column's texts, each in its commonest spelling, so that one typed oddly is no new label."""
        texts = self.texts(header)
        usual: dict[str, str] = {}
        for text, _ in Counter(texts).most_common():
            usual.setdefault(spelling(text), " ".join(text.split()))
        tidied = {text: usual[spelling(text)] for text in set(texts)}
        return [tidied[text] for text in texts]

    def numbers(self, header: str, *, required: bool = True, whole: bool = False) -> Floats:
        """A column's numbers, with NaN for an empty cell, and throughout if it is absent and not required.

        `whole` says that fractions make no sense, so that 1.234 is over a thousand.
        """
        if not required and self.table.find(header) is None:
            return np.full(len(self.table), np.nan)
        return column_numbers(self.table, self.table.require(header), self._options.decimal, whole=whole)

    def days(self, header: str, *, required: bool = True) -> Ints:
        """A column's dates, with NO_DATE for an empty cell of one that is not required."""
        if not required and self.table.find(header) is None:
            return np.full(len(self.table), NO_DATE)
        column = self.table.require(header)
        days = column_dates(self.table, column, self._options).days
        unread = days == NO_DATE
        if not required:
            unread &= ~column.where(is_missing)
        refuse_non_dates(self.table, column, unread)
        return days

    def rows_by_region(self, regions: Sequence[Counts]) -> dict[str, list[int]]:
        """The rows of each region that has any."""
        names = [(counts.region, *counts.aliases) for counts in regions]
        return {own[0]: rows for own, rows in zip(names, self.rows_of(names), strict=True) if rows}

    def rows_of(self, places: Sequence[Sequence[str]]) -> list[list[int]]:
        """The rows of each place, which is given by all its names. Refuses a table that fits none."""
        stated = self.table.find("region")
        # A column such as `state` serves too, but only if it fits: it may instead list the parts of a region.
        headed = [
            column for column in self.table.columns if meaning_of(column.header).has("region", "region_code")
        ]
        for column in [stated] if stated else headed:
            index = NameIndex((column.distinct[code], row) for row, code in enumerate(column.codes))
            found = [index.get(*names) for names in places]
            if any(found):
                # Merged cells are saved like this, with the name in the first row alone.
                self.table.refuse(~column.where(bool), "names no region. Fill it in, or delete the row.")
                return found
        if stated:
            raise InputError(
                f"{self.table.name}: names none of the data's regions. It has {stated.text(0)!r}, "
                f"and the data have {places[0][0]!r}. Spell them alike."
            )
        return [list(range(len(self.table)))] * len(places)

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file and the row, for the caller to raise."""
        return InputError(f"{self.table.place(row)}: {problem}")


def _is_note(table: Table) -> Bools:
    """Empty rows, comments, and sentences that fill one cell. A name alone is a row that lacks its values."""
    filled = table.filled_cells()
    first = table.columns[0]
    is_comment = first.where(lambda cell: cell.startswith("#"))
    is_sentence = first.where(lambda cell: ":" in cell or len(cell) > _LONGEST_NAME)
    is_alone = (filled == 1) & (len(table.columns) > 1)
    return np.asarray((filled == 0) | is_comment | (is_alone & is_sentence))
