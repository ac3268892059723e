"""The reasons that an analysis of quarantine can give for caution."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class GrowingBeforeReopening:
    """Rt was well above 1 at the held strength, so the counterfactual prolongs that growth."""

    rt: float


@dataclass(frozen=True)
class NoRecoveries:
    """There is a series of the recovered, but it is all zeros."""


@dataclass(frozen=True)
class PoorFit:
    # "active" or "cumulative".
    series: str
    # The mean absolute error, as a share of the counts.
    error: float


@dataclass(frozen=True, kw_only=True)
class TotalMissed:
    """The fitted cumulative cases end far from the last reported total."""

    fitted: float
    reported: float


@dataclass(frozen=True, kw_only=True)
class NoFallInQ:
    """Q was on the whole stronger after reopening than the held one, so holding it averts nothing."""

    # Per day.
    held_q: float
    mean_q_after: float
    held_rt: float


@dataclass(frozen=True)
class RunawayCounterfactual:
    """In over 5% of the refits, holding Q more than doubles the cases."""


# The reasons that no cost can be put on a reopening.
NoCounterfactual: TypeAlias = NoFallInQ | RunawayCounterfactual
QuarantineNotice: TypeAlias = GrowingBeforeReopening | NoRecoveries | PoorFit | TotalMissed
