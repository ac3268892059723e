"""What MDLInfer and BaseInfer assumed and what they warn of, as facts. commands/estimate/ words them.

The "hidden start" is the number of unreported infections that the model begins with.
"""

from dataclasses import dataclass
from typing import TypeAlias

from undercount.compartmental.calibration import NoPopulation


@dataclass(frozen=True)
class SubPeriods:
    model: str
    number: int
    # Whether the user gave them, or else they were chosen by description length.
    are_given: bool


@dataclass(frozen=True)
class Restarted:
    """The rule `restart` was used, which departs from the paper."""

    # False if the search ran in an unlimited population, or cannot tell the model's susceptibles.
    inherits_immunity: bool


@dataclass(frozen=True, kw_only=True)
class RateFromPrior:
    """The prior of the reported rate is `ratio`, within `factor` either way, and gives the interval."""

    ratio: float
    factor: float
    # Whether it guides the estimate too, and whether deaths or serosurveys have updated it.
    sets_level: bool
    is_anchored: bool


@dataclass(frozen=True)
class ChosenHiddenStart:
    """Deaths or serosurveys chose this multiple of the model's own hidden start."""

    factor: float


@dataclass(frozen=True)
class EnvelopeSpans:
    """The envelope spans this factor on the hidden start either way, and any such range of the weight w."""

    factor: float
    weights: tuple[float, float] | None


@dataclass(frozen=True)
class LateStart:
    """The first sub-period begins on this day, after the counts do."""

    day: int


@dataclass(frozen=True)
class NothingToAnchor:
    """Anchoring was asked for, but the sub-periods hold no deaths or serosurveys."""


@dataclass(frozen=True)
class ImpossibleHiddenStart:
    """The model cannot be run from this multiple of its hidden start."""

    factor: float


@dataclass(frozen=True)
class UnlikelyRate:
    """From cases alone, the share reported came out below the 90% range of its prior, about `usual`."""

    rate: float
    usual: float


@dataclass(frozen=True)
class FlatCost:
    """In some sub-periods, reported rates far apart have about the same description length."""

    number: int
    out_of: int
    # The start of the first such sub-period, and the lowest and highest of those rates in it.
    first_day: int
    rates: tuple[float, float]


@dataclass(frozen=True)
class RateAtEdge:
    """In this many sub-periods, the best reported rate is the lowest or the highest that was tried."""

    number: int


@dataclass(frozen=True)
class PoorFit:
    """The absolute errors of the fit add up to this share of the smoothed counts."""

    error: float
    # Whether that is so much that no estimate should be given.
    has_failed: bool


MdlNotice: TypeAlias = (
    SubPeriods
    | Restarted
    | RateFromPrior
    | ChosenHiddenStart
    | EnvelopeSpans
    | LateStart
    | NoPopulation
    | NothingToAnchor
    | ImpossibleHiddenStart
    | UnlikelyRate
    | FlatCost
    | RateAtEdge
    | PoorFit
)
