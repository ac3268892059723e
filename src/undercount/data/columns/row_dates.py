"""Finds which columns date a table's rows, and dates them."""

import re
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Bools, Ints
from undercount.data.columns.date_parts import (
    PartColumns,
    find_parts,
    holds_ordinals,
    joined_parts,
    on_arbitrary_calendar,
)
from undercount.data.columns.dates import NO_DATE, TOO_LONG, Dates, column_dates, split_numeric_date
from undercount.data.columns.periods import (
    as_periods,
    checked_periods,
    mark_in_header,
    mark_shown_by_unit,
    mark_shown_by_weeks,
    system_shown_by_dates,
)
from undercount.data.columns.week_systems import system_named_in
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import looks_like_number
from undercount.data.text.date_text import (
    is_month_in_words,
    looks_like_date,
    month_number,
    season_start,
    split_date,
)
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing, is_total
from undercount.days import date_of
from undercount.errors import InputError

_UNITS = {"week": "week", "epiweek": "week", "month": "month"}
_QUARTER_OR_YEAR = re.compile(r"(19|20)\d\d([-_/ ]?[qt][1-4])?|[qt][1-4][-_/ ]?\d{4}", re.IGNORECASE)
_LAST_RANK = 6


@dataclass(frozen=True)
class RowDates:
    """When each row of a table applies.

    Attributes:
        column: The column that dates the rows.
        days: Each row's last day, or NO_DATE where it cannot be read.
        lengths: The days that each row covers, if the table states that.
        used_columns: Every column of dates or of their parts, none of which can hold counts.
    """

    column: Column
    days: Ints
    lengths: Ints | None
    used_columns: tuple[Column, ...]


def date_columns(table: Table) -> list[Column]:
    """Every column that holds dates, weeks or months."""
    return [
        column
        for column in table.columns
        if (column.holds_dates or _holds_numeric_dates(column)) and not _holds_seasons(column)
    ]


def read_row_dates(table: Table, options: ReadOptions, column: Column | None = None) -> RowDates:
    """Date a table's rows, and note how.

    The column, unless given, is the one that the user named, else the likeliest column of dates, else one
    made from parts such as year and week, else one that numbers the days or weeks. A row's length is known
    if it is a week or a month, or has both a start and an end.
    """
    dated = date_columns(table)
    parts = find_parts(table)
    unit_column = _unit_column(table)
    column = column or _choose_column(table, dated, parts, options)
    if column in table.columns and column not in dated and holds_ordinals(column):
        dates = on_arbitrary_calendar(table, column)
    else:
        unit = _UNITS[unit_column.sample[0].casefold()] if unit_column else ""
        dates = _read_periods(table, column, dated, parts, unit, options)
    description = f" ({dates.description})" if dates.description else ""
    table.notes.append(f"Dates are in {column.header!r}{description}.")
    used = (column, *dated, *parts.columns, *([unit_column] if unit_column else []))
    return RowDates(column, dates.days, dates.lengths, used)


def _holds_numeric_dates(column: Column) -> bool:
    meaning = meaning_of(column.header)
    if not meaning.has("date", "week", "month", "period") or meaning.series:
        return False
    return (
        sum(split_numeric_date(cell, meaning) is not None for cell in column.sample) > len(column.sample) / 2
    )


def _holds_seasons(column: Column) -> bool:
    """Whether cells such as 2010-11 are seasons, though they look like months or weeks."""
    if meaning_of(column.header).has("week", "month"):
        return False
    # Words, such as "Total" in the last row, are no evidence either way.
    cells = [cell for cell in column.sample if cell[0].isdigit()]
    return bool(cells) and all(len(cell) == len("2010-11") and season_start(cell) for cell in cells)


def _holds_days(column: Column) -> bool:
    """Whether a column of dates names days, and not weeks or months."""
    cell = column.sample[len(column.sample) // 2] if column.sample else ""
    parts = split_date(cell) or split_numeric_date(cell, meaning_of(column.header))
    return parts is None or parts.kind in ("ymd", "unordered")


def _holds_weeks(column: Column) -> bool:
    """Whether a column of dates has numbered weeks."""
    parts = split_date(column.sample[0])
    says_week = meaning_of(column.header).has("week") or (parts is not None and parts.kind == "week")
    return says_week and not _holds_days(column)


def _unit_column(table: Table) -> Column | None:
    """A column such as `time_type`, which says on every row that it is for a week, or for a month."""
    for column in table.columns:
        if column.sample and column.sample[0].casefold() in _UNITS and len(set(column.sample)) == 1:
            return column
    return None


def _choose_column(table: Table, dated: list[Column], parts: PartColumns, options: ReadOptions) -> Column:
    """The column that dates the rows. It is not one of the table's own if it was made from parts."""
    if "date" in options.headers:
        named = table.require(options.headers["date"][0])
        if named not in parts.columns and not _is_too_long(named):
            return named
        dated = []
    # A time stamp, or a month beside a week, says less about a row than the parts do.
    is_vague = all(
        meaning_of(column.header).has("stamp") or (meaning_of(column.header).has("month") and parts.week)
        for column in dated
    )
    joined = joined_parts(table, parts) if is_vague else None
    if joined:
        return joined
    if dated:
        return _likeliest(table, dated)
    numbered = parts.day if parts.day and meaning_of(parts.day.header).has("day") else parts.week
    if "date" in options.headers:
        numbered = table.require(options.headers["date"][0])
    if numbered and holds_ordinals(numbered) and not (parts.year or parts.season or parts.month):
        return numbered
    raise _no_dates(table, parts)


def _read_periods(
    table: Table, column: Column, dated: list[Column], parts: PartColumns, unit: str, options: ReadOptions
) -> Dates:
    """The last day and the length of each row, from its column and whatever the others add."""
    others = [other for other in dated if other is not column]
    if not _holds_days(column):
        hint = system_shown_by_dates(
            table, column, list(filter(_holds_days, others)), options
        ) or system_named_in(table)
        # A table with a column for the unit is in the form of Delphi's Epidata, which has MMWR weeks.
        if hint is None and unit and column.sample[0].isdigit():
            hint = "mmwr"
        dates = column_dates(table, column, options, unit, hint)
        _warn_if_months_could_be_weeks(table, column, dates, unit)
        return dates

    dates = column_dates(table, column, options)
    bounds = _start_and_end(dated)
    if bounds and dates.lengths is None:
        first, last = (column_dates(table, bound, options).days for bound in bounds)
        if np.array_equal(dates.days, first) or np.array_equal(dates.days, last):
            table.refuse(
                (dates.days != NO_DATE) & ((first == NO_DATE) | (first > last)),
                f"{bounds[0].header!r} must be a date on or before {bounds[1].header!r}. Correct it.",
            )
            return checked_periods(table, dates._replace(days=last, lengths=last - first + 1), options)

    weeks = parts.week or next((other for other in others if _holds_weeks(other)), None)
    shown = mark_shown_by_weeks(table, dates.days, weeks) if weeks else None
    if unit == "week" and not (shown or options.date_marks or mark_in_header(column.header)):
        shown = mark_shown_by_unit(table, dates.days)
    return as_periods(table, dates, f"{unit} {column.header}", options, shown)


def _start_and_end(dated: list[Column]) -> tuple[Column, Column] | None:
    """The columns of each row's first and last day, if there is one of each."""
    starts = [column for column in dated if mark_in_header(column.header) == "start" and _holds_days(column)]
    ends = [column for column in dated if mark_in_header(column.header) == "end" and _holds_days(column)]
    return (starts[0], ends[0]) if len(starts) == len(ends) == 1 else None


def _warn_if_months_could_be_weeks(table: Table, column: Column, dates: Dates, unit: str) -> None:
    """2023-01 to 2023-12 are also twelve weeks, unless a header says otherwise or another year follows."""
    if dates.are_weeks or unit or meaning_of(column.header).has("month"):
        return
    cell = column.sample[0]
    days = dates.days[dates.days != NO_DATE]
    if days.size and not re.search("[a-zA-Z]", cell) and date_of(days.min()).year == date_of(days.max()).year:
        table.warnings.append(
            f"Dates such as {cell!r} were read as months. If they are weeks, head their column `week`."
        )


def _rank(column: Column) -> int:
    """Lower for a column that is likelier to date the counts. A time stamp or an outcome's date is last."""
    meaning = meaning_of(column.header)
    if meaning.has("stamp", "deaths", "recovered", "admissions"):
        return _LAST_RANK
    preferences = (
        meaning.has("report"),
        meaning.has("date") and meaning.only("date"),
        meaning.has("end"),
        meaning.has("onset"),
        meaning.has("date", "start"),
    )
    return preferences.index(True) if any(preferences) else len(preferences)


def _likeliest(table: Table, dated: list[Column]) -> Column:
    """The column of the lowest rank. Refuses a tie."""
    bounds = _start_and_end(dated)
    candidates = [column for column in dated if not bounds or column is not bounds[0]]
    # A month beside the days only groups them.
    if any(_holds_days(column) and _rank(column) < _LAST_RANK for column in candidates):
        candidates = [column for column in candidates if _holds_days(column) or _holds_weeks(column)]
    best = [column for column in candidates if _rank(column) == min(map(_rank, candidates))]
    best = list(filter(_holds_days, best)) or list(filter(_holds_weeks, best)) or best
    if len(best) > 1:
        choices = " or ".join(f'--column "date={column.header}"' for column in best[:6])
        raise InputError(f"{table.name}: has several columns of dates. Choose with {choices}.")
    return best[0]


def _is_too_long(column: Column) -> bool:
    """Whether most cells are quarters, seasons or years."""
    count = sum(bool(_QUARTER_OR_YEAR.fullmatch(cell)) for cell in column.sample)
    return count > len(column.sample) / 2 or _holds_seasons(column)


def _no_dates(table: Table, parts: PartColumns) -> InputError:
    if parts.month and not parts.year:
        return InputError(f"{table.name}: {parts.month.header!r} has no year. Add a column `year`.")
    if parts.year and parts.day:
        return InputError(f"{table.name}: {parts.day.header!r} has no month. Add a column `month`.")
    if parts.year and sum(month_number(column.header) is not None for column in table.columns) > 2:
        return InputError(
            f"{table.name}: has a column for each month. Give each month a row, under year,month,cases."
        )
    if parts.day and holds_ordinals(parts.day) and not (parts.year or parts.season or parts.month):
        return InputError(
            f"{table.name}: {parts.day.header!r} holds numbers without a unit. Head it `day` or `week`."
        )
    time_words = ("date", "week", "month", "period", "quarter", "season", "year")
    named = [column for column in table.columns if meaning_of(column.header).has(*time_words)]
    finer = [column for column in named if meaning_of(column.header).has("week", "month")]
    too_long = [column for column in named if _is_too_long(column)]
    if too_long and not finer:
        return InputError(f"{table.name}: {too_long[0].header!r} holds {too_long[0].sample[0]!r}. {TOO_LONG}")
    named = finer or named
    if named and named[0].sample:
        return InputError(
            f"{table.name}: {named[0].header!r} holds {named[0].sample[0][:40]!r}, "
            "which is not a full date. Write dates as YYYY-MM-DD, weeks as 2021-W05, or months as 2021-05."
        )
    headers = ", ".join(repr(column.header[:40]) for column in table.columns[:20])
    return InputError(
        f"{table.name}: no column holds dates (it has {headers}). Add one as YYYY-MM-DD, "
        "or name it with --column date=HEADER."
    )


def rows_with_data(table: Table, dates: RowDates) -> Table:
    """Leave out empty rows, notes, repeated headers and sums. A count without a date is refused."""
    dated: Bools = dates.days != NO_DATE
    numeric = [column for column in table.columns if column.holds_numbers]
    for row in np.flatnonzero(~dated).tolist():
        text = dates.column.text(row)
        cells = [column.text(row) for column in table.columns]
        has_counts = any(
            looks_like_number(column.text(row)) and column.text(row) != column.header for column in numeric
        )
        is_sum = any(map(is_total, cells[:2])) and not any(character.isdigit() for character in text)
        is_mistyped = looks_like_date(text) and not is_month_in_words(text)
        if (has_counts or is_mistyped) and not is_sum and not cells[0].startswith("#"):
            problem = "has counts but no date" if is_missing(text) else f"{text[:40]!r} is not a date"
            raise InputError(f"{table.place(row)}: {problem}. Write it as YYYY-MM-DD, or delete the row.")
        if any(cells):
            table.notes.append(
                f"{table.row_word.title()} {table.lines[row]} is a note or a sum, and was skipped."
            )
    if not dated.any():
        raise InputError(f"{table.name}: {dates.column.header!r} holds no dates. Write them as YYYY-MM-DD.")
    return table.without(~dated, "of notes, sums or nothing")
