"""The options of `design`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.commands.shared.options import (
    ModelArgument,
    ModelPopulation,
    RunOptions,
    ValueOptions,
)
from undercount.compartmental.assimilation.options import (
    INITIAL,
    LEAST_DAYS,
    STARTS,
    AnnealingOptions,
    Initial,
)
from undercount.data.limits import MAX_DAYS
from undercount.options import Option


@dataclass(frozen=True)
class Options(AnnealingOptions, ValueOptions, RunOptions):
    """What must we measure to know that?

    Finds which unknowns some sets of measurements would determine, taking the model's values as the truth.

    Example: undercount design sir --measure cases --measure cases,R --days 20
    """

    model: ModelArgument
    _: KW_ONLY
    measure: Annotated[
        str | Sequence[str] | None,
        Option("One set of compartments or outputs.", "A,B,C", default_text="the smallest that suffices"),
    ] = None
    days: Annotated[
        int | Sequence[int],
        Option(
            "How long to measure for. Each length is tried with each noise.",
            "N",
            bounds=(LEAST_DAYS, MAX_DAYS),
        ),
    ] = 120
    noise: Annotated[
        float | Sequence[float],
        Option("The standard deviation as a share of a series' mean, so 0.1 is 10%.", "SHARE", bounds=(0, 1)),
    ] = 0.1
    target: Annotated[
        str | Sequence[str] | None,
        Option("The unknowns that the search must determine.", "A,B", default_text="the constant parameters"),
    ] = None
    candidates: Annotated[
        str | Sequence[str] | None,
        Option(
            "The series that it may choose from.",
            "A,B,C",
            default_text="those that the model lists, else all",
        ),
    ] = None
    population: ModelPopulation = None
    initial: Annotated[Initial, INITIAL] = "model"
    starts: Annotated[int, STARTS] = 2
