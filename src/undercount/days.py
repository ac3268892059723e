"""Dates as whole days since 1970-01-01, which is how every layer holds them."""

import datetime
from typing import TypeAlias

from undercount.errors import InputError

DateLike: TypeAlias = str | datetime.date

_EPOCH = datetime.date(1970, 1, 1).toordinal()


def day_of(date: DateLike, place: str = "a date") -> int:
    """The day number of a date, or of ISO text. `place` names the option for the error."""
    try:
        return (
            datetime.date.fromisoformat(date.strip()) if isinstance(date, str) else date
        ).toordinal() - _EPOCH
    except (ValueError, AttributeError):
        raise InputError(f"{place}: {date!r} is not a date. Write it as YYYY-MM-DD.") from None


def date_of(day: int) -> datetime.date:
    return datetime.date.fromordinal(int(day) + _EPOCH)


def iso(day: int) -> str:
    return date_of(day).isoformat()


# The day numbers whose remainder by 7 is this are Saturdays.
SATURDAY = 2
