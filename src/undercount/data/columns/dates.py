"""Reads a column of dates, settling what one cell cannot from all together, and checks their range."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Ints
from undercount.data import limits
from undercount.data.columns.months import day_of_month
from undercount.data.columns.week_systems import DESCRIPTIONS, numbered_week, settle_week_system
from undercount.data.files.table import Column, Table
from undercount.data.options import DateOrder, ReadOptions, WeekSystem
from undercount.data.text.date_text import (
    DateParts,
    DateRange,
    full_year,
    month_number,
    season_start,
    split_date,
    split_range,
)
from undercount.data.text.headers import HeaderMeaning, meaning_of
from undercount.days import day_of, iso
from undercount.errors import InputError

NO_DATE = np.iinfo(np.int32).min
TOO_LONG = (
    "Quarters, seasons and years are too long to follow an epidemic. Give counts by day, week or month."
)
_YEARS = range(1600, 2200)
# Spreadsheets count days from 1899-12-30. Only 1954 to 2064 are taken, so that small counts are not.
_SPREADSHEET_SERIALS = range(20_000, 60_000)
_SERIAL_OF_1970 = 25_569
_UTC_HOUR = re.compile(r"[T ](\d\d):[03]0:00(?:\.0+)?(?:Z|\+00:?00)$")
_ORDER_DESCRIPTIONS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# A lone date this far from all the others has a mistyped year, if there are enough others to tell.
_STRAY_GAP_DAYS = 200
_ENOUGH_GAPS = 10


class Dates(NamedTuple):
    """Parsed dates.

    Attributes:
        days: Each cell's day, or NO_DATE. A week, month or range is dated by its last day.
        description: How they were read, such as "day first". Empty if there was only one way.
        are_weeks: Whether the cells name weeks.
        lengths: The days that each cell covers. None if the cells are plain dates.
    """

    days: Ints
    description: str
    are_weeks: bool
    lengths: Ints | None = None


def column_dates(
    table: Table, column: Column, options: ReadOptions, unit: str = "", week_hint: WeekSystem | None = None
) -> Dates:
    """The date of each row, from one column.

    `unit` is "week" or "month" if another column says so, and `week_hint` is as in `parse_dates`.
    """

    def place(index: int) -> str:
        return table.place(int(np.argmax(column.codes == index)))

    dates = parse_dates(table.date_cells(column), f"{column.header} {unit}", place, options, week_hint)
    for keyword, descriptions in (("date_order", _ORDER_DESCRIPTIONS), ("week_system", DESCRIPTIONS)):
        found = (value for value, words in descriptions.items() if words == dates.description)
        table.settled.setdefault(keyword, set()).update(found)
    lengths = None if dates.lengths is None else dates.lengths[column.codes]
    days = np.where(dates.days == NO_DATE, NO_DATE, dates.days + _days_behind_local(table, column))
    return dates._replace(days=days[column.codes], lengths=lengths)


def _days_behind_local(table: Table, column: Column) -> int:
    """1 where a program has written each local midnight as the evening before in UTC, and otherwise 0."""
    found = [_UTC_HOUR.search(cell) for cell in column.sample]
    hours = {int(each[1]) for each in found if each}
    if not found or not all(found) or len(hours) > 2 or min(hours) <= 12:
        return 0
    # Midnight in Europe and Africa. An earlier hour may as well be a publisher's daily deadline.
    if min(hours) >= 21:
        table.warnings.append(
            f"Every time in {column.header!r} is late in the evening in UTC, as local midnights are, so "
            "each was read as the next day. If that is wrong, remove the times."
        )
        return 1
    table.warnings.append(
        f"Every time in {column.header!r} is about {min(hours)}:00 UTC. If that is midnight where the data "
        "are from, the dates are a day early: write them without times."
    )
    return 0


def refuse_non_dates(table: Table, column: Column, rows: Bools) -> None:
    """Raise InputError at the first of these rows, whose cells could not be read as dates."""
    table.refuse(
        rows,
        lambda row: f"{column.text(row)[:40]!r} in {column.header!r} is not a date. Write it as YYYY-MM-DD.",
    )


def parse_dates(
    cells: Sequence[str],
    header: str,
    place: Callable[[int], str],
    options: ReadOptions,
    week_hint: WeekSystem | None = None,
) -> Dates:
    """Parse cells that are all written in one way, and refuse them if that way is ambiguous.

    Args:
        cells: The texts.
        header: Their column's header, which may say that they are weeks, and of which system.
        place: Gives the position of a cell from its index, for messages.
        options: The user's date order and week system override what the cells show.
        week_hint: The system of weeks that the rest of the table points to, if any.
    """
    meaning = meaning_of(header)
    parts = [split_date(cell) or split_numeric_date(cell, meaning) for cell in cells]
    ranges = [None if part else split_range(cell) for cell, part in zip(cells, parts, strict=True)]
    if any(ranges):
        return _parse_ranges(cells, parts, ranges, place, options)
    parts = _settle_periods(parts, cells, meaning, place)
    unordered = _unordered(parts)
    order = options.date_order or _settle_order(unordered, cells, place)
    weeks = {index: part.numbers[:2] for index, part in enumerate(parts) if part and part.kind == "week"}
    system = options.week_system or "iso"
    if weeks and not options.week_system:
        system = settle_week_system(weeks, cells, meaning, place, week_hint)
    days = np.array([_day(part, order, system) if part else NO_DATE for part in parts], dtype=np.int64)
    if weeks:
        return Dates(days, DESCRIPTIONS[system], True, np.full(days.size, 7))
    if any(part and part.kind == "month" for part in parts):
        # The last day of a month has the month's length as its number.
        return Dates(days, "months", False, day_of_month(days))
    return Dates(days, _ORDER_DESCRIPTIONS[order] if unordered else "", False)


def split_numeric_date(cell: str, header: HeaderMeaning) -> DateParts | None:
    """What is a date only in a column of dates: a week or month 202105, 20210301, a spreadsheet serial."""
    if found := re.fullmatch(r"((?:18|19|20)\d\d)(?:[-_/ .]?(\d\d)|[-_/ ](\d))(?:\.0)?", cell):
        numbers = (int(found[1]), int(found[2] or found[3]), 0)
        if header.has("week", "month", "period", "date"):
            return DateParts("numbered", numbers)
    if header.has("month", "period") and (found := re.fullmatch(r"([^\W\d]+)\.?[- ](\d\d)", cell)):
        # A spreadsheet saves January 2023 as Jan-23.
        month = month_number(found[1])
        return DateParts("month", (full_year(int(found[2])), month, 0)) if month else None
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", cell):
        return DateParts("ymd", (int(found[1]), int(found[2]), int(found[3])))
    if (found := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", cell)) and int(found[1]) in _SPREADSHEET_SERIALS:
        date = datetime.date(1970, 1, 1) + datetime.timedelta(int(found[1]) - _SERIAL_OF_1970)
        return DateParts("ymd", (date.year, date.month, date.day))
    return None


def _settle_periods(
    parts: list[DateParts | None], cells: Sequence[str], header: HeaderMeaning, place: Callable[[int], str]
) -> list[DateParts | None]:
    """Make each cell such as 2021-05 a week or a month. Among days or weeks, a month is no date."""
    numbered = {index: part for index, part in enumerate(parts) if part and part.kind == "numbered"}
    could_be_seasons = len(numbered) > 1 and not header.has("week", "month")
    if could_be_seasons and all(season_start(cells[index]) for index in numbered):
        index = next(iter(numbered))
        raise InputError(f"{place(index)}: {cells[index]!r} is a season. {TOO_LONG}")
    # One number over 12 may be a slip of the pen.
    over_12 = sum(part.numbers[1] > 12 for part in numbered.values())
    are_weeks = header.has("week") or (over_12 > 1 and not header.has("month"))
    settled = list(parts)
    for index, part in numbered.items():
        settled[index] = DateParts("week" if are_weeks else "month", part.numbers)
    months = [index for index, part in enumerate(settled) if part and part.kind == "month"]
    if len(months) <= sum(part is not None for part in settled) / 2:
        for index in months:
            settled[index] = None
    elif months:
        settled = [part if part and part.kind == "month" else None for part in settled]
    return settled


def _parse_ranges(
    cells: Sequence[str],
    parts: list[DateParts | None],
    ranges: list[DateRange | None],
    place: Callable[[int], str],
    options: ReadOptions,
) -> Dates:
    """Cells that give a first and a last day. A single date among them covers one day."""
    ranges = [
        DateRange(part, part) if part and part.kind in ("ymd", "unordered") else found
        for part, found in zip(parts, ranges, strict=True)
    ]
    ends = [found.first if found else None for found in ranges]
    ends += [found.last if found else None for found in ranges]
    unordered = _unordered(ends)
    order = options.date_order or _settle_order(
        unordered, [*cells, *cells], lambda at: place(at % len(cells))
    )
    days = np.full(len(cells), NO_DATE, dtype=np.int64)
    lengths = np.ones(len(cells), dtype=np.int64)
    for index, found in enumerate(ranges):
        if found is None:
            continue
        first = _day(found.first, order)
        last = _day(found.last, order)
        if first > last and found.shares_year:
            first = _day(found.first, order, years_earlier=1)
        if NO_DATE < first <= last:
            days[index] = last
            lengths[index] = last - first + 1
    description = f"ranges, {_ORDER_DESCRIPTIONS[order]}" if unordered else "ranges"
    return Dates(days, description, False, lengths)


def _unordered(parts: list[DateParts | None]) -> dict[int, tuple[int, int, int]]:
    return {index: part.numbers for index, part in enumerate(parts) if part and part.kind == "unordered"}


def _settle_order(
    unordered: dict[int, tuple[int, int, int]], cells: Sequence[str], place: Callable[[int], str]
) -> DateOrder:
    """Whether the day or the month is first, going by a number over 12. `unordered` is by index of cell."""
    day_first = next((index for index, numbers in unordered.items() if numbers[0] > 12), None)
    month_first = next((index for index, numbers in unordered.items() if numbers[1] > 12), None)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"{place(day_first)}: {cells[day_first]!r} has the day first, but {cells[month_first]!r} "
            f"({place(month_first)}) has the month first. Write all the dates in one way."
        )
    unsettled = next((index for index, numbers in unordered.items() if numbers[0] != numbers[1]), None)
    if day_first is None and month_first is None and unsettled is not None:
        raise InputError(
            f"{place(unsettled)}: {cells[unsettled]!r} could have the day or the month first, and no other "
            "date tells. Add --date-order dmy or --date-order mdy."
        )
    # In 21/03/14 any part could be the year, but the year is the part that varies least.
    if unordered and all(numbers[2] <= 31 for numbers in unordered.values()):
        firsts, _, lasts = (set(part) for part in zip(*unordered.values(), strict=True))
        if len(lasts) > len(firsts) and month_first is None and len(lasts) > 5:
            index = next(iter(unordered))
            raise InputError(
                f"{place(index)}: {cells[index]!r} could have the year first or last. "
                "Add --date-order ymd or --date-order dmy."
            )
    return "mdy" if month_first is not None else "dmy"


def _day(parts: DateParts, order: DateOrder, system: WeekSystem = "iso", years_earlier: int = 0) -> int:
    """The last day that the parts name, or NO_DATE if there is no such date."""
    year, month, day = parts.numbers
    if parts.kind == "unordered":
        year, month, day = (parts.numbers[order.index(letter)] for letter in "ymd")
        year = full_year(year)
    year -= years_earlier
    try:
        if parts.kind == "week":
            date = numbered_week(year, parts.numbers[1], system).enddate()
        elif parts.kind == "month":
            date = datetime.date(year, month, calendar.monthrange(year, month)[1])
        else:
            date = datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return NO_DATE
    return day_of(date) if year in _YEARS else NO_DATE


def in_window(days: Ints, options: ReadOptions) -> Bools:
    """Which days are within --from and --until, inclusive."""
    first = NO_DATE if options.first_day is None else options.first_day
    last = -NO_DATE if options.last_day is None else options.last_day
    return (days >= first) & (days <= last)


def check_range(table: Table, days: Ints, options: ReadOptions, rows: Ints | None = None) -> None:
    """Refuse an empty window, a stray date or too long a range, before anything is allocated for it.

    `rows` has each day's row, and is None if the days are in the header.
    """
    earliest = days.min()
    distinct = np.flatnonzero(np.bincount(days - earliest)) + earliest
    distinct = distinct[in_window(distinct, options)]
    if not distinct.size:
        raise InputError(
            f"{table.name}: runs from {iso(int(earliest))} to {iso(int(days.max()))}, so nothing is left by "
            "--from and --until. Change them."
        )
    stray = _stray_day(distinct)
    if stray is not None:
        index = int(np.argmax(days == stray))
        place = f"{table.name}, header" if rows is None else table.place(int(rows[index]))
        raise InputError(
            f"{place}: {iso(stray)} is {np.diff(distinct).max():,} days from the other dates. Correct its "
            "year, or leave it out with --from or --until."
        )
    if distinct[-1] - distinct[0] >= limits.MAX_DAYS:
        raise InputError(
            f"{table.name}: spans over {limits.MAX_DAYS:,} days, the limit. Narrow it with --from and "
            "--until."
        )


def _stray_day(distinct: Ints) -> int | None:
    """If the longest gap between these sorted days is too long, the day on its side that has fewer."""
    gaps = np.diff(distinct)
    if not gaps.size:
        return None
    before = int(np.argmax(gaps)) + 1
    after = distinct.size - before
    is_alone = min(before, after) == 1 and gaps.size > _ENOUGH_GAPS
    if gaps.max() > limits.MAX_GAP_DAYS or (is_alone and gaps.max() > _STRAY_GAP_DAYS):
        return int(distinct[before - 1] if before <= after else distinct[before])
    return None
