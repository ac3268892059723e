"""Tells ISO weeks (Monday to Sunday) from the CDC's MMWR weeks (Sunday to Saturday)."""

import re
from collections.abc import Callable, Sequence

from epiweeks import Week, Year

from undercount.data.files.table import Table
from undercount.data.options import WeekSystem
from undercount.data.text.headers import HeaderMeaning, meaning_of
from undercount.days import date_of
from undercount.errors import InputError

DESCRIPTIONS: dict[WeekSystem, str] = {
    "iso": "ISO weeks, Monday to Sunday",
    "mmwr": "MMWR weeks, Sunday to Saturday",
}
_EPIWEEKS_NAMES = {"iso": "iso", "mmwr": "cdc"}


def numbered_week(year: int, number: int, system: WeekSystem) -> Week:
    """Raises ValueError if the year has no such week."""
    return Week(year, number, _EPIWEEKS_NAMES[system])


def week_number(day: int, system: WeekSystem) -> int:
    """The number of the week that holds a day."""
    return int(Week.fromdate(date_of(day), _EPIWEEKS_NAMES[system]).week)


def settle_week_system(
    weeks: dict[int, tuple[int, int]],
    cells: Sequence[str],
    header: HeaderMeaning,
    place: Callable[[int], str],
    hint: WeekSystem | None,
) -> WeekSystem:
    """The system of a column of weeks, by the strongest evidence. Refuses a column that has none.

    A week 53 that only one system has is proof. Then come the header, the rest of the table (`hint`), and
    notation such as 2021-W05. `weeks` has the year and number of each week, by the index of its cell.
    """
    long_years = {year for year, number in weeks.values() if number == 53 and year > 1}
    possible = [
        system
        for system in DESCRIPTIONS
        if all(Year(year, _EPIWEEKS_NAMES[system]).totalweeks() == 53 for year in long_years)
    ]
    # "Epi week" is used for both systems, but a week 53 that contradicts "ISO week" is a mistake.
    if len(possible) == 1 and not header.has("iso"):
        return possible[0]
    # So is a year whose week 52 is followed by week 1, where the other system would have a week 53 between.
    listed = set(weeks.values())
    short_years = {year for year, number in listed if number == 52 and (year + 1, 1) in listed} - long_years
    possible = [
        system
        for system in possible
        if all(Year(year, _EPIWEEKS_NAMES[system]).totalweeks() == 52 for year in short_years)
    ]
    stated = system_named_by(header) or hint
    if len(possible) == 1 and (header.has("epi") or not stated):
        return possible[0]
    if stated:
        return stated
    if any(re.search(r"(?<![a-z])(ew|se|sunw) ?\d", cell, re.IGNORECASE) for cell in cells):
        return "mmwr"
    if any(re.search(r"\d-?W\d\d$|kw", cell, re.IGNORECASE) for cell in cells):
        return "iso"
    index = next(iter(weeks))
    raise InputError(
        f"{place(index)}: {cells[index]!r} could be an ISO week, which ends on Sunday, or an MMWR week, "
        "which ends on Saturday. Add --week-system iso or --week-system mmwr."
    )


def system_named_by(header: HeaderMeaning) -> WeekSystem | None:
    """The system that a header such as "MMWR week" or "Kalenderwoche" implies."""
    if header.has("mmwr"):
        return "mmwr"
    return "iso" if header.has("iso") else None


def system_named_in(table: Table) -> WeekSystem | None:
    """The one system that the title or the headers name. "ISO" alone may be a country's code."""
    headers = [column.header for column in table.columns]
    text = " ".join([table.title, *headers]).casefold()
    named: set[WeekSystem | None] = {
        system_named_by(meaning) for meaning in map(meaning_of, headers) if meaning.has("week", "year")
    }
    if "mmwr" in text or re.search(r"\bcdc\b|\bepi\w* ?week|semanas? epi", table.title.casefold()):
        named.add("mmwr")
    if re.search(r"\biso[- _]?(week|8601)", text):
        named.add("iso")
    named.discard(None)
    return named.pop() if len(named) == 1 else None
