"""Tables with a column for each date, as Johns Hopkins publishes them."""

from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from undercount.arrays import Bools
from undercount.data.columns.dates import NO_DATE, Dates, check_range, parse_dates
from undercount.data.columns.numbers import CountCells, column_counts
from undercount.data.columns.periods import as_periods
from undercount.data.columns.places import PlaceColumns, find_places
from undercount.data.columns.population import find_population_column, read_population_column
from undercount.data.columns.series_columns import SeriesColumns, stated_form
from undercount.data.columns.series_labels import find_label_columns, rows_by_series
from undercount.data.columns.strata import age_position, row_groups
from undercount.data.columns.units import read_units
from undercount.data.columns.unnamed_series import series_of_table
from undercount.data.files.table import Column, Table
from undercount.data.layouts.raw_series import (
    ParsedTable,
    RawSeries,
    SeriesMetadata,
    as_proportions,
    metadata_of,
    note_ignored,
)
from undercount.data.options import ReadOptions
from undercount.data.text.date_text import looks_like_date
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError


def columns_headed_by_dates(table: Table) -> list[Column]:
    return [column for column in table.columns if looks_like_date(_date_in_header(column))]


def read_dates_across(table: Table, dated: list[Column], options: ReadOptions) -> ParsedTable:
    """Read a table whose `dated` columns hold the counts. Its other columns say whose they are."""
    dates = _header_dates(table, dated, options)
    order = np.argsort(dates.days, kind="stable")
    grid, hidden = _grid_counts(table, [dated[index] for index in order], options)
    has_counts = np.asarray(~np.isnan(grid).all(axis=1))
    if not has_counts.any():
        raise InputError(f"{table.name}: has no counts below its dates. Check that the export finished.")
    grid, hidden = grid[has_counts], None if hidden is None else hidden[has_counts]
    table = replace(table, columns=table.other_columns(dated)).keep(has_counts)

    population = find_population_column(table, options)
    places, labels = _find_places_and_labels(table, table.other_columns([population]), options)
    note_ignored(table, table.other_columns([population, *places.columns, *labels]))
    units, unit_of_row = read_units(table, places, days=None)
    groups_among = partial(
        row_groups,
        table,
        places.strata,
        units,
        unit_of_row,
        np.zeros_like(unit_of_row),
        by_age=options.by_age,
    )
    series = rows_by_series(table, labels, "", options) if labels else [_only_series(table, options)]
    populations = read_population_column(table, population, groups_among(series[0][1]), options)

    raw_series = []
    metadata: dict[str, SeriesMetadata] = {}
    for choice, is_of_series in series:
        label = choice.label or "the dated columns"
        if choice.series not in metadata:
            metadata[choice.series] = metadata_of(table, choice, label)
            metadata[choice.series].age_position = age_position(places.strata)
        part = (label,) if sum(each.series == choice.series for each, _ in series) > 1 else ()
        values = as_proportions(table, choice, label, np.where(is_of_series[:, None], grid, np.nan))
        for unit, stratum, rows in groups_among(is_of_series, np.nansum(grid, axis=1)):
            days = np.repeat(dates.days[order], rows.size)
            raw_series.append(
                RawSeries(
                    metadata[choice.series],
                    unit,
                    stratum + part,
                    days,
                    values[rows].T.ravel(),
                    np.tile(table.lines[rows], len(dated)),
                    None if dates.lengths is None else np.repeat(dates.lengths[order], rows.size),
                    hidden=None if hidden is None else hidden[rows].transpose(1, 0, 2).reshape(-1, 2),
                )
            )
    return ParsedTable(raw_series, has_regions=bool(places.names), populations=populations)


def _date_in_header(column: Column) -> str:
    # R puts an X before a header that starts with a digit.
    return column.header.removeprefix("X")


def _header_dates(table: Table, dated: list[Column], options: ReadOptions) -> Dates:
    """The date of each column. Refuses a filled column among them whose header is no date."""
    headers = [_date_in_header(column) for column in dated]
    dates = parse_dates(headers, "", lambda _: f"{table.name}, header", options)
    between = table.columns[table.columns.index(dated[0]) : table.columns.index(dated[-1])]
    unread = [column.header for column in between if column not in dated and column.sample]
    unread += [header for header, day in zip(headers, dates.days, strict=True) if day == NO_DATE]
    if unread:
        raise InputError(f"{table.name}, header: {unread[0][:40]!r} is not a date. Write it as YYYY-MM-DD.")
    dates = as_periods(table, dates, "", options)
    check_range(table, dates.days, options)
    table.notes.append(
        "Dates run across the columns" + (f" ({dates.description})." if dates.description else ".")
    )
    return dates


def _find_places_and_labels(
    table: Table, spare: list[Column], options: ReadOptions
) -> tuple[PlaceColumns, list[Column]]:
    """The columns of places, and any that names each row's series. Failing headers, text is a place."""
    places = find_places(table, spare, options)
    spare = [column for column in spare if column not in places.columns]
    labels = find_label_columns(spare)
    if not places.names:
        texts = [
            column for column in spare if column not in labels and not column.holds_numbers and column.sample
        ]
        places.names = texts[:3]
    return places, labels


def _only_series(table: Table, options: ReadOptions) -> tuple[SeriesColumns, Bools]:
    """The series that every row holds. Only the file's name can say that it is cumulative."""
    form = stated_form(PurePath(table.name).name) if meaning_of(table.name).has("cumulative") else None
    choice = series_of_table(table, options)
    return replace(choice, form=choice.form or form), np.ones(len(table), dtype=np.bool_)


def _grid_counts(table: Table, columns: list[Column], options: ReadOptions) -> CountCells:
    """The cells of these columns. The values have the shape (rows, columns), and bounds a third axis."""
    if any(column.is_typed for column in columns):
        cells = [column_counts(table, column, options) for column in columns]
        values = np.column_stack([each.values for each in cells])
        if all(each.hidden is None for each in cells):
            return CountCells(values, None)
        none = np.full((len(table), 2), np.nan)
        return CountCells(
            values, np.stack([none if each.hidden is None else each.hidden for each in cells], 1)
        )
    # All the cells as one column, so that decimal marks are settled once.
    chunks = [chunk for column in columns for chunk in pa.chunked_array(column.cells).chunks]
    by_row = np.arange(len(columns) * len(table)).reshape(len(columns), len(table)).T.ravel()
    stacked = Column("the dated columns", pa.chunked_array(chunks).take(by_row))
    long = replace(table, lines=np.repeat(table.lines, len(columns)))
    values, hidden = column_counts(long, stacked, options)
    shape = (len(table), len(columns))
    return CountCells(values.reshape(shape), None if hidden is None else hidden.reshape(*shape, 2))
