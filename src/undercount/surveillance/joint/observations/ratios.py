"""RatioProcess: what all series share that are a drifting ratio of delayed infections."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from undercount.arrays import Floats, Ints
from undercount.data.counts import Series
from undercount.inference.estimates import Z_90, SampleFit, SeriesFit, delayed
from undercount.inference.likelihoods import SMALLEST_MEAN
from undercount.model.outcomes import Outcome, delay_probabilities
from undercount.surveillance.joint.grid import Grid, Layout
from undercount.surveillance.joint.notices import AssumedRatio, RatioSource
from undercount.surveillance.joint.observations.base import ObservationProcess, Observations, SparseLikelihood
from undercount.surveillance.joint.observations.spans import SpanJacobian, Spans
from undercount.surveillance.joint.splines import WEEK
from undercount.surveillance.joint.state import State

_DATES_IN_NOTICE = 6


class ErrorTerms(NamedTuple):
    """The log-likelihood, and each observation's score and Fisher information for its expected value."""

    value: float
    score: Floats
    information: Floats


class RatioProcess(ObservationProcess):
    """A series with, summed over the days of each observation,

        expected(t) = day_effect(t) * exp(drift(t)) * ((ratio * infections) convolved with the delay)(t).

    Its own parameters are the knots of `drift`, a random walk whose prior is in `ratio_prior.py`.
    Their weighted mean is the ratio's "level". A subclass gives `add_to`, and the error distribution in
    `error_terms`.
    """

    # Whether the ratio is the reported fraction, which is part of the estimate.
    is_cases = False
    # Whether the series counts events, and is not a level.
    is_count = True
    # The most that the ratio can be. Infinity suits a scale that is not a share of the infected.
    largest_ratio = 1.0
    # Where recording is poor: the sd of the log of the share recorded, and a multiple of the preset's drift.
    registration_sd = 0.0
    drift_multiple = 1.0

    def __init__(self, name: str, series: Series, outcome: Outcome, ratio: float, *, is_known: bool) -> None:
        """
        Args:
            name: The name of the series.
            series: Its observations, with any opening total.
            outcome: The preset's delay, and the prior of the ratio's level and drift.
            ratio: The expected value for each infection, before the preset's multiples by date.
            is_known: Whether a source gives that ratio, so that the series can anchor the level.
        """
        self.name = name
        self.series = series.dated()
        self._end_days = series.end
        self.opening_count = series.opening_count
        self.total = series.total
        self.events = self.series.total
        self.outcome = outcome
        self.usual_ratio = ratio
        self.ratio_is_known = is_known
        self.anchors_level = is_known and self.events > 0
        self.delay = delay_probabilities(outcome.delay)
        self.lead_in = self.delay.size
        # The share of each observation that has been reported so far, and the sd of its log.
        self.reported_so_far = np.ones(len(self.series))
        self.reported_so_far_sds = np.zeros(len(self.series))

    @abstractmethod
    def error_terms(self, means: Floats) -> ErrorTerms:
        """The log-likelihood of `self.series`, given each observation's expected value."""

    def parameter_positions(self, grid: Grid) -> Ints:
        # A knot acts together with the infections of some weeks before, so this keeps the band narrow.
        return grid.ratio_spline.centres - 2 * WEEK

    def place(self, grid: Grid, layout: Layout) -> None:
        self.grid = grid
        if self.series.start[:1] > grid.origin + grid.lead_in + 2 * WEEK:
            # Another series covers the time of this one's opening total.
            self.opening_count = 0.0
        self.index = layout.own[self.name]
        self.assumed_ratio = self.ratio_by_day(grid.days)
        self.day_effects = np.ones(grid.size)
        self.spans = Spans(self.series, grid)
        self._jacobian = SpanJacobian(
            self.spans, self.delay, grid, layout.infections, self.index, layout.size
        )
        self._reported_by_day = np.ones(grid.size)
        self._reported_by_day[self.spans.positions] = self.reported_so_far[self.spans.owners]
        # The level is the drift's average over the time when the events came.
        self._daily = self.series.daily(grid.origin, grid.size)
        activity = grid.ratio_spline.transposed(np.sqrt(np.fmax(self._daily, 0))) + 1e-3
        self.level_weights: Floats = activity / activity.sum()

    def ratio_by_day(self, days: Ints) -> Floats:
        """The ratio that is assumed for the infections of each day."""
        return self.usual_ratio * self.outcome.multiple("ratio", days)

    def prior_sd(self, day: int) -> float:
        """The sd of the log ratio on a day, before any count is seen."""
        return float(np.sqrt(self.outcome.variance_on(day) + self.registration_sd**2))

    def ratio_notice(self, source: RatioSource = "preset", completeness: float = 1.0) -> AssumedRatio:
        """What is assumed of a known ratio, before allowing for the share of events that is counted."""
        infected_on = self._end_days - round(self.outcome.delay.mean)
        by_date = self.ratio_by_day(infected_on) / completeness
        days = np.linspace(infected_on[0], infected_on[-1], _DATES_IN_NOTICE).astype(int).tolist()
        factors = np.exp(Z_90 * np.array([self.prior_sd(day) for day in days]))
        return AssumedRatio(
            self.name,
            (float(by_date.min()), float(by_date.max())),
            source,
            (float(factors.min()), float(factors.max())),
            completeness,
        )

    def further_step_variances(self, knots: Ints) -> Floats:
        """What the series itself adds to the variance of the drift's step from each knot to the next."""
        return np.zeros(knots.size - 1)

    def upper_bounds(self) -> Floats:
        """The most that each knot of the drift can be."""
        knots = np.minimum(self.grid.ratio_spline.centres, self.grid.size - 1)
        return np.asarray(np.log(self.largest_ratio) - np.log(self.assumed_ratio[knots]))

    def drift(self, state: State) -> Floats:
        """The log of the ratio over the assumed one, shape (..., days)."""
        return self.grid.ratio_spline.at(state.parameters[..., self.index])

    def ratio_of_infections(self, state: State) -> Floats:
        """The ratio for each day's infections, which meet the drift a mean delay later: (..., days)."""
        seen_on = np.minimum(np.arange(self.grid.size) + round(self.outcome.delay.mean), self.grid.size - 1)
        ratios = self.drift(state).T[seen_on].T
        np.exp(ratios, out=ratios)
        ratios *= self.assumed_ratio
        return ratios

    def level(self, state: State) -> Floats:
        """The drift's weighted mean, shape (...)."""
        return state.parameters[..., self.index] @ self.level_weights

    def daily_trend(self, state: State) -> Floats:
        """The expected value of each day without its day effect, shape (..., days)."""
        return np.exp(self.drift(state)) * delayed(state.infections * self.assumed_ratio, self.delay)

    def over_spans(self, daily: Floats) -> Floats:
        """From the expected values of days, shape (..., days), to those of the observations."""
        return self.spans.sum(daily) * self.reported_so_far + SMALLEST_MEAN

    def expected(self, state: State) -> Floats:
        return self.over_spans(self.day_effects * self.daily_trend(state))

    def expected_with_delay(self, state: State, delay: Floats) -> Floats:
        """As `expected`, under other probabilities of each delay."""
        scale = self.day_effects * np.exp(self.drift(state))
        return self.over_spans(scale * delayed(state.infections * self.assumed_ratio, delay))

    def log_likelihood(self, state: State) -> SparseLikelihood:
        scale = self._reported_by_day * self.day_effects * np.exp(self.drift(state))
        events = state.infections * self.assumed_ratio
        daily = scale * delayed(events, self.delay)
        value, score, information = self.error_terms(self.spans.sum(daily) + SMALLEST_MEAN)
        return SparseLikelihood(value, score, information, self._jacobian.at(events, scale, daily))

    def rough_log_infections(self) -> Floats:
        """Coefficients to start a fit from: the smoothed series over its ratio, moved back by its delay.

        They are NaN before and after the series.
        """
        daily = self._daily
        known = np.flatnonzero(~np.isnan(daily))
        smooth = ndimage.gaussian_filter1d(np.interp(np.arange(daily.size), known, daily[known]), 5.0)
        seen_on = self.grid.infection_spline.centres + round(self.outcome.delay.mean)
        seen_on = np.clip(seen_on, 0, daily.size - 1)
        # The small addition gives weeks without events a logarithm.
        logs = np.log((smooth[seen_on] + 0.02) / self.assumed_ratio[seen_on])
        return np.where((seen_on >= known[0]) & (seen_on <= known[-1]), logs, np.nan)

    def events_after(self, day: int) -> float:
        """The part of `events` in the observations that end after this day."""
        return float(self.series.count[self.series.end > day].sum())

    def fit_table(self, mode: State, draws: State) -> SeriesFit | SampleFit:
        return SeriesFit(self.series, self.expected(mode))


def ratio_processes(observations: Observations) -> list[RatioProcess]:
    return [process for process in observations.processes if isinstance(process, RatioProcess)]


def case_process(observations: Observations) -> RatioProcess | None:
    """The process whose ratio is the reported fraction."""
    return next((process for process in ratio_processes(observations) if process.is_cases), None)
