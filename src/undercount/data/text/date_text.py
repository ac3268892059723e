"""Takes one cell's date apart. What the parts mean may need the whole column: see columns/dates.py."""

import datetime
import re
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from undercount.data.text.vocabulary import fold, vocabulary

_TIME = re.compile(
    r"(?:[t ]|, )\s*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|[-+]\d\d:?\d*)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,2})\.?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_WEEK = re.compile(r"(\d{4})[-_ /]?(?:w|kw|ew|se|s|week|sunw) ?(\d{1,2})")
# DHIS2 numbers pairs of ISO weeks.
_FORTNIGHT = re.compile(r"((?:19|20)\d\d)biw([1-9]|1\d|2[0-6])", re.IGNORECASE)
_WEEK_FIRST = re.compile(r"(?:w|kw|ew|se|week) ?(\d{1,2})[-_ /,]+(\d{4})")
_NUMBERED = re.compile(r"(\d{4})[-/_](\d\d?)")
_MONTH = re.compile(r"(?P<year>\d{4})[-_ ]?m(?P<month>\d\d?)")
_MONTH_FIRST = re.compile(r"(?P<month>\d\d?)[-/](?P<year>(?:19|20)\d\d)")
_NAMED_MONTH = re.compile(r"(?P<month>[a-z]{3,})\.?[-/_, ]*(?:de )?(?P<year>\d{4})")
_NAMED_MONTH_LAST = re.compile(r"(?P<year>\d{4})[-/_ ]*(?P<month>[a-z]{3,})\.?")
_SEASON = re.compile(r"(?<!\d)(\d{4}) ?[-/_\u2013] ?(\d{4}|\d\d)(?!\d)")
_THREE_NUMBERS = re.compile(r"\d\D+\d+\D+\d")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[/.](\d\d?)\.?")
_MAX_LENGTH = 60
_MOST_WEEKS = 53


class DateParts(NamedTuple):
    """The numbers in a date, and what they are.

    Attributes:
        kind: "ymd" for a year, month and day; "week" or "month" for a year, that period's number and 0.
            The column must settle the other two: "unordered" for three numbers as they were written,
            such as 03/04/21, and "numbered" for a week or a month, such as 2021-05.
    """

    kind: Literal["ymd", "unordered", "week", "month", "numbered"]
    numbers: tuple[int, int, int]


class DateRange(NamedTuple):
    """The first and last day in one cell. `shares_year` if only the last was written with a year."""

    first: DateParts
    last: DateParts
    shares_year: bool = False


def looks_like_date(cell: str) -> bool:
    """Whether a cell is written as a date, a week, a month or a range of dates, be it a real one or not."""
    return len(cell) >= 6 and (split_date(cell) or split_range(cell)) is not None


def is_month_in_words(cell: str) -> bool:
    """Whether a cell is such as "March 2023", with which publishers also sign off a table."""
    parts = split_date(cell)
    return parts is not None and parts.kind == "month" and cell[0].isalpha()


@lru_cache(maxsize=65536)
def split_date(cell: str) -> DateParts | None:
    """The parts of a date, a week or a month, ignoring any time of day. None for anything else."""
    if len(cell) > _MAX_LENGTH:
        return None
    text = _TIME.sub("", fold(cell).lstrip("'").replace("\u2013", "-"))
    if found := _YEAR_FIRST.fullmatch(text):
        return DateParts("ymd", (int(found[1]), int(found[3]), int(found[4])))
    if found := _YEAR_LAST.fullmatch(text):
        return DateParts("unordered", (int(found[1]), int(found[3]), int(found[4])))
    if found := _WEEK.fullmatch(text):
        return DateParts("week", (int(found[1]), int(found[2]), 0))
    if found := _WEEK_FIRST.fullmatch(text):
        return DateParts("week", (int(found[2]), int(found[1]), 0))
    return _without_day(text) or _with_month_name(text)


@lru_cache(maxsize=65536)
def split_range(cell: str) -> DateRange | None:
    """The two ends of a range such as "2025-01-05/2025-01-11" or "5-11 Jan 2025". None for anything else."""
    if pair := _FORTNIGHT.fullmatch(cell):
        monday = datetime.date.fromisocalendar(int(pair[1]), 2 * int(pair[2]) - 1, 1)
        ends = (monday, monday + datetime.timedelta(13))
        first, last = (DateParts("ymd", (each.year, each.month, each.day)) for each in ends)
        return DateRange(first, last)
    if len(cell) > _MAX_LENGTH or not _THREE_NUMBERS.search(cell):
        return None
    text = fold(cell)
    for separator in _range_separator().finditer(text):
        found = _range_of(text[: separator.start()].strip(), text[separator.end() :].strip())
        if found:
            return found
    return None


def season_start(cell: str) -> int | None:
    """The first year of a season such as 2023/24 or 2023-2024. None for anything else."""
    found = _SEASON.search(cell)
    if found and int(found[2]) % 100 == (int(found[1]) + 1) % 100:
        return int(found[1])
    return None


def month_number(name: str) -> int | None:
    """1 for "January", "ene" or "Janv.", and so on. None for a word that names no month."""
    return _month_numbers().get(fold(name).rstrip("."))


def full_year(year: int) -> int:
    """Two digits are read as POSIX does: 69 to 99 are in the 1900s."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _without_day(text: str) -> DateParts | None:
    """The parts of "2023-01", "2023M01", "01/2023" or "Jan 2023"."""
    found = _NUMBERED.fullmatch(text)
    if found and 1 <= int(found[2]) <= _MOST_WEEKS and text.startswith(("18", "19", "20")):
        return DateParts("numbered", (int(found[1]), int(found[2]), 0))
    if found := _MONTH_FIRST.fullmatch(text):
        return DateParts("numbered", (int(found["year"]), int(found["month"]), 0))
    if found := _MONTH.fullmatch(text):
        return DateParts("month", (int(found["year"]), int(found["month"]), 0))
    found = _NAMED_MONTH.fullmatch(text) or _NAMED_MONTH_LAST.fullmatch(text)
    if found and found["month"] in _month_numbers():
        return DateParts("month", (int(found["year"]), _month_numbers()[found["month"]], 0))
    return None


@cache
def _range_separator() -> re.Pattern[str]:
    return re.compile(rf"--|\.\.|[-/~\u2013\u2014]| (?:{'|'.join(vocabulary()['until'])}) ")


def _range_of(left: str, right: str) -> DateRange | None:
    """The range between two texts. The left may lack its year, and either may lack its month."""
    first = _split_day(left)
    last = _split_day(right)
    if first and last:
        return DateRange(first, last)
    if last is None:
        # "Jan 5-11, 2025"
        month = next((word for word in re.findall(r"[a-z]+", left) if word in _month_numbers()), None)
        last = _split_day(f"{month} {right}") if month else None
    if last is None:
        return None
    if last.kind == "unordered":
        # "05.01.-11.01.2025"
        found = _DAY_AND_MONTH.fullmatch(left)
        if found:
            first = DateParts("unordered", (int(found[1]), int(found[2]), last.numbers[2]))
    elif found := re.fullmatch(r"(?:[a-z]+ )?(\d\d?)(?:\.|st|nd|rd|th)?", left):
        # "5-11 Jan 2025" or "Dec 29 - Jan 4, 2025"
        first_month = month_number(left.split()[0]) or last.numbers[1]
        first = DateParts("ymd", (last.numbers[0], first_month, int(found[1])))
    else:
        # "29 Dec - 4 Jan 2025"
        first = _with_month_name(f"{left} {last.numbers[0]}")
    return DateRange(first, last, shares_year=True) if first else None


def _split_day(text: str) -> DateParts | None:
    parts = split_date(text)
    return parts if parts and parts.kind in ("ymd", "unordered") else None


def _with_month_name(text: str) -> DateParts | None:
    """The parts of a date such as "Tue 3 March 2020" or "2020-mar-03"."""
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[a-z]+", text)
    # The last, since a weekday comes first and "mar" is also Tuesday.
    months = [_month_numbers()[word] for word in words if word in _month_numbers()]
    if len(numbers) != 2 or not months or len(words) > 4 or max(map(len, numbers)) > 4:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(day) > 2 or len(year) not in (2, 4):
        return None
    return DateParts("ymd", (full_year(int(year)), months[-1], int(day)))


@cache
def _month_numbers() -> dict[str, int]:
    """Month names, and each abbreviation that fits only one month."""
    found: dict[str, set[int]] = {}
    for number, names in enumerate(vocabulary()["months"], start=1):
        for name in names:
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(number)
    return {name: numbers.pop() for name, numbers in found.items() if len(numbers) == 1}
