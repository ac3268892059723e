"""Reads CSV and its relatives: finds the delimiter and header, and accounts for every line."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from undercount.data import limits
from undercount.data.files.table import Column, Table, cell_text
from undercount.data.text.cells import looks_like_number
from undercount.data.text.date_text import is_month_in_words, looks_like_date
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError

# In order of preference: commas also turn up inside numbers and names.
_DELIMITERS = "\t;|,"
_HEAD_BYTES = 1 << 21
_BLOCK_BYTES = 1 << 24

# How far down a file its header is looked for.
HEAD_ROWS = 100
# A row with this many dates can be the header of a table whose dates run across.
_DATES_IN_HEADER = 3


def read_delimited(content: bytes, name: str) -> Table:
    """A table from UTF-8 text. Each line below the header is a row, a note that is skipped, or an error."""
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(_split_rows(head, candidate, name)))
    rows = _first_rows(head, delimiter, name)
    header_row = find_header(rows, name)
    header_line = header_row + 1
    headers = rows[header_row]
    header_width = max(index for index, header in enumerate(headers) if header) + 1
    # Rows may all end in a delimiter that the header lacks, or the reverse.
    body = [row for row in rows[header_row + 1 :] if sum(map(bool, row)) > 1] or [headers]
    width = max(header_width, Counter(map(len, body)).most_common(1)[0][0])
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{name}: has {width:,} columns, and the limit is {limits.MAX_COLUMNS:,}. Split it.")

    has_quotes = b'"' in content
    cells, ragged = _parse(content, name, delimiter, width, has_quotes)
    lines = np.arange(1, cells.num_rows + len(ragged) + 1)
    if ragged:
        lines = np.delete(lines, [line - 1 for line in ragged])
    first_row = int(np.searchsorted(lines, header_line + 1))
    arrays = [column.slice(first_row) for column in cells.columns]
    title = " ".join(" ".join(row) for row in rows[:header_row]).strip()
    table = Table(name, [], lines[first_row:], delimiter=delimiter, title=title)
    if has_quotes:
        _refuse_open_quotes(table, arrays)

    ragged_below = {line: text for line, text in ragged.items() if line > header_line}
    arrays = _append_ragged_rows(table, arrays, ragged_below, header_width)
    _refuse_cells_without_header(table, arrays[len(headers) :], width, header_width)
    table.columns = [Column(header, array) for header, array in zip(headers, arrays, strict=False)]
    return table


def _first_rows(text: str, delimiter: str, name: str) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in _split_rows(text, delimiter, name)]


def _split_rows(text: str, delimiter: str, name: str) -> list[list[str]]:
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        return list(islice(reader, HEAD_ROWS))
    except csv.Error:
        raise InputError(
            f"{name}, near line {reader.line_num}: a cell never ends. Look for a quotation mark left open."
        ) from None


def _regularity(rows: list[list[str]]) -> float:
    """Score a delimiter by the share of rows that it splits into the same number of cells.

    Half earns the top score, as titles and notes are not split. A file of one column scores just above 0.
    """
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.01
    return min(0.5, widths.most_common(1)[0][1] / sum(map(bool, rows)))


def _parse(
    content: bytes, name: str, delimiter: str, width: int, has_quotes: bool
) -> tuple[Any, dict[int, str]]:
    """The rows of the usual width as text columns, and every other row by its line."""
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
            # Only a single thread can number the rows that it sets aside.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                # Only a quoted cell can hold a line break, and allowing for one is slower.
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{name}: is not a table ({error}). Save it again as CSV.") from None
    return cells, ragged


def _append_ragged_rows(
    table: Table, arrays: list[Any], ragged: dict[int, str], header_width: int
) -> list[Any]:
    """The columns with the usable ragged rows at their end. Those rows' lines are added to the table's."""
    rows = {}
    for line, text in ragged.items():
        row = _fit_to_width(table, line, text, header_width, len(arrays))
        if row is not None:
            rows[line] = row
    if not rows:
        return arrays
    table.lines = np.concatenate([table.lines, list(rows)])
    return [
        pa.chunked_array([*array.chunks, pa.array([row[index] for row in rows.values()], pa.string())])
        for index, array in enumerate(arrays)
    ]


def _refuse_cells_without_header(table: Table, unheaded: list[Any], width: int, header_width: int) -> None:
    for array in unheaded:
        row = pc.index(pc.not_equal(pc.utf8_trim_whitespace(array), ""), True).as_py()
        if row >= 0:
            raise _misaligned(table, int(table.lines[row]), width, header_width)


def _fit_to_width(table: Table, line: int, text: str, header_width: int, width: int) -> list[str] | None:
    """A ragged row as `width` cells, or None if it is only a note. Refuses misplaced counts."""
    if "\n" in text.strip() or "\r" in text.strip():
        raise _open_quote(table, line)
    row = next(iter(_first_rows(text, table.delimiter, table.name)), [])
    if len(row) >= header_width and not any(row[header_width:]):
        return (row + [""] * width)[:width]
    if not any(row):
        return None
    is_footer = not len(table) or line > table.lines[-1]
    has_counts = any(map(looks_like_number, row)) or (any(map(looks_like_date, row)) and not is_footer)
    is_cut_short = looks_like_date(row[0]) and not (is_footer and is_month_in_words(row[0]))
    if (has_counts or is_cut_short) and not row[0].startswith("#"):
        raise _misaligned(table, line, len(row), header_width)
    table.notes.append(f"Line {line} is a note, and was skipped.")
    return None


def _misaligned(table: Table, line: int, found: int, header_width: int) -> InputError:
    return InputError(
        f"{table.name}, line {line}: has {found} cells, and the header has {header_width}. Give every "
        f"column a cell, even if empty, and put quotes round any cell that holds {table.delimiter!r}."
    )


def _refuse_open_quotes(table: Table, arrays: list[Any]) -> None:
    """An open quote swallows the lines after it, which shows as a cell that holds a whole row."""
    row_inside = rf"[\r\n]([^\r\n]*[{table.delimiter}]){{{min(len(arrays) - 1, 500)}}}"
    for array in arrays:
        # Compiling the pattern is slow for a wide table, and few columns have a line break at all.
        if not pc.any(pc.match_substring_regex(array, r"[\r\n]")).as_py():
            continue
        row = pc.index(pc.match_substring_regex(array, row_inside), True).as_py()
        if row >= 0:
            raise _open_quote(table, int(table.lines[row]))


def _open_quote(table: Table, line: int) -> InputError:
    return InputError(f"{table.name}, line {line}: a quotation mark is never closed. Close or remove it.")


class _Candidate(NamedTuple):
    """A row that could be the header. The likeliest sorts first."""

    lacks_values_below: bool
    lacks_key_column: bool
    row: int


def find_header(rows: Sequence[Sequence[str]], name: str) -> int:
    """The index of the header among a file's first rows.

    The header is a row of words, or of dates, that is over half the usual width. Of several, one that stands
    directly above values is preferred, then one that names a date or a population, and then the first.
    """
    filled = {index: [cell for cell in row if cell] for index, row in enumerate(rows) if any(row)}
    if not filled:
        raise InputError(f"{name}: is empty. It needs a header row and then rows of counts.")
    if _is_square_table(rows):
        return 0
    usual_width = float(np.median([len(cells) for cells in filled.values()]))
    candidates = _candidates(filled, usual_width)
    if candidates:
        header = min(candidates).row
        if not any(_is_data_row(cells, usual_width) for index, cells in filled.items() if index < header):
            return header
    raise InputError(f"{name}: has no header above its first counts. Add one, such as date,new_cases.")


def _is_square_table(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the corner is empty, and the first row has the labels of the first column, as in a matrix."""
    across, down = list(rows[0]), [row[0] for row in rows[1:] if any(row)]
    return len(across) > 2 and not across[0] and across[1 : len(down) + 1] == down != []


def _candidates(filled: dict[int, list[str]], usual_width: float) -> list[_Candidate]:
    candidates = []
    for index, cells in filled.items():
        dates = sum(map(looks_like_date, cells))
        is_words = dates == 0 and not all(map(looks_like_number, cells))
        is_dates = dates >= _DATES_IN_HEADER
        if len(cells) <= usual_width / 2 or cells[0].startswith("# ") or not (is_words or is_dates):
            continue
        below = [later for row, later in filled.items() if row > index and not later[0].startswith("#")]
        names_key = any(map(_names_key_column, cells[:50]))
        # A row of units may stand between a header and its values.
        next_rows = below[:2] if names_key else below[:1]
        has_values_below = any(
            looks_like_date(cell) or looks_like_number(cell) for later in next_rows for cell in later
        )
        candidates.append(_Candidate(not has_values_below, not (names_key or is_dates), index))
    return candidates


def _names_key_column(cell: str) -> bool:
    meaning = meaning_of(cell)
    return meaning.has("date", "week", "year", "population") and len(meaning.unknown) < 2


def _is_data_row(cells: list[str], usual_width: float) -> bool:
    return (
        len(cells) >= usual_width and any(map(looks_like_date, cells)) and any(map(looks_like_number, cells))
    )
