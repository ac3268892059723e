"""Reads a column of numbers, with its decimal marks, thousands separators and hidden small counts.

A hidden count is interval-censored: it is neither zero, nor missing, nor a correction.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.arrays import Bools, Floats, Ints
from undercount.data import limits
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import is_unlabelled_marker, stated_bounds
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
# East Asian forms of the digits and of their punctuation.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
# 1.234 and 1,234 are each either a fraction or over a thousand.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
# Bounds on the jump between neighbouring rows, in powers of ten. A misread mark makes a jump of about 3.
_SMOOTH_JUMP = 1.2
_MISREAD_JUMP = 2.5

# Negative numbers that publishers use as codes, with how often each must occur to be no correction.
_LEAST_REPEATS = {-1: 3, -9: 2, -99: 2, -999: 2, -9999: 2, -99999: 1, -999999: 1, -9999999: 1}
# Publishers hide counts up to 20 at the most.
_LARGEST_HIDDEN = 20
# A count is large if it is over this many times the smallest shown, and this many more.
_LARGE_RATIO = 3
_LARGE_MARGIN = 15
# More markers than this amid large counts, if they are most markers, are a small place's among others'.
_FEW_MARKERS = 5


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are India's lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d\d)*|(?:[{thousands}]\d{{3}})*)[{thousands}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PATTERN_BY_DECIMAL_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def column_numbers(
    table: Table,
    column: Column,
    decimal: str | None = None,
    *,
    whole: bool = False,
    largest: float = limits.MAX_COUNT,
) -> Floats:
    """Parse a column of numbers, and refuse any cell that is neither a number nor missing.

    A missing cell gives NaN. The cells decide the decimal mark, unless the user gave it. `whole` says that
    fractions make no sense, as in a population, so that 1.234 is over a thousand.
    """
    values = _plain_numbers(column)
    if values is None:
        cells = [_normalise(cell) for cell in column.distinct]
        mark = decimal or _decimal_mark(table, column, cells, whole)
        values = _parse(table, column, cells, mark)[column.codes]
    too_large = np.abs(values) > largest
    if too_large.any():
        raise _bad_cell(table, column, int(np.argmax(too_large)), f"is over the limit of {largest:g}")
    return values


def is_plain(column: Column) -> bool:
    """Whether the cells are numbers already, or only digits or empty. This is quick to tell."""
    cells = column.cells
    return column.is_typed or bool(pc.all(pc.or_(pc.ascii_is_decimal(cells), pc.equal(cells, ""))).as_py())


def _plain_numbers(column: Column) -> Floats | None:
    """The quick way, for typed cells and for text that is only digits or empty."""
    cells = column.cells
    if not column.is_typed:
        is_digits = pc.ascii_is_decimal(cells)
        if not pc.all(is_digits).as_py():
            if not pc.all(pc.or_(is_digits, pc.equal(cells, ""))).as_py():
                return None
            cells = pc.if_else(is_digits, cells, None)
        try:
            # Integers are parsed twice as fast as doubles.
            cells = pc.cast(cells, pa.uint64())
        except pa.ArrowInvalid:
            return None
    return np.asarray(cells.to_numpy(zero_copy_only=False), dtype=np.float64)


def _normalise(cell: str) -> str:
    """A cell without spaces between thousands, and with -5 for an accountant's (5). Empty if missing."""
    if is_missing(cell):
        return ""
    cell = _THOUSANDS_SPACE.sub("", cell.translate(_FULL_WIDTH).replace("\u2212", "-").lstrip("'"))
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def _parse(table: Table, column: Column, cells: Sequence[str], mark: str) -> Floats:
    values = np.full(len(cells), np.nan)
    thousands = _OTHER_MARK[mark]
    for index, cell in enumerate(cells):
        if not cell:
            continue
        if not _PATTERN_BY_DECIMAL_MARK[mark].fullmatch(cell):
            other = _PATTERN_BY_DECIMAL_MARK[thousands].fullmatch(cell)
            problem = f"does not have the decimal mark {mark!r} of the others" if other else "is not a number"
            raise _bad_cell(table, column, int(np.argmax(column.codes == index)), problem)
        values[index] = float(cell.replace(thousands, "").replace(mark, "."))
    return values


def _decimal_mark(table: Table, column: Column, cells: Sequence[str], whole: bool) -> str:
    """The mark under which more cells are numbers, or failing that, under which the column runs smoothly."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    fits = {
        mark: sum(bool(pattern.fullmatch(cell)) for cell in marked)
        for mark, pattern in _PATTERN_BY_DECIMAL_MARK.items()
    }
    ambiguous = next(filter(None, map(_AMBIGUOUS.fullmatch, marked)), None)
    if ambiguous is None or fits["."] != fits[","]:
        return "," if fits[","] > fits["."] else "."
    separator = ambiguous[1]
    other_mark = _OTHER_MARK[separator]
    if whole or (separator == "," and table.delimiter == ","):
        return other_mark
    jump = _jump_if_thousands(table, column, cells, separator)
    if jump is not None:
        if jump <= _SMOOTH_JUMP:
            return other_mark
        if not jump < _MISREAD_JUMP:
            return separator
    row = int(np.argmax(column.codes == cells.index(ambiguous[0])))
    raise InputError(
        f"{table.place(row)}: in {column.header!r}, {ambiguous[0]!r} could be a fraction or over a thousand. "
        f"Add --decimal '{other_mark}' for thousands, or --decimal '{separator}' for a fraction."
    )


def _jump_if_thousands(table: Table, column: Column, cells: Sequence[str], separator: str) -> float | None:
    """The median jump, in powers of ten, between a cell with the separator and a neighbour without it.

    The separator is read as one of thousands: 1.234 next to 987 is then a small jump, and next to 2 a
    large one. None if no such cells are neighbours.
    """
    sizes = np.abs(_parse(table, column, cells, _OTHER_MARK[separator])[column.codes])
    is_positive = sizes > 0
    has_separator = np.array([separator in cell for cell in cells])[column.codes][is_positive]
    switches = np.flatnonzero(has_separator[1:] != has_separator[:-1])
    if not switches.size:
        return None
    jumps = np.abs(np.diff(np.log10(sizes[is_positive])))
    return float(np.median(jumps[switches]))


def _bad_cell(table: Table, column: Column, row: int, problem: str) -> InputError:
    return InputError(
        f"{table.place(row)}: in {column.header!r}, {column.text(row)[:40]!r} {problem}. "
        "Correct it, or leave the cell empty if the count is unknown."
    )


class CountCells(NamedTuple):
    """The fields are those of the same names in `RawSeries`."""

    values: Floats
    hidden: Floats | None


def column_counts(table: Table, column: Column, options: ReadOptions) -> CountCells:
    """Parse a column of counts, with the bounds of any that are hidden, and warn of how those were read.

    The stand-in for a hidden count is the middle of its bounds, rounded down.
    """
    bounds_by_cell: dict[str, tuple[int | None, int]] = {}
    markers: list[str] = []
    if not is_plain(column):
        bounds_by_cell = {cell: bounds for cell in column.distinct if (bounds := stated_bounds(cell))}
        markers = list(filter(is_unlabelled_marker, column.distinct))
    shown = _without(column, {*bounds_by_cell, *markers})
    values = column_numbers(table, shown, options.decimal)
    codes = _negative_codes(values)
    if not (bounds_by_cell or markers or codes):
        return CountCells(values, None)

    is_marked = column.where(markers.__contains__) | np.isin(values, codes)
    values = np.where(is_marked, np.nan, values)
    # Where zeros are shown, a hidden count is not one.
    least = int((values == 0).any())
    hidden = np.full((values.size, 2), np.nan)
    for cell, (lower, upper) in bounds_by_cell.items():
        rows = column.where(cell.__eq__)
        bounds = (min(least, upper) if lower is None else lower, upper)
        hidden[rows] = bounds
        table.warnings.append(f"{_cells(column, rows, [cell])} {_reading(*bounds)}")
    if is_marked.any():
        labels = [*markers, *map(str, codes)]
        is_small, upper = _small_counts(table, column, values, is_marked, labels)
        hidden[is_small] = (least, upper)
        if is_small.any():
            table.warnings.append(
                f"{_cells(column, is_small, labels)} {_reading(least, upper)} The bound was inferred from "
                f"the smallest count shown, {upper + 1}. If it is wrong, write it in the cells, as in <10."
            )
    is_hidden = ~np.isnan(hidden[:, 0])
    values = np.where(is_hidden, np.floor(hidden.mean(axis=1)), values)
    return CountCells(values, hidden if is_hidden.any() else None)


def _without(column: Column, cells: set[str]) -> Column:
    """The column with these cells emptied."""
    if not cells:
        return column
    return Column(column.header, pc.if_else(pa.array(column.where(cells.__contains__)), "", column.cells))


def _negative_codes(values: Floats) -> list[int]:
    """The negative values that are codes. Corrections come in many sizes, whereas a code is repeated."""
    negatives, repeats = np.unique(values[values < 0], return_counts=True)
    if not negatives.size:
        return []
    largest = np.nanmax(values)
    codes = []
    for value, times in zip(negatives.tolist(), repeats.tolist(), strict=True):
        # Where counts of 1 are shown, -1 is an ordinary correction.
        if value not in _LEAST_REPEATS or (value == -1 and (values == 1).any()):
            continue
        is_out_of_scale = value <= -999 and -value > 2 * largest
        if times >= _LEAST_REPEATS[value] or is_out_of_scale:
            codes.append(int(value))
    if len(codes) == negatives.size:
        return codes
    return [code for code in codes if code <= -999 and (-code > 2 * largest or _LEAST_REPEATS[code] == 1)]


def _small_counts(
    table: Table, column: Column, values: Floats, is_marked: Bools, labels: list[str]
) -> tuple[Bools, int]:
    """The marked rows that hide a small count, and the most that it can be. Warns that others are missing."""
    smallest = values[values > 0].min(initial=np.inf)
    is_small = np.zeros_like(is_marked)
    upper = 0
    if 1 < smallest <= _LARGEST_HIDDEN + 1 and smallest % 1 == 0:
        upper = int(smallest) - 1
        is_large = _lesser_neighbour(table, column, values) > _LARGE_RATIO * smallest + _LARGE_MARGIN
        amid_large = np.count_nonzero(is_marked & is_large)
        are_exceptions = amid_large <= max(_FEW_MARKERS, np.count_nonzero(is_marked) / 2)
        is_small = is_marked & ~is_large if are_exceptions else is_marked
    is_missing = is_marked & ~is_small
    if is_missing.any():
        table.warnings.append(
            f"{_cells(column, is_missing, labels)} taken as missing, since the counts shown do not suggest "
            "that a small one is hidden there. If one is, write its bound in the cell, as in <5."
        )
    return is_small, upper


def _lesser_neighbour(table: Table, column: Column, values: Floats) -> Floats:
    """For each row, the lesser of the nearest counts shown above and below it, for the same place."""
    group = _groups_of_rows(table, column)
    order = np.argsort(group, kind="stable")
    shown = np.flatnonzero(~np.isnan(values[order]))
    following = np.searchsorted(shown, np.arange(values.size))
    neighbours = []
    for position in (following - 1, following):
        row = order[shown[np.clip(position, 0, shown.size - 1)]]
        neighbours.append(np.where(group[row] == group[order], values[row], np.nan))
    lesser = np.empty(values.size)
    lesser[order] = np.fmin(*neighbours)
    return lesser


def _groups_of_rows(table: Table, column: Column) -> Ints:
    """A number that rows share if they agree in every column of names, such as places and age groups."""
    group = np.zeros(len(column.cells), dtype=np.int64)
    for other in table.other_columns([column]):
        if len(other.cells) == group.size and not (other.holds_numbers or other.holds_dates):
            group = np.unique(group * len(other.distinct) + other.codes, return_inverse=True)[1]
    return group


def _cells(column: Column, rows: Bools, labels: list[str]) -> str:
    written = " or ".join(map(repr, labels))
    return f"In {column.header!r}, {np.count_nonzero(rows):,} cell(s) of {written} were"


def _reading(lower: int, upper: int) -> str:
    return (
        f"read as hidden counts of {lower} to {upper}. Totals, and methods that need one number, use "
        f"{(lower + upper) // 2} for each."
    )
