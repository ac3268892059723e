"""Reads the columns whose cells, such as "cases" and "deaths", say what each row holds."""

from dataclasses import replace
from functools import partial
from operator import eq

import numpy as np
import pyarrow as pa

from undercount.arrays import Bools
from undercount.data.columns.grouping import first_rows, group_numbers
from undercount.data.columns.measures import Measure, measure_of
from undercount.data.columns.series import find_named_series
from undercount.data.columns.series_columns import SeriesColumns
from undercount.data.columns.unnamed_series import find_unnamed_series
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError

_MOST_LABELS = 100


def find_label_columns(columns: list[Column]) -> list[Column]:
    """The columns of text that say what is counted, or in what unit."""
    found = [column for column in columns if _says_what_is_counted(column)]
    # Beside `metric`, a `metric_group` adds nothing.
    return [column for column in found if not meaning_of(column.header).has("band")] or found


def _names_quantities(column: Column) -> bool:
    header = meaning_of(column.header)
    return header.has("quantity") and header.only("quantity")


def _says_what_is_counted(column: Column) -> bool:
    labels = set(column.sample)
    if not labels or column.holds_numbers or column.holds_dates or len(labels) > _MOST_LABELS:
        return False
    header = meaning_of(column.header)
    is_headed_so = header.has("indicator") and not header.has("region", "date", "week", "code")
    meanings = [meaning_of(label) for label in labels]
    telling = [meaning for meaning in meanings if meaning.subject or meaning.has("derived", "hospital")]
    if is_headed_so:
        return bool(telling) or _names_quantities(column)
    return sum(not meaning.unknown for meaning in telling) >= len(labels) / 2


def rows_by_series(
    table: Table, columns: list[Column], value_header: str, options: ReadOptions
) -> list[tuple[SeriesColumns, Bools]]:
    """Each series that the labels name, with its rows. Labels are chosen just as headers are.

    Args:
        table: Receives a note of the labels that were not read.
        columns: From `find_label_columns`. A row's label is their cells together.
        value_header: That of the numbers, which may say that all are rates or rolling means.
        options: --column may name a label.
    """
    column = _joined(columns, len(table))
    meaning = meaning_of(value_header)
    suffix = f" {value_header}" if meaning.has("derived", "cumulative") else ""
    stand_ins = {Column(label + suffix, pa.array(["1"])): label for label in column.distinct}
    as_headers = replace(table, columns=list(stand_ins))
    chosen = find_named_series(as_headers, as_headers.columns, options)
    if not chosen and any(map(_names_quantities, columns)):
        _refuse_unknown_quantities(table, column, list(stand_ins))
    chosen = chosen or find_unnamed_series(as_headers, as_headers.columns, options, has_regions=True)
    is_only_imported = all(choice.series == "imported" for choice in chosen)
    read = {stand_in for choice in chosen for stand_in in choice.columns}
    if unread := [repr(label[:60]) for stand_in, label in stand_ins.items() if stand_in not in read]:
        more = f" and {len(unread) - 12} more" if len(unread) > 12 else ""
        if is_only_imported and "imported" not in options.headers:
            raise InputError(
                f"{table.name}: only the imported cases in {column.header!r} are recognised, and not "
                f"{', '.join(unread[:12])}. Name each part of the cases with --column cases=LABEL."
            )
        is_read = column.where({stand_ins[each] for each in read}.__contains__)
        table.set_aside(~is_read, f"of another kind in {column.header!r}")
        table.notes.append(f"Ignored rows of {column.header!r}: {', '.join(unread[:12])}{more}.")
    # Labels that are added up become strata, since each has rows of its own.
    return [
        (
            replace(choice, columns=[stand_in], cross_check=None),
            column.where(partial(eq, stand_ins[stand_in])),
        )
        for choice in chosen
        for stand_in in choice.columns
    ]


def _refuse_unknown_quantities(table: Table, column: Column, stand_ins: list[Column]) -> None:
    """A table that says what it holds, in words that are not known, is not taken to hold cases."""
    meanings = {stand_in.header: meaning_of(stand_in.header) for stand_in in stand_ins}
    unknown = [
        label
        for label, meaning in meanings.items()
        if meaning.unknown and not meaning.subject and isinstance(measure_of(meaning), Measure)
    ]
    if unknown:
        listed = ", ".join(repr(label[:60]) for label in unknown[:8])
        raise InputError(
            f"{table.name}: cannot tell what is counted by {listed} in {column.header!r}. Only if it is "
            "new events or their running total, name it with --column cases=LABEL, or deaths or admissions."
        )


def _joined(columns: list[Column], rows: int) -> Column:
    """One column of labels, each in one spelling."""
    group = group_numbers(columns, rows)
    labels = [" ".join(column.text(row) for column in columns) for row in first_rows(group)]
    header = " and ".join(column.header for column in columns)
    return Column(header, pa.array(labels, pa.string()).take(np.asarray(group)))
