"""The options that MDLInfer and BaseInfer read."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from undercount.compartmental.fit.options import Method
from undercount.options import Option, OptionGroup

Cost: TypeAlias = Literal["authors", "paper"]


@dataclass(frozen=True, kw_only=True)
class MdlOptions(OptionGroup):
    heading = "For mdl and base"

    mdl_rule: Annotated[
        Literal["restart", "published"],
        Option(
            "Start each sub-period afresh, with a prior on the reported rate; or do just as the paper does."
        ),
    ] = "restart"
    calibrator: Annotated[Method, Option("How each sub-period is fitted.")] = "least-squares"
    repeats: Annotated[
        int, Option("Repeat a random calibrator's fit, to see how it varies.", "N", bounds=(1, 1000))
    ] = 1
    mdl_anchor: Annotated[bool, Option("Add deaths and serosurveys to the cost.")] = False
    mdl_cost: Annotated[
        Cost, Option("The cost of step 1: as the authors' programs or their paper have it.")
    ] = "authors"
    mdl_weight: Annotated[float, Option("The weight of unreported infections.", "W", bounds=(1e-6, 100))] = (
        0.01
    )
    mdl_steps: Annotated[int, Option("Nelder-Mead iterations in step 2.", "N", bounds=(0, 100_000))] = 10
