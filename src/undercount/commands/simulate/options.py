"""The options of `simulate`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.choices import Engine
from undercount.commands.shared.options import AgeOptions, ModelArgument, ModelOptions, RunOptions
from undercount.data.limits import MAX_DAYS
from undercount.data.options import Source
from undercount.options import Option


@dataclass(frozen=True)
class Options(AgeOptions, ModelOptions, RunOptions):
    """What does this model do?

    Runs a compartmental model forward from day 0.

    Example: undercount simulate sir --set beta=0.4 --engine gillespie --runs 100 --out runs
    """

    model: ModelArgument
    _: KW_ONLY
    days: Annotated[int, Option("The last day.", "N", bounds=(1, MAX_DAYS))] = 200
    population: Annotated[
        float | Source | None,
        Option(
            "The number of people, or a table of age_from and population.",
            "N|FILE",
            default_text="the model's own, else 1,000,000",
        ),
    ] = None
    region: Annotated[str | None, Option("Which one, if those files have several.", "NAME")] = None
    runs: Annotated[int, Option("How many runs a stochastic engine makes.", "N")] = 1
    engine: Annotated[Engine | None, Option("The solver.", default_text="the model's own")] = None
