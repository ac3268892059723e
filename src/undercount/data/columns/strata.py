"""Divides a table's rows by unit and stratum (age, sex), so that their sum counts nobody twice."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.data.columns.grouping import group_numbers, rows_by_group
from undercount.data.columns.units import Unit
from undercount.data.diseases import is_whole_disease, lists_diseases
from undercount.data.files.table import Column, Table
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold, is_total
from undercount.errors import InputError

# A label is taken for a total if it is within this share of the sum of the others, and that is not small.
_TOLERANCE, _LEAST_TOTAL = 0.005, 200


class RowGroup(NamedTuple):
    """The rows of one unit and stratum, in order of date. `stratum` has a label from each such column."""

    unit: Unit
    stratum: tuple[str, ...]
    rows: Ints


def row_groups(
    table: Table,
    strata: list[Column],
    units: list[Unit],
    unit_of_row: Ints,
    days: Ints,
    among: Bools | None = None,
    values: Floats | None = None,
    *,
    by_age: bool = False,
) -> list[RowGroup]:
    """The rows of each unit and stratum, less any that a total row already counts.

    `among` are the rows of one series, if the table has several, since each may have totals or not. A total
    under an unknown name is recognised by the rows' `values`. With `by_age`, age bands are kept in place of
    their total.
    """
    if not strata and among is None:
        return [RowGroup(units[unit_of_row[rows[0]]], (), rows) for rows in rows_by_group(unit_of_row, days)]
    keep = np.ones(len(table), dtype=np.bool_) if among is None else among.copy()
    position = age_position(strata)
    bands = [strata[position]] if by_age and position is not None else []
    for column in strata:
        if column in bands and not column.where(is_total)[keep].all():
            keep &= ~column.where(is_total)
        keep &= _without_double_counts(table, column, unit_of_row, keep, values)
    if summed := [each for each in strata if each not in bands and np.unique(each.codes[keep]).size > 1]:
        table.notes.append(f"Rows are summed over {' and '.join(repr(column.header) for column in summed)}.")
    table.set_aside(~keep if among is None else among & ~keep, "that other rows already count")
    stratum_of_row = group_numbers(strata, len(table))
    _, group = np.unique(unit_of_row * (stratum_of_row.max() + 1) + stratum_of_row, return_inverse=True)
    kept = (rows[keep[rows]] for rows in rows_by_group(group, days))
    return [
        RowGroup(units[unit_of_row[rows[0]]], tuple(column.text(rows[0]) for column in strata), rows)
        for rows in kept
        if rows.size
    ]


def age_position(strata: list[Column]) -> int | None:
    """Which of these columns holds ages, if any does."""
    return next((at for at, column in enumerate(strata) if meaning_of(column.header).has("age")), None)


def _without_double_counts(
    table: Table, column: Column, unit_of_row: Ints, among: Bools, values: Floats | None
) -> Bools:
    """The rows to keep: where a unit has a total over ages, sexes or subtypes, that and not its parts."""
    is_subtypes = lists_diseases(column)
    is_total_row = column.where(is_whole_disease if is_subtypes else is_total)
    if values is not None and not is_total_row[among].any():
        is_total_row = _total_by_values(table, column, among, values)
    total_rows_by_unit = np.bincount(unit_of_row[is_total_row & among], minlength=unit_of_row.max() + 1)
    keep: Bools = is_total_row | (total_rows_by_unit[unit_of_row] == 0)
    if not keep[among].all():
        table.notes.append(f"{column.header!r} has total rows, which were used in place of their parts.")
    labels = [column.distinct[code] for code in np.unique(column.codes[keep & among])]
    if meaning_of(column.header).has("age"):
        _refuse_overlapping_ages(table, column, labels)
    if is_subtypes and (finer := _within_others(labels)):
        table.notes.append(
            f"In {column.header!r}, {', '.join(finer[:8])} are parts of others, so were left out."
        )
        keep &= ~column.where(finer.__contains__)
    return keep


def _within_others(labels: list[str]) -> list[str]:
    """The subtypes whose names go on from another's, as "Influenza A(H3N2)" does from "Influenza A"."""
    words = {label: re.findall(r"[^\W_]+", fold(label)) for label in labels}
    return [
        label
        for label, own in words.items()
        if any(0 < len(other) < len(own) and own[: len(other)] == other for other in words.values())
    ]


def _total_by_values(table: Table, column: Column, among: Bools, values: Floats) -> Bools:
    """The rows of a label, such as a nation among its states, whose sum is that of all the others."""
    sums = np.bincount(column.codes[among], np.nan_to_num(values[among]), len(column.distinct))
    largest = int(np.argmax(sums))
    others = sums.sum() - sums[largest]
    # Two equal halves look the same as a total and its one part.
    is_sum = (
        np.count_nonzero(sums) > 2 and others > _LEAST_TOTAL and abs(sums[largest] / others - 1) < _TOLERANCE
    )
    if is_sum:
        table.warnings.append(
            f"In {column.header!r}, {column.distinct[largest]!r} equals the sum of the others. Going by "
            "those "
            "values alone, it was taken as their total, and used in their place."
        )
    return np.asarray((column.codes == largest) & is_sum)


def _refuse_overlapping_ages(table: Table, column: Column, labels: list[str]) -> None:
    """Refuse bands such as 15-64 beside 60+. Bands that only touch, as 0-5 and 5-10 do, are allowed."""
    bands = {}
    for label in labels[:200]:
        ages = [float(age) for age in re.findall(r"\d+", fold(label))]
        if len(ages) == 2:
            bands[label] = (ages[0], ages[1])
        elif len(ages) == 1 and label.endswith("+"):
            bands[label] = (ages[0], np.inf)
    for first, second in combinations(bands, 2):
        lower_ends, upper_ends = zip(bands[first], bands[second], strict=True)
        if bands[first] != bands[second] and max(lower_ends) < min(upper_ends):
            raise InputError(
                f"{table.name}: the ages {first!r} and {second!r} in {column.header!r} overlap, so their sum "
                "would count people twice. Keep one set of bands."
            )
