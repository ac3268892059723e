"""The options that say how hard a fit works."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from undercount.options import Option, OptionGroup

Method: TypeAlias = Literal["least-squares", "mcmc", "iterated-filtering"]


@dataclass(frozen=True, kw_only=True)
class EffortOptions(OptionGroup):
    heading = "The fit"

    # With 16, three seeds in eight missed the best fit of `distancing` to Boston by 10 in log-likelihood.
    starts: Annotated[int, Option("Points to optimise from.", "N", bounds=(1, 10_000))] = 48
    chains: Annotated[int, Option("MCMC chains.", "N", bounds=(1, 256))] = 8
    iterations: Annotated[
        int | None,
        Option(
            "Of each MCMC chain, or passes of iterated filtering.",
            "N",
            bounds=(20, 100_000_000),
            default_text="until the chains converge, or 80 passes",
        ),
    ] = None
    particles: Annotated[int, Option("For iterated filtering.", "N", bounds=(10, 1_000_000))] = 500
