"""Finds the week or month that a plain date stands for, of which it may be the first or the last day."""

import re
from pathlib import PurePath
from typing import Literal, TypeAlias

import numpy as np

from undercount.arrays import Ints
from undercount.data.columns.dates import NO_DATE, TOO_LONG, Dates, column_dates
from undercount.data.columns.months import day_of_month, first_day_of, is_month_end, month_of
from undercount.data.columns.week_systems import DESCRIPTIONS, system_named_in, week_number
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions, WeekSystem
from undercount.data.text.date_text import split_date
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold, vocabulary
from undercount.days import date_of
from undercount.errors import InputError

Mark: TypeAlias = Literal["start", "end"]

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# Fewer dates than this may be whole weeks or months apart by chance.
_ENOUGH_DATES = 3
_LONGEST_PERIOD = 62

# Two columns are compared on this many rows, from all through the table.
_SAMPLE_ROWS = 100
_MONDAY = 0
_SATURDAY = 5
_SUNDAY = 6


def as_periods(
    table: Table, dates: Dates, header: str, options: ReadOptions, shown: Mark | None = None
) -> Dates:
    """Date each week or month by its last day, and give its length. Other dates are left as they are.

    Args:
        table: Receives a warning for whatever is assumed.
        dates: As they were written.
        header: What the table calls the dates.
        options: --date-marks overrides what the table shows.
        shown: Which day of its week each date is, if another column shows that.
    """
    if dates.lengths is not None:
        return checked_periods(table, dates, options)
    distinct = distinct_days(dates.days)
    if not distinct.size:
        return dates
    mark = options.date_marks or mark_in_header(header) or shown
    if _are_months(table, distinct, header, options):
        return _as_months(table, dates, distinct, header, mark, options)

    says_week = meaning_of(header).has("week")
    gaps = np.diff(distinct)
    step = int(np.bincount(gaps).argmax()) if gaps.size else 0
    is_one_weekday = not (gaps % 7).any()
    if says_week and (is_one_weekday or mark == "start"):
        return _as_weeks(dates, mark or _assumed_mark(table, distinct, says_week, options))
    if mark == "start" and step == 7:
        return _as_weeks(dates, mark)
    if mark and step in (14, 28) and not (gaps % step).any():
        return _of_equal_length(dates, step, mark, f"{step} days")
    if options.date_marks == "start":
        table.warnings.append(
            "--date-marks start was not used, since the dates are not weeks or months apart."
        )
    elif mark is None and is_one_weekday and step == 7 and distinct.size >= _ENOUGH_DATES:
        _assumed_mark(table, distinct, says_week, options)
    return dates


def checked_periods(table: Table, dates: Dates, options: ReadOptions) -> Dates:
    """Refuse periods that are too long, and shorten any that end on the day when the next begins."""
    is_dated = dates.days != NO_DATE
    if dates.lengths is None or dates.are_weeks or not is_dated.any():
        return dates
    lengths = dates.lengths[is_dated]
    # A running total may be given for a range that grows from a fixed start.
    if np.median(lengths) > _LONGEST_PERIOD and not _has_running_totals(table, options):
        raise InputError(f"{table.name}: its rows cover about {np.median(lengths):.0f} days. {TOO_LONG}")
    ends = distinct_days(dates.days)
    starts = distinct_days(dates.days[is_dated] - lengths + 1)
    if ends.size > 1 and lengths.min() > 1 and np.array_equal(ends[:-1], starts[1:]):
        table.warnings.append(
            "Each period ends on the date on which the next starts. That day was counted in the later one."
        )
        return dates._replace(days=np.where(is_dated, dates.days - 1, NO_DATE), lengths=dates.lengths - 1)
    return dates


def mark_in_header(header: str) -> Mark | None:
    """Which day of a period a header such as "Week ending" or "Semana del" names, if any."""
    meaning = meaning_of(header)
    words = re.findall(r"[a-z]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))
    last_word = words[-1] if words else ""
    # The start of symptoms is not that of a period.
    if meaning.has("onset") and not meaning.has("week", "month"):
        return None
    if meaning.has("end") or last_word in vocabulary()["until"]:
        return "end"
    if fold(header) == "w/c":
        # British for "week commencing".
        return "start"
    if meaning.has("start") or (meaning.has("week") and last_word in vocabulary()["week_of"]):
        return "start"
    return None


def distinct_days(days: Ints) -> Ints:
    """The different days in order, without NO_DATE. Counting is faster than sorting a long column."""
    days = days[days != NO_DATE]
    if not days.size:
        return np.empty(0, dtype=np.int64)
    earliest = days.min()
    return np.asarray(np.flatnonzero(np.bincount(days - earliest)) + earliest)


def _has_running_totals(table: Table, options: ReadOptions) -> bool:
    if options.counts:
        return options.counts == "cumulative"
    texts = [PurePath(table.name).name, *(column.header for column in table.columns)]
    return any(meaning_of(text).has("cumulative") for text in texts)


def _are_months(table: Table, distinct: Ints, header: str, options: ReadOptions) -> bool:
    """Whether the dates fall on one day of the month. Refuses new counts by quarter or year."""
    day_numbers = day_of_month(distinct)
    are_ends = is_month_end(distinct).all()
    if not (are_ends or (day_numbers == day_numbers[0]).all()):
        return False
    gaps = np.diff(month_of(distinct))
    if distinct.size >= _ENOUGH_DATES and not (gaps % 3).any():
        is_explained = _has_running_totals(table, options) or (are_ends and options.absent == "accumulated")
        if not is_explained:
            raise InputError(f"{table.name}: its dates are {gaps.min()} months apart. {TOO_LONG}")
        return False
    if meaning_of(header).has("month"):
        return True
    is_evident = distinct.size >= _ENOUGH_DATES or options.date_marks is not None
    return bool(is_evident and (gaps == 1).any())


def _as_months(
    table: Table, dates: Dates, distinct: Ints, header: str, mark: Mark | None, options: ReadOptions
) -> Dates:
    """Dates that all fall on one day of the month, as the months that they stand for."""
    says_month = meaning_of(header).has("month")
    day_number = int(day_of_month(distinct)[0])
    are_ends = is_month_end(distinct).all()
    if mark is None and not says_month and not are_ends:
        # A running total is more often dated by the day on which it stood.
        mark = "start" if day_number == 1 and not _has_running_totals(table, options) else "end"
        table.warnings.append(_assumption("a month apart", "month", mark))

    # Each period starts this many days after the first of a calendar month.
    months = month_of(dates.days)
    if mark is None or (are_ends and mark == "end"):
        offset = 0
    elif are_ends:
        months = months + 1
        offset = -1
    elif mark == "start":
        offset = day_number - 1
    else:
        months = months - 1
        offset = day_number
    following = first_day_of(months + 1)
    days = np.where(dates.days == NO_DATE, NO_DATE, following + offset - 1)
    description = f"{dates.description or 'dates'}, each standing for a month"
    return Dates(days, description, False, following - first_day_of(months))


def _assumed_mark(table: Table, distinct: Ints, says_week: bool, options: ReadOptions) -> Mark:
    """The mark of weekly dates where nothing states it, with a warning if it is in doubt.

    Saturdays end MMWR weeks. Sundays end ISO weeks but start MMWR weeks. Mondays end neither, so they start
    what is called a week; but a plain date on a Monday may be that of a report on the week before.
    """
    weekday = _WEEKDAYS[date_of(distinct[0]).weekday()]
    mark: Mark = "start" if says_week and weekday == "Monday" else "end"
    if weekday != "Saturday" and (says_week or not _has_running_totals(table, options)):
        table.warnings.append(_assumption(f"{weekday}s", "week", mark))
    return mark


def _assumption(evidence: str, period: str, mark: Mark) -> str:
    taken, other, remedy = ("first", "last", "end") if mark == "start" else ("last", "first", "start")
    return (
        f"The dates are {evidence}, and each was taken as the {taken} day of its {period}. "
        f"If it is the {other}, add --date-marks {remedy}."
    )


def _as_weeks(dates: Dates, mark: Mark) -> Dates:
    return _of_equal_length(dates, 7, mark, "a week")._replace(are_weeks=True)


def _of_equal_length(dates: Dates, length: int, mark: Mark, period: str) -> Dates:
    days = dates.days
    if mark == "start":
        days = np.where(days == NO_DATE, NO_DATE, days + length - 1)
    which = "first" if mark == "start" else "last"
    description = f"{dates.description or 'dates'}, each the {which} day of {period}"
    return Dates(days, description, False, np.full(days.size, length))


def system_shown_by_dates(
    table: Table, weeks: Column, companions: list[Column], options: ReadOptions
) -> WeekSystem | None:
    """The system in which the dates of a companion column fall in their rows' weeks, if only one does."""
    for companion in companions:
        try:
            days = column_dates(table, companion, options).days
        except InputError:
            # The column is only evidence, and need not be readable.
            continue
        systems = _fitting_systems(days, weeks)
        if len(systems) == 1:
            return systems[0]
        weekday = _common_weekday(days)
        if systems and weekday in (_MONDAY, _SATURDAY):
            return "iso" if weekday == _MONDAY else "mmwr"
    return None


def mark_shown_by_weeks(table: Table, days: Ints, weeks: Column) -> Mark | None:
    """Whether weekly dates start or end the numbered weeks beside them. None if that does not show."""
    weekday = _common_weekday(days)
    if weekday not in (_MONDAY, _SUNDAY) or distinct_days(days).size < 2:
        return None
    systems = _fitting_systems(days, weeks)
    if weekday == _MONDAY:
        return "start" if "iso" in systems else None
    # In some years a Sunday has the same number in both systems.
    named = system_named_in(table)
    if named in systems:
        systems = [named]
    if len(systems) != 1:
        return None
    return "start" if systems[0] == "mmwr" else "end"


def mark_shown_by_unit(table: Table, days: Ints) -> Mark | None:
    """Where a column says "week" on every row, as in Delphi's Epidata, a Sunday starts an MMWR week."""
    if _common_weekday(days) != _SUNDAY:
        return None
    table.warnings.append(
        "The rows are marked as weeks and dated by Sundays, which were taken as their first days. "
        "If they are the last, add --date-marks end."
    )
    return "start"


def _common_weekday(days: Ints) -> int | None:
    """The weekday of all the days, from 0 for Monday. None if they differ."""
    distinct = distinct_days(days)
    if not distinct.size or (np.diff(distinct) % 7).any():
        return None
    return date_of(distinct[0]).weekday()


def _fitting_systems(days: Ints, weeks: Column) -> list[WeekSystem]:
    """The systems in which each row's day has the number of that row's week."""
    rows = np.unique(np.linspace(0, days.size - 1, _SAMPLE_ROWS).astype(np.int64))
    numbers = {row: _number_of_week(weeks.text(row)) for row in rows.tolist() if days[row] != NO_DATE}
    pairs = [(int(days[row]), number) for row, number in numbers.items() if number]
    return [
        system
        for system in DESCRIPTIONS
        if pairs and all(week_number(day, system) == number for day, number in pairs)
    ]


def _number_of_week(cell: str) -> int | None:
    """5 for "2021-W05", "202105" or "5"."""
    parts = split_date(cell)
    if parts:
        return parts.numbers[1]
    found = re.search(r"\d\d?$", cell.removesuffix(".0"))
    return int(found[0]) if found else None
