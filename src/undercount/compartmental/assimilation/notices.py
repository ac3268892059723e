"""The reasons that a reconstruction can give for caution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class NoPlateau:
    """The cost was still rising at the last annealing steps."""


@dataclass(frozen=True, kw_only=True)
class StartsDisagree:
    agreeing: int
    starts: int


@dataclass(frozen=True)
class EndedAtBound:
    parameters: Sequence[str]


@dataclass(frozen=True)
class LargeMisfit:
    # The errors of the worst fitted series as a multiple of its noise.
    misfit: float


ReconstructionNotice: TypeAlias = NoPlateau | StartsDisagree | EndedAtBound | LargeMisfit
