"""Reads populations from a column beside the counts."""

import numpy as np

from undercount.arrays import Floats
from undercount.data.columns.numbers import column_numbers
from undercount.data.columns.strata import RowGroup
from undercount.data.counts import SERIES
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.headers import meaning_of

# In the log of a population, from one row to the next.
_JUMP = 0.1


def find_population_column(table: Table, options: ReadOptions) -> Column | None:
    """The column that the user named, or the first that is a population and not a rate or a part of one."""
    if "population" in options.headers:
        return table.find(options.headers["population"][0])
    for column in table.columns:
        meaning = meaning_of(column.header)
        is_plain = not meaning.has("derived", "age", *SERIES) and len(meaning.unknown) <= 2
        if meaning.has("population") and is_plain and column.holds_numbers:
            return column
    return None


def coverage_factors(
    table: Table, column: Column | None, groups: list[RowGroup], options: ReadOptions
) -> Floats | None:
    """For each row, the factor that scales its counts to its group's usual population. None if all are 1.

    In a sentinel system the people covered change with the doctors who report, and the counts with them.
    """
    if column is None or len(column.distinct) <= len(groups):
        return None
    people = column_numbers(table, column, options.decimal, whole=True)
    factors = np.ones(len(table))
    for group in groups:
        rows = group.rows[people[group.rows] > 0]
        if _is_changing(people[rows]):
            factors[rows] = np.median(people[rows]) / people[rows]
    if (factors == 1).all():
        return None
    table.warnings.append(
        f"The people in {column.header!r} change from row to row, so the counts were scaled to their median. "
        "The trend is then that of the rate, and totals differ from the file's."
    )
    return factors


def _is_changing(people: Floats) -> bool:
    """Whether a population jumps more than once, which no new census makes it do."""
    return int(np.count_nonzero(np.abs(np.diff(np.log(people))) > _JUMP)) > 1


def read_population_column(
    table: Table, column: Column | None, groups: list[RowGroup], options: ReadOptions
) -> dict[str, float]:
    """By name, from each stratum's first positive cell, or their median if they change. 0 is unknown."""
    if column is None:
        return {}
    values = np.nan_to_num(column_numbers(table, column, options.decimal, whole=True))
    sizes_by_unit: dict[str, list[float]] = {}
    for group in groups:
        cells = values[group.rows]
        known = cells[cells > 0]
        sizes_by_unit.setdefault(group.unit.name, []).append(
            float(np.median(known) if _is_changing(known) else known[0]) if known.size else 0.0
        )
    table.notes.append(f"Populations are in {column.header!r}.")
    # Beside age groups, a column gives either each group's people or the whole place's on every row.
    return {name: sizes[0] if len(set(sizes)) == 1 else sum(sizes) for name, sizes in sizes_by_unit.items()}
