"""The scenario file: named sets of interventions. docs/scenarios.md is its reference."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from undercount.model.expressions import as_number
from undercount.model.files import Section, explained
from undercount.model.schema import Expression
from undercount.model.strata import Level
from undercount.toml_files import read_toml, without_format

BASELINE = "baseline"


class Intervention(Section):
    """In force from one date until another, inclusive."""

    start: datetime.date = Field(alias="from")
    until: datetime.date | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until and self.until < self.start:
            raise ValueError("`until` comes before `from`")
        return self


def _as_several(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# One level, such as 65 or "north", or a list of them.
Levels = Annotated[tuple[Level, ...], BeforeValidator(_as_several)]


class Setting(Intervention):
    """Sets a parameter to a value."""

    parameter: str
    stratum: Levels = ()
    to: FiniteFloat


class Scaling(Intervention):
    """Multiplies a parameter by a factor. Without one, it multiplies the contacts of a setting or stratum."""

    parameter: str | None = None
    setting: str | None = None
    stratum: Levels = ()
    by: FiniteFloat = Field(ge=0)

    @model_validator(mode="after")
    def _has_one_object(self) -> Self:
        if bool(self.parameter and self.setting) or not (self.parameter or self.setting or self.stratum):
            raise ValueError("give a `parameter`, or else the `setting` or `stratum` whose contacts change")
        return self


class Vaccination(Intervention):
    """Gives a number of doses each day, one to a person, whether or not that person is still susceptible."""

    doses: FiniteFloat = Field(ge=0)
    # Each entry is served before the next. Empty means everyone at once.
    order: Literal["oldest first", "youngest first"] | tuple[Levels, ...] = ()
    # The share of each stratum that comes forward.
    coverage: FiniteFloat = Field(default=1.0, ge=0, le=1)
    # The share of the susceptible whom a dose protects wholly. It does nothing for the others.
    efficacy: FiniteFloat = Field(default=1.0, ge=0, le=1)
    susceptible: str = "S"
    protected: str = "R"


class Isolation(Intervention):
    """Isolates a `share` of some compartments, who keep the fraction `infectiousness` of theirs."""

    compartments: tuple[str, ...] = Field(min_length=1)
    share: Expression
    infectiousness: FiniteFloat = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if not 0 <= (as_number(self.share) or 0) <= 1:
            raise ValueError("`share` is not a proportion. Write 0.25 for 25%")
        return self


class Move(Section):
    """Moves people between compartments at the start of a day. No more can move than are there."""

    on: datetime.date
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    people: FiniteFloat | None = Field(default=None, ge=0)
    share: FiniteFloat | None = Field(default=None, ge=0, le=1)
    stratum: Levels = ()

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.people is None) == (self.share is None):
            raise ValueError("give either `people` or `share`")
        return self


class Scenario(Section):
    """A named set of interventions."""

    name: str = Field(min_length=1)
    set: tuple[Setting, ...] = ()
    scale: tuple[Scaling, ...] = ()
    isolate: tuple[Isolation, ...] = ()
    move: tuple[Move, ...] = ()
    vaccinate: tuple[Vaccination, ...] = ()

    @property
    def adjusted(self) -> list[str]:
        """The parameters that it sets or scales."""
        return [each.parameter for each in self.set] + [
            each.parameter for each in self.scale if each.parameter
        ]

    @property
    def lasting(self) -> tuple[Intervention, ...]:
        """The interventions that hold over a span of days, which is all but the moves."""
        return (*self.set, *self.scale, *self.isolate, *self.vaccinate)

    @property
    def dates(self) -> list[datetime.date]:
        """The days on which its interventions begin."""
        return [each.start for each in self.lasting] + [move.on for move in self.move]


class ScenarioFile(Section):
    """Beside the scenarios, it may hold defaults for the options of the command."""

    description: str = ""
    model: str | None = None
    method: str | None = None
    changes: int | Literal["auto"] | None = None
    start: datetime.date | None = None
    days: int | None = None
    population: FiniteFloat | None = Field(default=None, gt=0)
    set: dict[str, FiniteFloat | datetime.date] = Field(default={})
    scenarios: tuple[Scenario, ...] = Field(min_length=1, max_length=100)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({BASELINE, *(scenario.name for scenario in self.scenarios)}) <= len(self.scenarios):
            raise ValueError(f"every scenario needs a name of its own, other than {BASELINE!r}")
        return self


def load_scenarios(source: str | Path | Mapping[str, Any] | ScenarioFile) -> ScenarioFile:
    """Read and validate a scenario file, or a mapping with the same tables. A mistake is an InputError."""
    if isinstance(source, ScenarioFile):
        return source
    if isinstance(source, Mapping):
        return _validated(without_format(source, "the scenarios"), "the scenarios")
    path = Path(source)
    found = _validated(read_toml(path), str(path))
    # A model file is looked for beside the scenario file first.
    if found.model and (path.parent / found.model).is_file():
        return found.model_copy(update={"model": str(path.parent / found.model)})
    return found


def _validated(tables: Mapping[str, Any], place: str) -> ScenarioFile:
    with explained(place, ScenarioFile, tables):
        return ScenarioFile.model_validate(tables)
