"""The sections of a model file. docs/models.md is their reference."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from undercount.model.files import Section

POPULATION = "N"
TIME = "t"
REST = "rest"

Distribution = Literal["poisson", "negative-binomial", "log-normal", "normal"]


def _as_text(value: Any) -> Any:
    return repr(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Expression = Annotated[str, BeforeValidator(_as_text)]


class Prior(Section):
    """A distribution written as text, such as `beta(7.3, 24.6)`."""

    family: Literal["normal", "lognormal", "beta", "gamma"]
    first: FiniteFloat
    second: FiniteFloat

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        found = re.fullmatch(r"\s*(\w+)\(([^,]+),([^,]+)\)\s*", value)
        if not found:
            raise ValueError(
                "write normal(mean, sd), lognormal(median, sd of the log), beta(a, b) or gamma(shape, rate)"
            )
        return {"family": found[1], "first": found[2].strip(), "second": found[3].strip()}

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.second <= 0 or (self.first <= 0 and self.family != "normal"):
            raise ValueError(f"the numbers of a {self.family} prior must be above 0, but for a normal's mean")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}.get(self.family, (0.0, math.inf))


class Parameter(Section):
    """A constant. A bare number is one that is held fixed."""

    value: FiniteFloat
    bounds: tuple[float, float] = (0.0, math.inf)
    fit: bool = False
    prior: Prior | None = None
    reported_days: tuple[int, int] | None = None
    description: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"value": value} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _within_bounds(self) -> Self:
        lower, upper = self.limits
        if not lower < upper:
            raise ValueError("its bounds and prior leave no room. Write bounds = [lower, upper]")
        if not lower <= self.value <= upper:
            raise ValueError(
                f"{self.value:g} is outside its bounds, {lower:g} to {upper:g}. Change the value or `bounds`"
            )
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, narrowed to where the prior is above zero."""
        lower, upper = self.prior.support if self.prior else self.bounds
        return max(self.bounds[0], lower), min(self.bounds[1], upper)


class Varying(Section):
    """A parameter that changes at given or fitted times: in steps, or along straight lines."""

    times: tuple[Expression, ...] = Field(min_length=1)
    values: tuple[Expression, ...]
    interpolation: Literal["step", "linear"] = "step"

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        wanted = len(self.times) + (self.interpolation == "step")
        if len(self.values) != wanted:
            rule = "one before the first time and one from each" if wanted > len(self.times) else "one each"
            raise ValueError(f"{len(self.times)} times need {wanted} values ({rule}), not {len(self.values)}")
        return self


class Flow(Section):
    """People a day who move between two compartments, or into or out of the population."""

    name: str | None = None
    source: str | None = Field(default=None, alias="from")
    target: str | None = Field(default=None, alias="to")
    rate: Expression

    @property
    def label(self) -> str:
        route = f"{self.source or 'outside'} -> {self.target or 'outside'}"
        return f"flow {self.name!r} ({route})" if self.name else f"flow {route}"


class Clock(Section):
    """How the model advances."""

    engine: Literal["ode", "steps"] = "ode"
    step: float = Field(default=1 / 6, ge=1e-4, le=1)
    exit_probability: Literal["exponential", "linear"] = "exponential"
    start: Expression | None = None


class Roles(Section):
    """Which outputs and parameters mean what, so that no method has to know their names."""

    reported: str | None = None
    total: str | None = None
    deaths: str | None = None
    rt: str | None = None
    starting_rate: str | None = None


class Observation(Section):
    """How a measured series scatters about the output of the same name."""

    distribution: Distribution = "poisson"
    dispersion: str | None = None
    weight: FiniteFloat = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _has_dispersion(self) -> Self:
        if (self.distribution == "poisson") != (self.dispersion is None):
            raise ValueError("`dispersion` names a parameter, for every distribution but poisson")
        return self


class Declaration(Section):
    """Everything that a model file declares, before its names are checked against each other."""

    name: str = "model"
    description: str = ""
    compartments: tuple[str, ...] = Field(min_length=1, max_length=500)
    parameters: dict[str, Parameter] = Field(default={}, max_length=5000)
    varying: dict[str, Varying] = Field(default={}, max_length=100)
    definitions: dict[str, Expression] = Field(default={}, max_length=2000)
    flows: tuple[Flow, ...] = Field(min_length=1, max_length=2000)
    initial: dict[str, Expression] = Field(default={})
    outputs: dict[str, Expression] = Field(default={}, max_length=500)
    observations: dict[str, Observation] = Field(default={})
    roles: Roles = Roles()
    time: Clock = Clock()
