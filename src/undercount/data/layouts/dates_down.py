"""Tables with a row for each date, whose regions are in a column or across the columns."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from undercount.arrays import Bools
from undercount.data.cleaning.spacing import WEEK, reporting_step
from undercount.data.columns.dates import check_range
from undercount.data.columns.measures import Unusable, measure_of
from undercount.data.columns.numbers import CountCells, column_counts
from undercount.data.columns.origin import find_origin_column, imported_rows
from undercount.data.columns.places import (
    PlaceColumns,
    find_places,
    find_unrecognised_places,
    refuse_rows_of_estimates,
)
from undercount.data.columns.population import (
    coverage_factors,
    find_population_column,
    read_population_column,
)
from undercount.data.columns.row_dates import RowDates
from undercount.data.columns.series import PLAIN_WORDS, find_named_series
from undercount.data.columns.series_columns import SeriesColumns
from undercount.data.columns.series_labels import find_label_columns, rows_by_series
from undercount.data.columns.strata import RowGroup, age_position, row_groups
from undercount.data.columns.units import Unit, read_units
from undercount.data.columns.unnamed_series import find_unnamed_series, no_counts, possible_counts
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
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

# Where this share of the counts are 1 and none is 0, the zeros have been left out.
_MANY_ONES = 0.2


def read_dates_down(table: Table, dates: RowDates, options: ReadOptions) -> ParsedTable:
    """Read a table in which every row has a date."""
    check_range(table, dates.days, options, np.arange(len(table)))
    roles = _find_roles(table, dates, options)
    units, unit_of_row = read_units(table, roles.places, dates.days)
    cells = {column: _counts_in(table, column, roles, options) for column in roles.counts}
    groups_among = partial(
        row_groups, table, roles.places.strata, units, unit_of_row, dates.days, by_age=options.by_age
    )
    first_values = cells[roles.counts[0]].values
    is_labelled = roles.choices[0].rows is not None
    groups = groups_among(roles.choices[0].rows, first_values)
    populations = read_population_column(table, roles.population, groups, options)
    factors = coverage_factors(table, roles.population, groups, options)
    zero_filled_range = _zero_filled_range(table, dates, roles, cells, groups, options)

    metadata: dict[str, SeriesMetadata] = {}
    # A group's series share these arrays, which saves memory in a large file.
    shared = [(dates.days[group.rows], table.lines[group.rows]) for group in groups]
    raw_series = []
    for choice, label, rows_of_series in [*roles.choices, *_imported_choices(table, roles, cells)]:
        is_day_before = _counts_day_before(table, choice, label, dates)
        if choice.series not in metadata:
            filled = zero_filled_range
            if filled and is_day_before:
                filled = (filled[0] - 1, filled[1] - 1)
            choice = _weekly_on_daily_rows(choice, label, dates, groups)
            metadata[choice.series] = metadata_of(table, choice, label, filled)
            metadata[choice.series].age_position = age_position(roles.places.strata)
        if is_labelled:
            _warn_of_weeks_among_days(table, label, dates)
        if rows_of_series is not None:
            groups = groups_among(rows_of_series, first_values)
            shared = [(dates.days[group.rows], table.lines[group.rows]) for group in groups]
        values, hidden = _summed(
            table, choice, label, [cells[column] for column in choice.columns], rows_of_series
        )
        is_new_count = choice.measure.kind in ("count", "rolling") and choice.form != "cumulative"
        if factors is not None and is_new_count:
            values = np.round(values * factors)
        stated_new = column_counts(table, choice.cross_check, options).values if choice.cross_check else None
        is_one_of_several = sum(each.series.series == choice.series for each in roles.choices) > 1
        part = (label,) if is_labelled and is_one_of_several and not choice.region else ()
        for (unit, stratum, rows), (days, lines) in zip(groups, shared, strict=True):
            raw_series.append(
                RawSeries(
                    metadata[choice.series],
                    _unit_within(unit, choice.region) if choice.region else unit,
                    stratum + part,
                    days - 1 if is_day_before else days,
                    values[rows],
                    lines,
                    lengths=None if dates.lengths is None else dates.lengths[rows],
                    stated_new=None if stated_new is None else stated_new[rows],
                    hidden=None if hidden is None else hidden[rows],
                )
            )
    has_regions = bool(roles.places.names) or any(choice.series.region for choice in roles.choices)
    return ParsedTable(raw_series, has_regions, populations)


class Choice(NamedTuple):
    """One series, or one part of it."""

    series: SeriesColumns
    # For messages: its columns, or its label.
    label: str
    # The rows that hold it, or None if all do.
    rows: Bools | None = None


class Roles(NamedTuple):
    """What the columns of a table hold, other than dates."""

    population: Column | None
    places: PlaceColumns
    choices: list[Choice]
    # Every column of counts, once.
    counts: list[Column]
    # Says which rows are imported cases. It is also among the strata.
    origin: Column | None


def _imported_choices(table: Table, roles: Roles, cells: dict[Column, CountCells]) -> list[Choice]:
    """The rows of the cases that a column of origins marks as imported."""
    named = {choice.series.series for choice in roles.choices}
    if roles.origin is None or "cases" not in named or "imported" in named:
        return []
    cases = [choice for choice in roles.choices if choice.series.series == "cases"]
    is_imported = imported_rows(table, roles.origin, cells[cases[0].series.columns[0]].values)
    if is_imported is None:
        return []
    imported = []
    for series, label, rows in cases:
        rows = is_imported if rows is None else rows & is_imported
        if rows.any():
            imported.append(Choice(replace(series, series="imported"), label, rows))
    return imported


def _counts_day_before(table: Table, choice: SeriesColumns, label: str, dates: RowDates) -> bool:
    """Whether a header such as `previous_day_admissions` dates the counts a day before their rows."""
    if not meaning_of(label).has("day_before") or dates.lengths is not None or choice.measure.window:
        return False
    table.notes.append(f"{label} was dated one day before its rows, as the header says.")
    return True


def _warn_of_weeks_among_days(table: Table, label: str, dates: RowDates) -> None:
    """Dates are read for the table as a whole, so daily rows hide which day of its week a weekly row has."""
    if dates.lengths is None and meaning_of(label).has("week") and np.unique(dates.days % WEEK).size > 1:
        table.warnings.append(
            f"{label} is weekly, among daily rows, and each of its dates was taken as the last day of a "
            "week. If it is the first, give those rows in a file of their own."
        )


def _weekly_on_daily_rows(
    choice: SeriesColumns, label: str, dates: RowDates, groups: list[RowGroup]
) -> SeriesColumns:
    """Values that are headed as weekly, and filled in on every day, are sums of the last 7 days."""
    if choice.measure.window or choice.form == "share" or not meaning_of(label).has("weekly"):
        return choice
    is_filled = ~choice.columns[0].where(is_missing)
    fullest = max((group.rows[is_filled[group.rows]] for group in groups[:300]), key=len)
    if fullest.size < 3 or reporting_step(np.unique(dates.days[fullest])) != 1:
        return choice
    return replace(choice, form="new", measure=replace(choice.measure, window=WEEK))


def _zero_filled_range(
    table: Table,
    dates: RowDates,
    roles: Roles,
    cells: dict[Column, CountCells],
    groups: list[RowGroup],
    options: ReadOptions,
) -> tuple[int, int] | None:
    """The table's first and last day, if it has rows only where there was something to count."""
    if not np.any([each.values != 0 for each in cells.values()], axis=0).all():
        return None
    if any(choice.series.measure.kind not in ("count", "level") for choice in roles.choices):
        return None
    whole_range = (int(dates.days.min()), int(dates.days.max()))
    values = cells[roles.counts[0]].values
    ones = np.count_nonzero(values == 1)
    # A table by age or sex that never has a row of zeros lists only the groups that had a case. Its rows of
    # one day are added up, so it must not be one of large counts in which some rows were pasted twice.
    if len({group.stratum for group in groups}) > 1:
        changes = (np.diff(values[each.rows])[np.diff(dates.days[each.rows]) == 0] for each in groups)
        has_copies = not ones and set(np.concatenate(list(changes))) == {0}
        return None if has_copies else whole_range
    if (
        options.absent
        or ones < max(5, _MANY_ONES * values.size)
        or roles.choices[0].series.form == "cumulative"
    ):
        return None
    step = reporting_step(np.unique(dates.days))
    gaps = np.concatenate([np.diff(dates.days[group.rows]) for group in groups])
    falls = any((np.diff(values[group.rows]) < 0).any() for group in groups)
    if step not in (1, WEEK) or not falls or not (gaps > step).any() or not gaps.all():
        return None
    table.warnings.append(
        "Many counts are 1 and none is 0, so a date without a row was taken as zero. If it is missing, add "
        "--absent missing."
    )
    return whole_range


def _unit_within(parent: Unit, name: str) -> Unit:
    """The place that a header names, inside the place that the row names, if any."""
    path = (name, *parent.path)
    return Unit(", ".join(path), path)


def _find_roles(table: Table, dates: RowDates, options: ReadOptions) -> Roles:
    """Find the population, then the places, then the counts, each among the columns that are left."""
    population = find_population_column(table, options)
    spare = table.other_columns([*dates.used_columns, population])
    origin = find_origin_column(table, [column for column in spare if not column.holds_numbers], options)
    spare = [column for column in spare if column is not origin]
    places = PlaceColumns() if options.layout else find_places(table, spare, options)
    places.strata += [origin] if origin else []
    spare = [column for column in spare if column not in places.columns]

    named = [] if options.layout or _are_place_codes(spare) else find_named_series(table, spare, options)
    is_wastewater = any(meaning_of(column.header).has("wastewater") for column in spare)
    labels = [] if named or options.layout or is_wastewater else find_label_columns(spare)
    if labels:
        values = _value_column(table, labels, spare)
        choices = [
            Choice(replace(series, columns=[values]), series.label, rows)
            for series, rows in rows_by_series(table, labels, values.header, options)
        ]
    else:
        found = named or find_unnamed_series(table, spare, options, has_regions=bool(places.names))
        choices = [
            Choice(series, f"the columns such as {series.label}" if series.region else series.label)
            for series in found
        ]

    counts = list(dict.fromkeys(column for choice in choices for column in choice.series.columns))
    compared = [choice.series.cross_check for choice in choices]
    unused = [column for column in spare if column not in (*counts, *labels, *compared)]
    # Several labels that --keep names in one column are parts of the whole.
    places.strata += [each for each in unused if each in map(table.find, options.keep or {})]
    unused = [column for column in unused if column not in places.strata]
    places.names += find_unrecognised_places(
        table, unused, places.columns + labels, dates.days, counts, options
    )
    refuse_rows_of_estimates(table, [each for each in unused if each not in places.names], counts[0], options)
    # The notes so far name every column that the dates were taken from.
    other_dates = [column for column in dates.used_columns if column.header not in " ".join(table.notes)]
    note_ignored(
        table, dict.fromkeys([*other_dates, *(column for column in unused if column not in places.names)])
    )
    if all(choice.series.series != "admissions" for choice in choices):
        _warn_of_possible_admissions(table, unused)
    return Roles(population, places, choices, counts, origin)


def _warn_of_possible_admissions(table: Table, unused: list[Column]) -> None:
    """Publishers use "hospitalised count" both for new admissions and for the people in hospital."""
    for column in unused:
        meaning = meaning_of(column.header)
        is_in_doubt = meaning.is_occupancy and meaning.has("count") and meaning.only("hospital", "count")
        if is_in_doubt and column.holds_numbers:
            table.warnings.append(
                f"{column.header!r} was not read, since it may be the people in hospital on each day. If it "
                f'counts new admissions, add --column "admissions={column.header}".'
            )


def _are_place_codes(columns: list[Column]) -> bool:
    """Whether the headers are a run of two-letter codes, among which DC is not French for deaths."""
    return len(columns) > 3 and all(len(column.header) == 2 and column.header.isupper() for column in columns)


def _value_column(table: Table, labels: list[Column], spare: list[Column]) -> Column:
    """The one column of numbers in a table whose rows say what they count."""
    numbers = [column for column in spare if column.holds_numbers]
    plain = [column for column in possible_counts(spare) if meaning_of(column.header).only(*PLAIN_WORDS)]
    generic = [column for column in plain if meaning_of(column.header).only("count")]
    for candidates in (plain, generic, possible_counts(spare), numbers):
        if len(candidates) == 1:
            return candidates[0]
    if numbers and all(isinstance(measure_of(meaning_of(column.header)), Unusable) for column in numbers):
        # Renaming one of these would pass it off as counts.
        raise no_counts(table, numbers, [], has_regions=True)
    headers = ", ".join(repr(column.header[:40]) for column in numbers[:20]) or "none"
    raise InputError(
        f"{table.name}: needs one column of numbers beside {labels[0].header!r}, and has {headers}. Call "
        "the right one `value`, and remove any other of that kind."
    )


def _counts_in(table: Table, column: Column, roles: Roles, options: ReadOptions) -> CountCells:
    """A column's numbers. Each label's rows are parsed apart, since they may be of different kinds."""
    if roles.choices[0].rows is None:
        return column_counts(table, column, options)
    values, hidden = np.full(len(table), np.nan), np.full((len(table), 2), np.nan)
    for choice in roles.choices:
        rows = cast(Bools, choice.rows)
        part = replace(table, columns=[column]).keep(rows)
        found = column_counts(part, part.columns[0], options)
        values[rows] = found.values
        hidden[rows] = np.nan if found.hidden is None else found.hidden
    return CountCells(values, None if np.isnan(hidden).all() else hidden)


def _summed(
    table: Table, choice: SeriesColumns, label: str, parts: list[CountCells], rows: Bools | None
) -> CountCells:
    """The sum of a series' columns. Refuses to add a total to its own parts."""
    if choice.measure.kind == "share":
        values = parts[0].values if rows is None else np.where(rows, parts[0].values, np.nan)
        if parts[0].hidden is not None:
            values = np.where(np.isnan(parts[0].hidden[:, 0]), values, np.nan)
        return CountCells(as_proportions(table, choice, label, values), None)
    if len(parts) == 1:
        return parts[0]
    total = np.sum([part.values for part in parts], axis=0)
    for column, part in zip(choice.columns, parts, strict=True):
        if np.nansum(part.values) > 0 and np.allclose(2 * part.values, total, equal_nan=True):
            raise InputError(
                f"{table.name}: {column.header!r} equals the other columns named for {choice.series} "
                "together, so "
                "adding them would count everyone twice. Name it alone: --column "
                f'"{choice.series}={column.header}".'
            )
    if all(part.hidden is None for part in parts):
        return CountCells(total, None)
    bounds = [np.full((total.size, 2), np.nan) if part.hidden is None else part.hidden for part in parts]
    is_hidden = ~np.isnan(bounds).all(axis=0)
    filled = [
        np.where(np.isnan(own), part.values[:, None], own) for own, part in zip(bounds, parts, strict=True)
    ]
    return CountCells(total, np.where(is_hidden, np.sum(filled, axis=0), np.nan))
