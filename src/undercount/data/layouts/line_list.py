"""Line lists: tables with a row for each person."""

from dataclasses import replace

import numpy as np

from undercount.arrays import Ints
from undercount.choices import LEVEL_SERIES
from undercount.data.cleaning.spacing import WEEK
from undercount.data.columns.case_dates import (
    EventDates,
    case_and_report_days,
    outcome_dates,
    series_dated_by,
    tells_outcome,
    warn_of_people,
)
from undercount.data.columns.dates import NO_DATE, check_range, refuse_non_dates
from undercount.data.columns.grouping import rows_by_group
from undercount.data.columns.origin import find_origin_column, imported_rows, tells_origin
from undercount.data.columns.places import PlaceColumns, find_places
from undercount.data.columns.row_dates import RowDates
from undercount.data.columns.units import UNKNOWN_PLACE, read_units
from undercount.data.counts import SERIES
from undercount.data.files.table import Column, Table
from undercount.data.layouts.people import is_id, rows_of_cases
from undercount.data.layouts.raw_series import ParsedTable, RawSeries, SeriesMetadata, note_ignored
from undercount.data.options import ReadOptions
from undercount.data.text.cells import mentions
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.days import iso
from undercount.errors import InputError

# A report after more days than this without one is a straggler or a slip, and no sign of a list still kept.
_LONGEST_SILENCE = 28
_MOST_AGE_BANDS = 25


def is_line_list(table: Table, dates: RowDates, options: ReadOptions) -> bool:
    """Whether each row is one person.

    Options decide first. Otherwise a line list has no column of counts, and shows itself by a person's id,
    by an age or sex, or by having nothing but dates, some of which repeat.
    """
    if options.layout or options.headers.keys() & {*SERIES, *LEVEL_SERIES, *options.model_series}:
        return options.layout == "line-list"
    spare = table.other_columns(dates.used_columns)
    # Zeros and ones under `died` are counts, unless each row has an id of its own.
    has_own_ids = any(is_id(column) and len(column.distinct) == len(table) for column in spare)
    spare = [
        column
        for column in spare
        if not (tells_origin(column) or tells_outcome(column)) or (column.holds_numbers and not has_own_ids)
    ]
    if not spare:
        return np.unique(dates.days).size < len(table)
    if any(map(_is_headed_as_counts, spare)):
        return False
    meanings = [meaning_of(column.header) for column in spare]
    has_id = any(map(is_id, spare))
    has_traits = any(meaning.has("age", "stratum") for meaning in meanings)
    has_traits |= any(is_id(each) and meaning_of(each.header).has("cases") for each in spare)
    has_traits |= has_id and any(mentions(column.header, "classification") for column in spare)
    if not (has_id or has_traits):
        return False
    numeric = [meaning_of(column.header) for column in spare if column.holds_numbers]
    # Each has an age of its own, beside several numbers that are codes, since none is headed as a count.
    has_own_ages = any(
        meaning_of(each.header).has("age") and each.holds_numbers and len(each.distinct) > _MOST_AGE_BANDS
        for each in spare
    )
    if (has_id and has_traits) or (has_own_ages and len(numeric) > 2):
        return not any(meaning.has("total") for meaning in numeric)
    return all(meaning.has("person", "age", "code", "region_code") for meaning in numeric)


def _is_headed_as_counts(column: Column) -> bool:
    meaning = meaning_of(column.header)
    if meaning.series and (column.holds_numbers or not (column.sample or meaning.unknown)):
        return True
    return meaning.has("count") and meaning.only("count")


def read_line_list(table: Table, dates: RowDates, report: Column | None, options: ReadOptions) -> ParsedTable:
    """Give each person a count of 1 in every series for which they have a date.

    With a column of reports, the list is a reporting triangle, and the counts have a history.
    """
    table.warnings.append("Each row was read as one person, so a day without a row is zero.")
    origin = find_origin_column(table, table.columns, options)
    traits = [origin, *filter(tells_outcome, table.columns)]
    names = find_places(table, table.other_columns(traits), options).names
    is_case = rows_of_cases(table, dates.days, names, options)
    events, reported = _events(table, dates, report, options)
    events = {
        name: each._replace(days=np.where(is_case, each.days, NO_DATE)) for name, each in events.items()
    }
    if reported is not None and options.published_by is not None:
        events = _known_by(table, events, reported, options.published_by)
    kept = np.any([event.days != NO_DATE for event in events.values()], axis=0)

    table.set_aside(~kept, "without a date, or not yet reported")
    is_imported = (
        imported_rows(table, origin, kept.astype(np.float64)) if origin and "cases" in events else None
    )
    used = [dates.column, report, *(event.column for event in events.values()), *traits, *names]
    # A date that was made from parts is in no one column.
    used += [] if dates.column in table.columns else dates.used_columns
    note_ignored(table, table.other_columns(used))

    day_range = _day_range(table, dates, events, reported, options)
    listed = table.keep(kept)
    positions = [table.columns.index(name) for name in names]
    for column in (listed.columns[position] for position in positions):
        # A person without a town is one of the country's cases, whereas such a row of a table is its total.
        if column.sample:
            listed = listed.with_cells(column, ~column.where(bool), UNKNOWN_PLACE)
    places = PlaceColumns(names=[listed.columns[position] for position in positions])
    units, unit_of_row = read_units(listed, places, days=None)
    values = {series: np.ones(len(table)) for series in events}
    if is_imported is not None:
        events["imported"], values["imported"] = events["cases"], is_imported.astype(np.float64)

    raw_series = []
    kept_rows = np.flatnonzero(kept)
    first_report = (
        day_range[0]
        if reported is None
        else int(reported[kept & (reported != NO_DATE)].min(initial=day_range[1]))
    )
    is_daily = _step(dates) == 1
    for series, (column, days) in events.items():
        label = f"rows by {column.header!r}"
        metadata = SeriesMetadata(
            series, label, table.name, table.row_word, "new", day_range, counts_rows=True
        )
        metadata.versions = None if reported is None else "added"
        for unit, unit_rows in zip(units, rows_by_group(unit_of_row, days[kept]), strict=True):
            rows = kept_rows[unit_rows]
            rows = rows[days[rows] != NO_DATE]
            lengths = None if dates.lengths is None else dates.lengths[rows]
            raw = RawSeries(metadata, unit, (), days[rows], values[series][rows], table.lines[rows], lengths)
            if reported is not None:
                # A death is not known before it happens, even if its case was reported earlier.
                raw = replace(raw, published=np.maximum(reported[rows], days[rows]))
                raw = _with_quiet_days(raw, day_range, first_report) if is_daily else raw
            raw_series.append(raw)
    return ParsedTable(raw_series, has_regions=bool(names))


def _events(
    table: Table, dates: RowDates, report: Column | None, options: ReadOptions
) -> tuple[dict[str, EventDates], Ints | None]:
    """The dates by series, and the days of report. The main dates give cases, unless they name an outcome."""
    # A row of one cell is a note.
    is_person = table.filled_cells() > 1
    refuse_non_dates(
        table, dates.column, is_person & (dates.days == NO_DATE) & ~dates.column.where(is_missing)
    )
    if (dates.days == NO_DATE).all():
        raise InputError(f"{table.name}: {dates.column.header!r} holds no dates. Write them as YYYY-MM-DD.")
    days, reported = case_and_report_days(table, dates, report, options) if report else (dates.days, None)
    is_listed = is_person if reported is None else is_person | (reported != NO_DATE)
    if reported is not None and options.published_by is not None:
        is_listed = is_listed & (reported != NO_DATE) & (reported <= options.published_by)
    warn_of_people(
        table, is_listed & (days == NO_DATE), f"have no {dates.column.header!r} and are not counted there"
    )
    main = EventDates(dates.column, days)
    last_day = int((days if reported is None else reported).max())
    outcomes = outcome_dates(table, main, last_day, options)
    return {series_dated_by(dates.column) or "cases": main} | outcomes, reported


def _known_by(table: Table, events: dict[str, EventDates], reported: Ints, day: int) -> dict[str, EventDates]:
    """Only the events that had happened by `day`, to people who had been reported by then."""
    known = {
        series: event._replace(days=np.where((reported <= day) & (event.days <= day), event.days, NO_DATE))
        for series, event in events.items()
    }
    if all((event.days == NO_DATE).all() for event in known.values()):
        raise InputError(f"{table.name}: nobody had been reported by {iso(day)}. Give a later --as-of.")
    return known


def _step(dates: RowDates) -> int | None:
    """The days from one date to the next: 1, 7, or None for other periods, such as months."""
    if dates.lengths is not None:
        return WEEK if (dates.lengths == WEEK).all() else None
    days = np.unique(dates.days[dates.days != NO_DATE])
    return WEEK if days.size > 1 and not (np.diff(days) % WEEK).any() else 1


def _with_quiet_days(raw: RawSeries, day_range: tuple[int, int], first_report: int) -> RawSeries:
    """With a row of zero for each day without anyone, so that the history has every date."""
    quiet = np.setdiff1d(np.arange(day_range[0], day_range[1] + 1), raw.days)
    at = np.searchsorted(raw.days, quiet)
    return replace(
        raw,
        days=np.insert(raw.days, at, quiet),
        values=np.insert(raw.values, at, 0),
        lines=np.insert(raw.lines, at, 0),
        published=np.insert(raw.publication_days, at, np.maximum(quiet, first_report)),
    )


def _day_range(
    table: Table, dates: RowDates, events: dict[str, EventDates], reported: Ints | None, options: ReadOptions
) -> tuple[int, int]:
    """From the first event to the last day of report, since the list was still being kept then."""
    by_kind = np.array([event.days for event in events.values()])
    event_days = by_kind[by_kind != NO_DATE]
    check_range(table, event_days, options, np.nonzero(by_kind != NO_DATE)[1])
    first, last = int(event_days.min()), int(event_days.max())
    step = _step(dates)
    if reported is None or step is None:
        return first, last
    reported = reported[(by_kind != NO_DATE).any(axis=0)]
    later = np.append(last, np.unique(reported[reported > last]))
    end = int(later[np.argmax(np.append(np.diff(later) > _LONGEST_SILENCE, True))])
    note = f"Reports after {iso(end)} come after a long silence. They count, but add no days of zero."
    table.notes += [note] if end < later[-1] else []
    return first, last + (end - last) // step * step
