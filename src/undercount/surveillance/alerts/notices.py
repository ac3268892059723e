"""What the monitor reports besides its scores. The command words these, for the answer and for the state."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from undercount.arrays import Floats


@dataclass(frozen=True)
class CountsEndEarlier:
    """Today's counts stop before the last day in the state, which is therefore left as it is."""

    last_count: int
    last_seen: int


@dataclass(frozen=True)
class ReplayTooEarly:
    """The replay was to start before the days in the state."""


@dataclass(frozen=True, kw_only=True)
class CountsRevised:
    dates: Sequence[datetime.date]
    net_change: float


@dataclass(frozen=True)
class SettingsChanged:
    """The state was made with another model or other settings, so its warm start is dropped."""


MonitorNotice: TypeAlias = CountsEndEarlier | ReplayTooEarly | CountsRevised | SettingsChanged


@dataclass(frozen=True)
class LatestRt:
    # The median and the 90% interval.
    band: Floats


@dataclass(frozen=True)
class FittedModel:
    name: str
    changes: int


# Where the fit behind a prediction stands.
FitSummary: TypeAlias = LatestRt | FittedModel


@dataclass(frozen=True)
class RtComparison:
    # The posterior probability that Rt is higher than three weeks before.
    probability_higher: float


@dataclass(frozen=True, kw_only=True)
class ChangePointTest:
    """A comparison of the model with one that has a further change point."""

    aic_gain: float
    bic_gain: float
    # What both gains must exceed.
    threshold: float
    accepted: bool
    # The dates of all the larger model's change points.
    change_dates: Sequence[int]


# What a closer look after an anomaly found.
FollowUp: TypeAlias = RtComparison | ChangePointTest
