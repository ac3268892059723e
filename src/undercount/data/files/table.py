"""Table: named columns of cells, whatever file they came from, with each row's line for messages."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.arrays import Bools, Ints
from undercount.data.text.cells import are_hidden_counts, looks_like_number
from undercount.data.text.date_text import looks_like_date
from undercount.data.text.vocabulary import fold, is_missing
from undercount.errors import InputError, suggest

_SAMPLE_ROWS = 300
# A date's serial number in the 1900 date system, less its number in the 1904 system.
_SERIAL_OF_1904 = 1462
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")


@dataclass(eq=False)
class Column:
    """A header and its cells: an Arrow array of text, or of doubles where the source had types."""

    header: str
    cells: Any

    @property
    def is_typed(self) -> bool:
        """Whether the cells are numbers already, and need no parsing."""
        return bool(pa.types.is_floating(self.cells.type))

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        return encoded.indices.to_numpy(), [cell_text(cell) for cell in encoded.dictionary.to_pylist()]

    @property
    def codes(self) -> Ints:
        """For each row, its place in `distinct`. Work is done once for each distinct cell."""
        return self._encoded[0]

    @property
    def distinct(self) -> list[str]:
        """The different cells as text, in order of first appearance."""
        return self._encoded[1]

    def where(self, test: Callable[[str], bool]) -> Bools:
        """For each row, whether its cell passes a test."""
        return np.array([test(cell) for cell in self.distinct], dtype=np.bool_)[self.codes]

    def text(self, row: int) -> str:
        return cell_text(self.cells[int(row)].as_py())

    @cached_property
    def _sampled_cells(self) -> Any:
        rows = np.unique(np.linspace(0, len(self.cells) - 1, _SAMPLE_ROWS).astype(np.int64))
        # Taking from all the chunks at once would first copy the whole column.
        chunks = pa.chunked_array(self.cells).chunks
        starts = np.cumsum([0, *map(len, chunks)])
        rows_by_chunk = np.split(rows, rows.searchsorted(starts[1:-1]))
        taken = [
            chunk.take(own - start) for chunk, own, start in zip(chunks, rows_by_chunk, starts, strict=False)
        ]
        return pa.chunked_array(taken, self.cells.type)

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells from all through the column."""
        cells = self._sampled_cells.to_pylist()
        filled = [cell for cell in map(cell_text, cells) if not is_missing(cell)]
        # A sparse column, such as dates of death, can slip through the sample.
        return filled or [cell for cell in self.distinct[:_SAMPLE_ROWS] if not is_missing(cell)]

    @cached_property
    def holds_dates(self) -> bool:
        """Whether most of the filled cells look like dates."""
        return sum(map(looks_like_date, self.sample)) > len(self.sample) / 2

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether most of the filled cells look like numbers."""
        # A table with dates across has hundreds of columns of digits. Under six digits are never a date.
        if (
            not self.is_typed
            and pc.all(pc.match_substring_regex(self._sampled_cells, "^[0-9]{1,5}$")).as_py()
        ):
            return True
        are_numbers = sum(map(looks_like_number, self.sample)) > len(self.sample) / 2
        return not self.holds_dates and (are_numbers or are_hidden_counts(list(set(self.sample))))


def cell_text(cell: object) -> str:
    """A cell as trimmed text. A whole number has no decimals, so that a code stays a code."""
    if isinstance(cell, float):
        if np.isnan(cell):
            return ""
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return "" if cell is None else str(cell).strip(" \t\r\n\xa0\u202f\u200b\ufeff")


@dataclass
class Table:
    """The rows below a file's header, and an account of how they have been read.

    Attributes:
        name: The file, as messages call it.
        columns: In the file's order.
        lines: Each row's position in the file, from 1.
        row_word: What messages call such a position: "line" in a text file, otherwise "row".
        delimiter: What separated the cells of a text file.
        title: The words above the header, which may say what is counted.
        uses_1904_dates: Whether it is from a workbook that counts days from 1904, not 1900.
        sha256: The hash of the file's content.
        notes: How the table was understood. Each stage adds to these.
        warnings: What was assumed that the user should check.
        left_out: By reason, the lines that were not used. A reason follows "12 rows", as "of notes" does.
        path: The file that it came from, if there is one to open again.
        own_options: The options that a set-up gives this table alone. `place_names` is the set-up's `places`.
        settled: By keyword, each value of an option that the cells were found to point to.
    """

    name: str
    columns: list[Column]
    lines: Ints
    row_word: str = "line"
    delimiter: str = ""
    title: str = ""
    sha256: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    uses_1904_dates: bool = False
    left_out: list[tuple[str, Ints]] = field(default_factory=list)
    path: str | None = None
    own_options: dict[str, Any] = field(default_factory=dict)
    place_names: dict[str, str] = field(default_factory=dict)
    settled: dict[str, set[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.lines.size

    def place(self, row: int) -> str:
        """Where a row is, for a message: "cases.csv, line 12"."""
        return f"{self.name}, {self.row_word} {self.lines[row]}"

    def find(self, header: str) -> Column | None:
        """The column with this header, ignoring case, accents and underscores. Refuses two such."""
        matches = [column for column in self.columns if _comparable(column.header) == _comparable(header)]
        if len(matches) > 1:
            raise InputError(
                f"{self.name}: {len(matches)} columns are called {header!r}. Rename all but one."
            )
        return matches[0] if matches else None

    def require(self, header: str) -> Column:
        """As `find`, but refuses a table that lacks the column."""
        column = self.find(header)
        if column is None:
            headers = [column.header for column in self.columns]
            raise InputError(f"{self.name}: has no column {header!r}. {suggest(header, headers, 30)}")
        return column

    def date_cells(self, column: Column) -> list[str]:
        """The distinct cells of a column of dates, with any serial numbers in the 1900 date system."""
        if not self.uses_1904_dates:
            return column.distinct
        cells = []
        for cell in column.distinct:
            serial = _SERIAL.fullmatch(cell)
            cells.append(str(int(serial[1]) + _SERIAL_OF_1904) if serial else cell)
        warning = (
            f"The numbers in {column.header!r} are read as days since 1904, as the workbook is set. "
            "If they were pasted from another workbook, check that the dates are not four years late."
        )
        if cells != column.distinct and warning not in self.warnings:
            self.warnings.append(warning)
        return cells

    def other_columns(self, used: Iterable[Column | None]) -> list[Column]:
        """The columns that are not among these."""
        taken = set(used)
        return [column for column in self.columns if column not in taken]

    def filled_cells(self) -> Ints:
        """For each row, how many of its cells are not empty."""
        return np.asarray(np.sum([column.where(bool) for column in self.columns], axis=0))

    def refuse(self, rows: Bools, problem: str | Callable[[int], str]) -> None:
        """Raise InputError at the first of these rows, if there is one."""
        if rows.any():
            row = int(np.argmax(rows))
            raise InputError(f"{self.place(row)}: {problem if isinstance(problem, str) else problem(row)}")

    def mentions(self, header: str) -> bool:
        """Whether this heads a column, or is a label in one that could name series."""
        return self.find(header) is not None or any(header in column.sample for column in self.columns[:20])

    def set_aside(self, rows: Bools, reason: str) -> None:
        """Record why these rows are not used, for the account that `reader.py` gives of every row."""
        self.left_out.append((reason, self.lines[rows]))

    def without(self, rows: Bools, reason: str) -> "Table":
        """The other rows, with the reason for leaving these out on record."""
        self.set_aside(rows, reason)
        return self.keep(~rows)

    def with_cells(self, column: Column, rows: Bools, cells: str | Sequence[str]) -> "Table":
        """With other text in these rows of one column."""
        if not rows.any():
            return self
        texts = np.array(column.distinct, dtype=object)[column.codes]
        texts[rows] = cells
        changed = Column(column.header, pa.array(texts, pa.string()))
        return replace(self, columns=[changed if each is column else each for each in self.columns])

    def keep(self, rows: Bools) -> "Table":
        """Only these rows. The result shares this table's notes, warnings and record of rows left out."""
        if rows.all():
            return self
        columns = [Column(column.header, column.cells.filter(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def _comparable(header: str) -> str:
    return fold(header.replace("_", " "))


def warnings_of(tables: Iterable[Table]) -> list[str]:
    """Each table's warnings, once each and under its name."""
    return [f"{table.name}: {text}" for table in tables for text in dict.fromkeys(table.warnings)]
