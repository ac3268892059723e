"""The ways in which an intervention can fall short of what its scenario asks for."""

import datetime
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class ScalingClipped:
    """A scaled parameter stopped at one of its bounds."""

    scenario: str
    parameter: str


@dataclass(frozen=True, kw_only=True)
class TooFewToMove:
    """A compartment held fewer people than were to be moved out of it."""

    scenario: str
    date: datetime.date
    compartment: str
    people: float


ScenarioNotice: TypeAlias = ScalingClipped | TooFewToMove
