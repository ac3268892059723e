"""What the monitor needs of a method of prediction, and that for the joint estimator."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from undercount.compartmental.fit.notices import FitNotice
from undercount.data.counts import Counts
from undercount.errors import NoSignal
from undercount.inference.predictive import PredictiveMixture
from undercount.surveillance.alerts.state import WarmStart
from undercount.surveillance.joint.posterior import Posterior
from undercount.surveillance.joint.settings import JointSettings

# After an anomaly, Rt is compared with its value this many days before.
_COMPARISON_DAYS = 21
# Older counts would set the dispersion by an earlier stage of the epidemic, and blunt the threshold.
_RECENT_DAYS = 63
_LEAST_RECENT_COUNTS = 20


@dataclass(frozen=True)
class FittedModel:
    name: str
    changes: int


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


@dataclass(frozen=True, kw_only=True)
class Update:
    """One day's fit, and what it predicts."""

    # Of each day's count, from `first_day` to the last day asked for. The fitted days come first.
    predictive: PredictiveMixture
    first_day: int
    # The days in each of the counts that the dispersion describes.
    days_per_count: float = 1.0
    converged: bool
    # Only for a compartmental model.
    summary: FittedModel | None = None
    # Only after an anomaly.
    follow_up: FollowUp | None
    notices: Sequence[FitNotice] = ()
    warm_start: WarmStart | None = None


class Predictor(Protocol):
    def __call__(
        self,
        counts: Counts,
        series: str,
        days: range,
        warm_start: WarmStart | None,
        after_anomaly: bool,
        rng: np.random.Generator,
    ) -> Update:
        """Fit the counts, and predict one series.

        `warm_start` is what the last update left. After an anomaly, it also looks for a change in
        transmission. Raises NoSignal if the series has too few counts.
        """
        ...

    def batches(
        self, counts: Counts, series: str, days: range, warm_start: WarmStart | None, rng: np.random.Generator
    ) -> Iterator[PredictiveMixture]:
        """Fit the counts thoroughly, and predict the total over `days` from batch after batch of draws.

        The arguments and the exception are those of a call.
        """
        ...


@dataclass(frozen=True)
class JointPredictor:
    """Predicts by the joint estimator. A fit takes a few hundredths of a second, so needs no warm start."""

    settings: JointSettings

    def __call__(
        self,
        counts: Counts,
        series: str,
        days: range,
        warm_start: WarmStart | None,
        after_anomaly: bool,
        rng: np.random.Generator,
    ) -> Update:
        counts = _recent_counts(counts, series)
        first_day = int(counts.series[series].dated().start.min(initial=days[0]))
        posterior = Posterior(counts, self.settings, int(rng.integers(2**32)))
        follow_up = None
        if after_anomaly:
            rt_before = posterior.rt[:, max(0, counts.days - 1 - _COMPARISON_DAYS)]
            follow_up = RtComparison(float(np.mean(posterior.rt[:, -1] > rt_before)))
        return Update(
            predictive=_projected(posterior, series, range(first_day, days.stop), rng),
            first_day=first_day,
            converged=posterior.mode.converged,
            follow_up=follow_up,
        )

    def batches(
        self, counts: Counts, series: str, days: range, warm_start: WarmStart | None, rng: np.random.Generator
    ) -> Iterator[PredictiveMixture]:
        posterior = Posterior(_recent_counts(counts, series), self.settings)
        while True:
            yield _projected(posterior, series, days, rng).total()


def _projected(posterior: Posterior, series: str, days: range, rng: np.random.Generator) -> PredictiveMixture:
    by_series = posterior.project(days, rng).counts
    if series not in by_series:
        raise NoSignal(f"There are too few {series} to predict from.")
    return by_series[series]


def _recent_counts(counts: Counts, series: str) -> Counts:
    """The last weeks only, unless nothing has happened lately, when only the older counts can be fitted."""
    ends = counts.series[series].end
    cutoff = min(ends[-1] - _RECENT_DAYS, ends[-min(_LEAST_RECENT_COUNTS, ends.size)] - 1)
    recent = {name: each.select(each.end > cutoff) for name, each in counts.series.items()}
    if not recent[series].dated().total:
        return counts
    return replace(counts, series={name: each for name, each in recent.items() if len(each)}, raw={})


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
