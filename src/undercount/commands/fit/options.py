"""The options of `fit`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from undercount.commands.shared.options import (
    AgeOptions,
    DataArgument,
    DataOptions,
    FitOptions,
    ModelArgument,
)
from undercount.compartmental.fit.options import Method
from undercount.options import Option


@dataclass(frozen=True)
class Options(AgeOptions, FitOptions, DataOptions):
    """Which parameters explain the data?

    Fits a compartmental model's parameters to each region.

    Example: undercount fit seir counts.csv --population 500000 --changes auto --method mcmc
    """

    model: ModelArgument
    data: DataArgument
    _: KW_ONLY
    method: Annotated[Method, Option("How to fit.")] = "least-squares"
