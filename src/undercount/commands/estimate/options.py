"""The options of `estimate`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal, TypeAlias

from undercount.commands.shared.options import (
    DataArgument,
    DataOptions,
    EstimatorOptions,
    LateReportOptions,
    ModelSource,
    StartOptions,
    SubPeriodOptions,
    WastewaterOptions,
)
from undercount.compartmental.mdl.options import MdlOptions
from undercount.data.options import Source
from undercount.options import Option, as_list
from undercount.surveillance.joint.options import TrendOptions

EstimateMethod: TypeAlias = Literal["joint", "mdl", "base"]


def _distinct(flag: str, methods: Any) -> list[str]:
    return list(dict.fromkeys(as_list(methods)))


@dataclass(frozen=True, kw_only=True)
class ByModelOptions(SubPeriodOptions, StartOptions):
    """What only the methods that fit a compartmental model take."""

    heading = MdlOptions.heading

    model: Annotated[ModelSource, Option("The compartmental model.", "NAME|FILE")] = "saphire"
    symptom_survey: Annotated[
        Source | None, Option("To set beside the symptomatic rate: region, date, cli_pct.", "FILE")
    ] = None


@dataclass(frozen=True)
class Options(
    EstimatorOptions, TrendOptions, LateReportOptions, ByModelOptions, WastewaterOptions, DataOptions
):
    """How many were really infected?

    Estimates daily and total infections, the share reported and Rt, for each region.

    Example: undercount estimate counts.csv --population 500000 --out results
    """

    data: DataArgument
    _: KW_ONLY
    method: Annotated[
        EstimateMethod | Sequence[EstimateMethod],
        Option("Our joint estimator, MDLInfer, or its baseline BaseInfer.", check=_distinct),
    ] = ("joint",)
