"""What a fit assumes, and the reasons that it can give for caution.

These are plain records, so that importing them does not load the compiler.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from undercount.choices import Distribution
from undercount.compartmental.calibration import NoPopulation


@dataclass(frozen=True)
class FitAssumptions:
    # The date of the model's day 0.
    day_zero: int
    # The observation distribution of each series that was fitted.
    distributions: Mapping[str, Distribution]
    # Whether the model has unreported infections, and only cases inform their share.
    reported_share_from_cases_alone: bool


@dataclass(frozen=True)
class SizeExceedsPopulation:
    """A series that measures a compartment's size is larger than the population."""

    series: str
    largest: float
    population: float


@dataclass(frozen=True)
class OptimumReachedOnce:
    """No second start confirmed the best optimum."""


@dataclass(frozen=True)
class ChainsDisagree:
    rhat: float
    greatest_allowed: float
    # The parameter with the worst R-hat, or None if the chains were judged by a prediction.
    parameter: str | None


@dataclass(frozen=True)
class ChainsTooShort:
    effective_draws: float
    needed: int


@dataclass(frozen=True)
class FilteringRunsDisagree:
    """The best two runs of iterated filtering did not reach the same maximum."""

    log_likelihood_gap: float


@dataclass(frozen=True)
class FewImportanceDraws:
    effective_draws: float


@dataclass(frozen=True)
class NotIdentified:
    """Parameters whose profile likelihood never falls below the cutoff on one side or both."""

    open_sides: Mapping[str, Sequence[str]]


@dataclass(frozen=True, kw_only=True)
class Misfit:
    """The best fit is further from a series than its noise explains."""

    series: str
    # The mean absolute error, and what noise alone would give, as shares of the mean count.
    error: float
    noise: float


@dataclass(frozen=True, kw_only=True)
class LatestWeekMissed:
    """The best fit ends far from the total of a series' last seven days."""

    series: str
    fitted: float
    observed: float
    # Whether it is too far for a forecast to start from.
    is_failure: bool


@dataclass(frozen=True)
class NegativeCompartments:
    """These compartments fall below zero in the best fit."""

    names: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class StartExceedsPopulation:
    """The model's compartments start with more people than there are."""

    people: float
    population: float


# The reasons that a fit's estimates must not be used.
FitFailure: TypeAlias = (
    SizeExceedsPopulation | StartExceedsPopulation | NegativeCompartments | Misfit | LatestWeekMissed
)
FitNotice: TypeAlias = (
    NoPopulation
    | SizeExceedsPopulation
    | OptimumReachedOnce
    | ChainsDisagree
    | ChainsTooShort
    | FilteringRunsDisagree
    | FewImportanceDraws
    | NotIdentified
    | Misfit
    | LatestWeekMissed
)
