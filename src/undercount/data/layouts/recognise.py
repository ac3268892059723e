"""Recognises a table's layout from its shape and content."""

from dataclasses import replace

import numpy as np

from undercount.arrays import Ints
from undercount.choices import DatedBy
from undercount.data.cleaning.spacing import reporting_step
from undercount.data.columns.case_dates import (
    MOST_IMPUTED,
    OUTCOME_SERIES,
    choose_dates,
    is_diagnosis,
    median_delay,
)
from undercount.data.columns.dates import NO_DATE, column_dates
from undercount.data.columns.grouping import group_numbers
from undercount.data.columns.publication import (
    Publication,
    chosen_date_column,
    describes_publication,
    find_delay_column,
    find_report_column,
    find_version_column,
    follows_events,
    holds_epiweek_issues,
)
from undercount.data.columns.row_dates import RowDates, date_columns, read_row_dates, rows_with_data
from undercount.data.files.table import Column, Table
from undercount.data.layouts.dates_across import columns_headed_by_dates, read_dates_across
from undercount.data.layouts.dates_down import read_dates_down
from undercount.data.layouts.line_list import is_line_list, read_line_list
from undercount.data.layouts.raw_series import ParsedTable
from undercount.data.layouts.versions import (
    attach_delays,
    attach_publication,
    distinct_days,
    published_in_time,
    settle_versions,
    take_wide_triangle,
)
from undercount.data.options import ReadOptions
from undercount.data.text.cells import says
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

# For these types of forecast, the value is 1 or 0: whether the observation fell in a category.
_PROBABILITIES = ("pmf", "cdf")
_FORECAST_HEADERS = ("output_type", "output_type_id", "horizon", "reference_date", "origin_date")


def parse_table(table: Table, options: ReadOptions) -> ParsedTable:
    """Read a table in whichever layout it has, with the day on which each row was published if it says."""
    table, wide = take_wide_triangle(_observations_once(table), options)
    version = find_version_column(table, options)
    report = None if version else find_report_column(table, options)
    publication = version or report
    if publication and _lists_people(table, publication.column, options):
        parsed = _parse_layout(table, options)
        if version and np.ptp(version.days[version.days != NO_DATE]):
            table.warnings.append(
                f"{version.column.header!r} has several dates. If people are listed again in each version, "
                "they were counted again: keep only the rows of the latest."
            )
    elif wide:
        parsed = _parse_layout(table, options)
        step = reporting_step(distinct_days(parsed.raw_series))
        parsed.raw_series = [wide.spread(raw, step, options.published_by) for raw in parsed.raw_series]
        settle_versions(table, parsed, options, "the columns of delays", are_versions=False)
    elif publication and (version or follows_events(table, publication, options)):
        parsed = _parse_with_publication(table, publication, options)
    elif delay := find_delay_column(table):
        parsed = _parse_with_delays(table, delay, options)
    else:
        parsed = _parse_layout(table, options)
    return parsed


def _lists_people(table: Table, column: Column, options: ReadOptions) -> bool:
    """Whether the table is a line list, judged by one of its columns of dates before any is chosen."""
    dates = RowDates(column, column.codes, None, (column, *date_columns(table)))
    return len(columns_headed_by_dates(table)) <= 1 and is_line_list(table, dates, options)


def _parse_with_publication(table: Table, publication: Publication, options: ReadOptions) -> ParsedTable:
    """Read the table without its columns about publication, and then give each row its day of it."""
    table, publication = published_in_time(table, publication, options)
    table, undated = _with_undated_rows_dated(table, publication, options)
    chosen = chosen_date_column(table, options)
    header = publication.column.header
    columns = [
        column
        for column in table.columns
        if column is chosen or not (column.header == header or describes_publication(column))
    ]
    if options.week_system is None and any(map(holds_epiweek_issues, table.columns)):
        options = replace(options, week_system="mmwr")
    parsed = _parse_layout(replace(table, columns=columns), options)
    if chosen and chosen.header == header:
        # The user wants counts by the day of report, so each day has the sum of all that it reported.
        table.notes.append(f"The counts are added up by {header!r}.")
        for raw in parsed.raw_series:
            raw.metadata.versions, raw.metadata.form = "added", raw.metadata.form or "new"
        parsed.raw_series = [replace(raw, published=raw.days) for raw in parsed.raw_series]
        return parsed
    attach_publication(table, parsed, publication)
    # As a stratum of their own, they are added to the cells that they fall in, and are no repeats of those.
    for index, raw in enumerate(parsed.raw_series[:] if undated.size else []):
        if (rows := np.isin(raw.lines, undated)).any() and not rows.all():
            parsed.raw_series[index] = raw.select(~rows)
            parsed.raw_series.append(replace(raw.select(rows), stratum=(*raw.stratum, "undated")))
    settle_versions(table, parsed, options, repr(header), are_versions=publication.is_version)
    return parsed


def _with_undated_rows_dated(
    table: Table, publication: Publication, options: ReadOptions
) -> tuple[Table, Ints]:
    """A triangle whose reports without a date of event are dated as a line list's are, and their lines."""
    events = [each for each in date_columns(table) if each.header != publication.column.header]
    if publication.is_version or len(events) != 1:
        return table, table.lines[:0]
    column, reported = events[0], publication.days
    is_undated = column.where(lambda cell: says(cell, "unknown")) & (reported != NO_DATE)
    if not 0 < is_undated.mean() <= MOST_IMPUTED:
        return table, table.lines[:0]
    days = column_dates(table, column, options).days
    delay = median_delay(days, reported, options)
    known, first_rows = np.unique(days[days != NO_DATE], return_index=True)
    nearest = np.maximum(np.searchsorted(known, reported[is_undated] - delay, side="right") - 1, 0)
    cells = [column.text(row) for row in np.flatnonzero(days != NO_DATE)[first_rows[nearest]]]
    table.warnings.append(
        f"{np.count_nonzero(is_undated):,} rows have no {column.header!r}, and are dated {delay} days "
        "before their report, which is the median delay of the other rows."
    )
    return table.with_cells(column, is_undated, cells), table.lines[is_undated]


def _parse_with_delays(table: Table, delay: Column, options: ReadOptions) -> ParsedTable:
    """Read a triangle whose rows have a delay in place of a day of report."""
    rest = replace(table, columns=table.other_columns([delay]))
    parsed = _parse_layout(rest, options)
    if not any(raw.metadata.counts_rows for raw in parsed.raw_series):
        attach_delays(table, parsed, delay, options)
        settle_versions(table, parsed, options, repr(delay.header), are_versions=False)
    return parsed


def _parse_layout(table: Table, options: ReadOptions) -> ParsedTable:
    """Dates across, a line list, or else dates down."""
    across = columns_headed_by_dates(table)
    if len(across) > 1 and "date" not in options.headers:
        return read_dates_across(table, across, options)
    for column in date_columns(table):
        table = table.with_cells(
            column, column.where(lambda cell: says(cell, "unknown") and not is_missing(cell)), ""
        )
    dated = date_columns(table)
    has_pairs = len(dated) > 1 and _lists_people(
        table, min(dated, key=lambda each: len(each.distinct)), options
    )
    pair = choose_dates(table, options) if has_pairs else None
    dates = read_row_dates(table, options, pair.event if pair else None)
    if not pair and (dates.days == NO_DATE).any() and not is_line_list(table, dates, options):
        table = rows_with_data(table, dates)
        # The dates are read again without those rows, and will be described again.
        table.notes[:] = [note for note in table.notes if not note.startswith("Dates are in")]
        dates = read_row_dates(table, options)
    if pair:
        parsed = read_line_list(table, dates, pair.report, options)
    elif is_line_list(table, dates, options):
        report = find_report_column(table, options)
        parsed = read_line_list(table, dates, report.column if report else None, options)
    else:
        parsed = read_dates_down(table, dates, options)
    dated_by = _meaning_of_dates(dates.column.header)
    if pair and dated_by == "report" and (is_diagnosis(pair.event) or pair.event is not pair.report):
        dated_by = "event"
    for raw in parsed.raw_series:
        # In a line list, outcomes have dates of their own.
        has_own_dates = raw.metadata.counts_rows and raw.metadata.series in OUTCOME_SERIES
        raw.metadata.dated_by = "event" if has_own_dates else dated_by
    return parsed


def _meaning_of_dates(header: str) -> DatedBy:
    meaning = meaning_of(header)
    if meaning.has("report"):
        return "report"
    if meaning.has("onset"):
        return "onset"
    return "event" if meaning.has("specimen", "event", "deaths", "admissions", "tests") else "report"


def _observations_once(table: Table) -> Table:
    """A row for each observation, without the columns about forecasts. Other tables are left alone."""
    value = table.find("oracle_value")
    if value is None:
        return table
    is_count = np.ones(len(table), dtype=np.bool_)
    if output_type := table.find("output_type"):
        is_count &= ~output_type.where(lambda cell: cell.casefold() in _PROBABILITIES)
    about_forecasts = []
    if date := table.find("target_end_date"):
        # A target of the whole season, such as its peak, has no date.
        is_count &= ~date.where(is_missing)
        about_forecasts = [table.find(header) for header in _FORECAST_HEADERS]
    else:
        about_forecasts = [table.find(header) for header in _FORECAST_HEADERS[:2]]
    if not is_count.any():
        raise InputError(
            f"{table.name}: has only the categories in which observations fell, and no counts. "
            "Give the hub's time-series file instead."
        )
    columns = [*table.other_columns([*about_forecasts, value]), replace(value, header="value")]
    table = replace(table, columns=columns).without(~is_count, "that are no counts")
    _, first_rows = np.unique(group_numbers(table.columns, len(table)), return_index=True)
    table.notes.append("It is a hub's oracle output: each observation in 'oracle_value' is used once.")
    return table.without(~np.isin(np.arange(len(table)), first_rows), "that repeat an observation")
