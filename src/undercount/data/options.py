"""How to read the input. Every command that reads data takes these same options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias, TypedDict, get_args

import pandas as pd

from undercount.data.counts import SERIES
from undercount.days import DateLike, day_of
from undercount.errors import InputError, suggest

Source: TypeAlias = str | Path | pd.DataFrame
Form: TypeAlias = Literal["new", "cumulative", "level"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
WeekSystem: TypeAlias = Literal["iso", "mmwr"]
Absent: TypeAlias = Literal["missing", "zero", "accumulated"]


class ReadKeywords(TypedDict, total=False):
    """The keywords that the public functions share. docs/input.md describes each."""

    region: str | Sequence[str] | None
    since: DateLike | None
    until: DateLike | None
    population: float | Source | None
    group: Source | None
    column: Mapping[str, str | Sequence[str]] | None
    counts: Literal["new", "cumulative"] | None
    absent: Absent | None
    date_order: DateOrder | None
    week_system: WeekSystem | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    sheet: str | None
    layout: Literal["line-list", "regions-across"] | None


_CHOICES = {
    "counts": ("new", "cumulative"),
    "absent": get_args(Absent),
    "date_order": get_args(DateOrder),
    "week_system": get_args(WeekSystem),
    "decimal": (".", ","),
    "layout": ("line-list", "regions-across"),
}


@dataclass(frozen=True)
class ReadOptions:
    region: tuple[str, ...] = ()
    since: int | None = None
    until: int | None = None
    population: float | Source | None = None
    group: Source | None = None
    column: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    counts: Form | None = None
    absent: Absent | None = None
    date_order: DateOrder | None = None
    week_system: WeekSystem | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    # What a column such as `value` counts, when nothing in the file says.
    unnamed_series: str = "cases"
    # Further series that a model can be fitted to, each with whether it is a size, not a count of events.
    model_series: Mapping[str, bool] = field(default_factory=dict)


def read_options(
    keywords: ReadKeywords, unnamed_series: str = "cases", model_series: Mapping[str, bool] | None = None
) -> ReadOptions:
    """Check the shared keywords of a public function."""
    for name, value in keywords.items():
        if name not in ReadKeywords.__annotations__:
            raise TypeError(f"unexpected keyword {name!r}. {suggest(name, ReadKeywords.__annotations__)}")
        if value is not None and name in _CHOICES and value not in _CHOICES[name]:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag}: {value!r} is not a choice. {suggest(str(value), _CHOICES[name])}")
    since, until = keywords.get("since"), keywords.get("until")
    first = None if since is None else day_of(since, "--from")
    last = None if until is None else day_of(until, "--until")
    if first is not None and last is not None and first > last:
        raise InputError(f"--from {since} is after --until {until}. Swap them.")
    columns = {role: as_tuple(names) for role, names in (keywords.get("column") or {}).items()}
    roles = ["date", "region", "population", *SERIES, *(model_series or ())]
    for role in columns:
        if role not in roles:
            raise InputError(
                f"--column: {role!r} is not something a column can hold. {suggest(role, roles, 30)}"
            )
    return ReadOptions(
        region=as_tuple(keywords.get("region")),
        since=first,
        until=last,
        population=keywords.get("population"),
        group=keywords.get("group"),
        column=columns,
        counts=keywords.get("counts"),
        absent=keywords.get("absent"),
        date_order=keywords.get("date_order"),
        week_system=keywords.get("week_system"),
        decimal=keywords.get("decimal"),
        encoding=keywords.get("encoding"),
        sheet=keywords.get("sheet"),
        layout=keywords.get("layout"),
        unnamed_series=unnamed_series,
        model_series=model_series or {},
    )


def as_tuple(names: str | Sequence[str] | None) -> tuple[str, ...]:
    """One name or several, as several."""
    return (names,) if isinstance(names, str) else tuple(map(str, names or ()))


def sources_of(data: Source | Sequence[Source]) -> list[Source]:
    """One table or several, as several."""
    return [data] if isinstance(data, pd.DataFrame | str) or not isinstance(data, Sequence) else list(data)
