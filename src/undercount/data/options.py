"""How to read the input. Every command that reads data takes these same options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, Union

from undercount.choices import LEVEL_SERIES, DatedBy
from undercount.days import DateLike, day_of
from undercount.errors import InputError, suggest
from undercount.options import Option, OptionGroup, as_list

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = Union[str, Path, "DataFrame"]
Form: TypeAlias = Literal["new", "cumulative", "level", "share"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
WeekSystem: TypeAlias = Literal["iso", "mmwr"]
Absent: TypeAlias = Literal["missing", "zero", "accumulated"]
# Roles of --column that the reader knows by their header alone, so that naming a column gives it that header.
RENAMED_ROLES = ("report_date", "as_of", "case_id", "concentration", "load")


@dataclass(frozen=True, kw_only=True)
class SelectionOptions(OptionGroup):
    heading = "Which data"

    region: Annotated[
        str | Sequence[str] | None, Option("A region's name or code.", "NAME", default_text="every region")
    ] = None
    # `from` is a word of Python's own.
    since: Annotated[DateLike | None, Option("Use only this day and later ones.", "DATE", flag="--from")] = (
        None
    )
    until: Annotated[DateLike | None, Option("Use nothing after this day.", "DATE")] = None
    as_of: Annotated[
        DateLike | None,
        Option("Use only what had been published by this day, in a file with versions.", "DATE"),
    ] = None
    population: Annotated[
        float | Source | None,
        Option("A number, or a table of region and population, with age_from if by age.", "N|FILE"),
    ] = None
    group: Annotated[
        Source | None,
        Option("Sum units into regions. Columns: region, and each unit's code or name.", "FILE"),
    ] = None
    total: Annotated[
        str | None, Option("Add a region of this name that is the sum of the others.", "NAME")
    ] = None


@dataclass(frozen=True, kw_only=True)
class FormatOptions(OptionGroup):
    heading = "How to read the files, where that is not evident"

    column: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        Option(
            "The column of the date, region, cases, deaths and so on. Several for one role are added up.",
            "ROLE=HEADER",
            example="cases=Positives",
        ),
    ] = None
    keep: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        Option(
            "Read only the rows that have this value in a column. Repeat it to keep several values.",
            "HEADER=VALUE",
            example="status=confirmed",
        ),
    ] = None
    counts: Annotated[
        Literal["new", "cumulative"] | None, Option("Whether counts are new or running totals.")
    ] = None
    absent: Annotated[
        Absent | None, Option("What an absent row or empty cell of new counts means.", default_text="missing")
    ] = None
    date_order: Annotated[DateOrder | None, Option("The order in a date such as 01/02/21.")] = None
    date_marks: Annotated[
        Literal["start", "end"] | None,
        Option(
            "Whether a week or month is dated by its first or last day.",
            default_text="as the file shows, else end",
        ),
    ] = None
    dated_by: Annotated[
        DatedBy | None,
        Option(
            "What a date means: the day of publication; of the specimen, admission or death; or of symptoms.",
            default_text="as the header says, else report",
        ),
    ] = None
    week_system: Annotated[WeekSystem | None, Option("The kind of numbered weeks.")] = None
    decimal: Annotated[Literal[".", ","] | None, Option("The decimal mark: a point or a comma.", "MARK")] = (
        None
    )
    encoding: Annotated[str | None, Option("The text encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[str | None, Option("The sheet of a workbook, or the member of a zip file.", "NAME")] = (
        None
    )
    layout: Annotated[
        Literal["line-list", "regions-across"] | None,
        Option("One row for each person, or one column for each region."),
    ] = None
    repairs: Annotated[
        Literal["all", "none"] | None,
        Option("With none, the counts are taken as they are.", default_text="all"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions(SelectionOptions, FormatOptions):
    """What the reader takes: the user's options, and what the command knows beside them."""

    # The name of the disease that the user chose, which picks among those of a file.
    disease: str | None = None
    # What a column such as `value` counts, when nothing in the file says.
    unnamed_series: str = "cases"
    # Further series that a model can be fitted to, each with whether it is a size, not a count of events.
    model_series: Mapping[str, bool] = field(default_factory=dict)
    # Whether the model has age bands, so that a table's bands are wanted even if it has their total too.
    by_age: bool = False
    # Whether the command can use samples of wastewater, and the file of --wastewater.
    takes_samples: bool = False
    wastewater: Source | None = None
    # Whether beds and positivity are read beside counts, although --column does not name them.
    shows_levels: bool = False
    # Whether influenza-like illness serves in places without influenza, as one submission to a hub may need.
    ili_stands_in: bool = False

    def with_own(self, own: Mapping[str, Any]) -> "ReadOptions":
        """With a table's own options, where the user has given none in their place."""
        changes = {keyword: value for keyword, value in own.items() if getattr(self, keyword) is None}
        for keyword in own.keys() & {"column", "keep"}:
            changes[keyword] = {**own[keyword], **(getattr(self, keyword) or {})}
        return replace(self, **changes).with_known_roles() if changes else self

    def with_known_roles(self) -> "ReadOptions":
        """These same options, once each role in `column` is found to exist."""
        # Imported here, since `--help` must not wait for NumPy.
        from undercount.data.counts import SERIES

        roles = ["date", "region", "population", *RENAMED_ROLES, *SERIES, *LEVEL_SERIES, *self.model_series]
        for role in self.headers:
            if role not in roles:
                raise InputError(
                    f"--column: {role!r} is not something a column can hold. {suggest(role, roles, 30)}"
                )
        return self

    @cached_property
    def first_day(self) -> int | None:
        return None if self.since is None else day_of(self.since, "--from")

    @cached_property
    def last_day(self) -> int | None:
        until = None if self.until is None else day_of(self.until, "--until")
        return min((day for day in (until, self.published_by) if day is not None), default=None)

    @cached_property
    def published_by(self) -> int | None:
        return None if self.as_of is None else day_of(self.as_of, "--as-of")

    @cached_property
    def regions(self) -> tuple[str, ...]:
        return _texts(self.region)

    @cached_property
    def headers(self) -> dict[str, tuple[str, ...]]:
        """Those that --column names, by role."""
        return {role: _texts(headers) for role, headers in (self.column or {}).items()}


def read_options(
    keywords: Mapping[str, Any], unnamed_series: str = "cases", model_series: Mapping[str, bool] | None = None
) -> ReadOptions:
    """The options with these keywords, checked against each other."""
    options = ReadOptions(**keywords, unnamed_series=unnamed_series, model_series=model_series or {})
    first, last = options.first_day, options.last_day
    if first is not None and last is not None and first > last:
        raise InputError(f"--from {options.since} is after --until {options.until}. Swap them.")
    return options.with_known_roles()


def _texts(names: str | Sequence[str] | None) -> tuple[str, ...]:
    return tuple(map(str, as_list(names)))


def sources_of(data: Source | Sequence[Source]) -> list[Source]:
    """One table or several, as several."""
    return [data] if isinstance(data, str) or not isinstance(data, Sequence) else list(data)
