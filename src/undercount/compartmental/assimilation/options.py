"""The options that variational annealing reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from undercount.choices import QuadratureRule
from undercount.options import Option, OptionGroup, as_list

# The fewest days of measurements that can be annealed.
LEAST_DAYS = 5
Initial: TypeAlias = Literal["model", "free"]
# `design` gives these two other defaults.
INITIAL = Option("Whether the starting state is the model's own, or unknown.")
STARTS = Option("Random starting paths.", "N", bounds=(1, 10_000))


def listed(names: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names that were given one by one, or with commas between."""
    parts = (name.strip() for text in as_list(names) for name in str(text).split(","))
    return tuple(dict.fromkeys(name for name in parts if name))


@dataclass(frozen=True, kw_only=True)
class AnnealingOptions(OptionGroup):
    heading = "Annealing"

    vary: Annotated[
        str | Sequence[str] | None,
        Option("Estimate this parameter on every day, beside those that the model lists.", "NAME"),
    ] = None
    initial: Annotated[Initial, INITIAL] = "free"
    rule: Annotated[QuadratureRule, Option("How the model is integrated over a day.")] = "hermite-simpson"
    smoothness: Annotated[
        float,
        Option("The penalty on rough time-varying parameters. The paper has 0.", "WEIGHT", bounds=(0, 1e6)),
    ] = 1.0
    conserve: Annotated[bool, Option("Keep the sum of the compartments constant.")] = True
    starts: Annotated[int, STARTS] = 10
