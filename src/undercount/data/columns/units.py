"""Reads the units of a table, its smallest places, and gives each a name that no other has."""

from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from undercount.arrays import Ints
from undercount.data import limits
from undercount.data.columns.grouping import count_distinct, first_rows, group_numbers
from undercount.data.columns.places import PlaceColumns
from undercount.data.files.table import Column, Table
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing, is_total
from undercount.errors import InputError

UNKNOWN_PLACE = "unknown place"
_MOST_BLANK = 0.05


@dataclass(frozen=True)
class Unit:
    """The smallest place that a table tells apart.

    Attributes:
        name: Unique in its table, such as "Washington, Ohio".
        path: Its own name and then those of the places that contain it. Empty if the table names no place.
        codes: The codes and other names that it alone has.
    """

    name: str
    path: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()


def read_units(table: Table, places: PlaceColumns, days: Ints | None) -> tuple[list[Unit], Ints]:
    """Find the units of a table. One without places is a single unit, named after the file.

    Each row's index among the units is returned too. `days` is None if each row holds every date.
    """
    if not places.names:
        file_name = PurePath(table.name).name.removesuffix(".gz")
        return [Unit(PurePath(file_name).stem)], np.zeros(len(table), dtype=np.int64)
    unit_of_row = group_numbers(places.names, len(table))
    separating_code = _code_that_separates(places, unit_of_row, days)
    if separating_code:
        unit_of_row = group_numbers([*places.names, separating_code], len(table))
    if unit_of_row.max() >= limits.MAX_REGIONS:
        raise InputError(
            f"{table.name}: has {unit_of_row.max() + 1:,} regions, and the limit is {limits.MAX_REGIONS:,}. "
            "Name a coarser column with --column region=HEADER."
        )
    rows = first_rows(unit_of_row)
    levels, codes = _levels_and_codes(table, places, rows)
    paths = [_path(cells) for cells in zip(*levels, strict=True)]
    if not all(paths):
        is_blank = np.array([not path for path in paths])[unit_of_row]
        # Many blanks are merged cells or a total, and not a slip.
        if is_blank.mean() > _MOST_BLANK:
            table.refuse(
                is_blank, f"has counts but nothing in {places.names[0].header!r}. Fill in the region."
            )
        table.warnings.append(
            f"{np.count_nonzero(is_blank):,} row(s) name no region, and were given to {UNKNOWN_PLACE!r}. "
            f"The first is on {table.row_word} {table.lines[np.argmax(is_blank)]}."
        )
        paths = [path or (UNKNOWN_PLACE,) for path in paths]
    names = _distinct_names(paths, levels, _cells(separating_code, rows) if separating_code else None)
    table.notes.append(f"Regions are in {' and '.join(repr(column.header) for column in places.names)}.")
    units = [Unit(*fields) for fields in zip(names, paths, _unique_codes(codes, len(rows)), strict=True)]
    return units, unit_of_row


def _path(cells: tuple[str, ...]) -> tuple[str, ...]:
    """The filled names, finest first. The county "All" of a state is that state."""
    path = tuple(cell for cell in cells if cell)
    while len(path) > 1 and is_total(path[0]):
        path = path[1:]
    return path


def _cells(column: Column, rows: Ints) -> list[str]:
    return [" ".join(column.distinct[code].split()) for code in column.codes[rows]]


def _code_that_separates(places: PlaceColumns, unit_of_row: Ints, days: Ints | None) -> Column | None:
    """A column of codes, if it shows that rows of one name and date are different places."""
    for column in places.codes:
        finer = group_numbers([*places.names, column], unit_of_row.size)
        if finer.max() > unit_of_row.max() and count_distinct(finer, days) > count_distinct(
            unit_of_row, days
        ):
            return column
    return None


def _names_by_column(table: Table, places: PlaceColumns, rows: Ints) -> dict[Column, list[str]]:
    """The units' cells in each column of names. "NA" is a blank if another column names the unit."""
    cells = {column: _cells(column, rows) for column in places.names}
    is_named = [not all(map(is_missing, unit)) for unit in zip(*cells.values(), strict=True)]
    for column, names in cells.items():
        # Among codes, NA is Namibia or Naples.
        if max((len(name) for name in names if not is_missing(name)), default=0) == len("NA"):
            continue
        kept = [
            "" if named and is_missing(name) else name for name, named in zip(names, is_named, strict=True)
        ]
        if kept != names and any(kept):
            table.warnings.append(
                f"Rows without a name in {column.header!r} were named after the larger place. Check that "
                "they hold its whole count, and not only the people of unknown address."
            )
        cells[column] = kept
    return cells


def _levels_and_codes(
    table: Table, places: PlaceColumns, rows: Ints
) -> tuple[list[list[str]], list[list[str]]]:
    """The units' names at each level, finest first, and their codes. `rows` has a row of each unit."""
    names = _names_by_column(table, places, rows)

    def coarseness(column: Column) -> tuple[bool, bool, int]:
        # A column with blanks, as provinces beside countries, is finer than one without.
        cells = names[column]
        return not meaning_of(column.header).has("locality"), all(cells), -len(set(cells))

    levels = [names[column] for column in sorted(places.names, key=coarseness)]
    codes = [_cells(column, rows) for column in places.codes]
    # A second level that also differs for every unit is another name for it, not a larger place.
    while len(levels) > 1 and len(rows) > 1 and len(set(levels[0])) == len(set(levels[1])) == len(rows):
        codes.append(levels.pop(1))
    return levels, codes


def _unique_codes(codes: list[list[str]], units: int) -> list[tuple[str, ...]]:
    """Each unit's own codes. One that several units share, such as a country's, identifies none of them."""
    unique: list[tuple[str, ...]] = [()] * units
    for column in codes:
        tally = Counter(column)
        for index, code in enumerate(column):
            if code and tally[code] == 1:
                unique[index] += (code,)
    return unique


def _distinct_names(
    paths: list[tuple[str, ...]], levels: list[list[str]], codes: list[str] | None
) -> list[str]:
    """Each unit's own name, qualified by as many of the places above it as the table needs."""
    # A level that is the same for all, such as the country, would tell none apart.
    common = sum(len(set(level)) == 1 for level in levels[1:])
    for depth in range(1, len(levels) + 1):
        names = [", ".join(path[: max(1, min(depth, len(path) - common))]) for path in paths]
        if len(set(names)) == len(names):
            return names
    tally = Counter(names)
    labels = codes or [str(number) for number in range(1, len(names) + 1)]
    return [
        name if tally[name] == 1 else f"{name} ({label})" for name, label in zip(names, labels, strict=True)
    ]
