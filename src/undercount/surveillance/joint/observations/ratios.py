"""RatioProcess: what all series share that are a drifting ratio of delayed infections."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from undercount.arrays import Floats, Ints
from undercount.data.counts import Series
from undercount.inference.estimates import Z_90, SampleFit, SeriesFit, delay_matrix, delayed
from undercount.inference.likelihoods import SMALLEST_MEAN
from undercount.inference.predictive import PredictiveMixture
from undercount.model.outcomes import Outcome, delay_probabilities
from undercount.surveillance.joint.blocks import BlockMatrix, BlockPattern
from undercount.surveillance.joint.grid import WEEK, Grid, Layout, State
from undercount.surveillance.joint.notices import AssumedRatio, RatioSource
from undercount.surveillance.joint.observations.base import ObservationProcess, Observations, SparseLikelihood

_DATES_IN_NOTICE = 6

# A coefficient of the weekly cubic spline moves this many days of infections.
_SUPPORT = 4 * WEEK
# The observations in each dense block of the Jacobian cover about this many days.
_BLOCK_DAYS = 4 * WEEK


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

    def predictive(self, means: Floats) -> PredictiveMixture | None:
        """The distribution of daily counts about draws of their means, or None if it is not forecast."""
        return None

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


class Spans:
    """The days of a grid that each observation covers. Spans do not overlap."""

    def __init__(self, series: Series, grid: Grid) -> None:
        lengths = series.days
        self.size = len(series)
        self._firsts = np.cumsum(lengths) - lengths
        # The grid position of each covered day, and the observation that it belongs to.
        offsets = np.repeat(series.start - grid.origin - self._firsts, lengths)
        self.positions: Ints = offsets + np.arange(lengths.sum())
        self.owners: Ints = np.repeat(np.arange(len(series)), lengths)

    def sum(self, daily: Floats) -> Floats:
        """From shape (..., days) to (..., observations)."""
        return np.add.reduceat(daily[..., self.positions], self._firsts, axis=-1)


class SpanJacobian:
    """The derivatives of each span's sum of scale(t) * (events convolved with a delay)(t).

    Events are proportional to the exponential of the infection spline, and the scale to that of the ratio
    spline. Which entries are not zero never changes, so that pattern is worked out once.
    """

    def __init__(
        self, spans: Spans, delay: Floats, grid: Grid, curve_index: Ints, drift_index: Ints, parameters: int
    ) -> None:
        """The indices say where the two splines' coefficients are among all the parameters."""
        curve, drift = grid.infection_spline, grid.ratio_spline
        self._covered = spans.positions
        self._drift_weights = drift.weights[spans.positions]

        # Every coefficient has the same basis function. Row d is its value on day d of its support, spread
        # over the days that the delay reaches.
        basis_function = curve.weights[:WEEK, ::-1].T.ravel()
        self._response = basis_function[:, None] * delay_matrix(delay, _SUPPORT)
        reached = (curve.centres - _SUPPORT // 2)[:, None] + np.arange(self._response.shape[1])
        # Days off either end of the grid point at one extra element, which has no events and no observation.
        clipped = np.minimum(np.maximum(reached, -1), grid.size)
        self._supports = clipped[:, :_SUPPORT]
        owner_by_day = np.full(grid.size + 1, -1)
        owner_by_day[spans.positions] = spans.owners
        owners = owner_by_day[clipped].ravel()
        self._observed = np.flatnonzero(owners >= 0)
        self._observed_days = reached.ravel()[self._observed]

        # Each day contributes to several entries, and the days of one span to the same ones.
        height = max(_BLOCK_DAYS * spans.size // max(spans.positions.size, 1), 1)
        blocks = -(-spans.size // height)
        curve_rows, drift_rows = owners[self._observed], np.repeat(spans.owners, 2)
        curve_columns, in_curve = _block_columns(
            curve_rows // height, self._observed // reached.shape[1], curve_index, blocks
        )
        drift_columns, in_drift = _block_columns(
            drift_rows // height, drift.active[drift.first[spans.positions]].ravel(), drift_index, blocks
        )
        columns = np.hstack([curve_columns, drift_columns])
        width = columns.shape[1]
        self._entry_of = np.concatenate(
            [curve_rows * width + in_curve, drift_rows * width + curve_columns.shape[1] + in_drift]
        )
        is_used = np.zeros((blocks, height, width), dtype=bool)
        is_used.reshape(-1)[self._entry_of] = True
        self._pattern = BlockPattern(columns, is_used, (spans.size, parameters))

    def at(self, events: Floats, scale: Floats, daily: Floats) -> BlockMatrix:
        """The Jacobian, where `daily` is `scale` times the delayed `events`. Each has shape (days,)."""
        delayed_events = np.concatenate([events, [0.0]])[self._supports] @ self._response
        by_curve = delayed_events.ravel()[self._observed] * scale[self._observed_days]
        by_drift = (daily[self._covered, None] * self._drift_weights).ravel()
        shape = self._pattern.block_shape
        entries = np.bincount(self._entry_of, np.concatenate([by_curve, by_drift]), math.prod(shape))
        return BlockMatrix(self._pattern, np.asarray(entries, dtype=np.float64).reshape(shape))


def _block_columns(block: Ints, coefficient: Ints, index: Ints, blocks: int) -> tuple[Ints, Ints]:
    """The parameters of one spline that each block needs, and each entry's place among those of its block.

    `block` and `coefficient` are those of each entry, and `index` has the parameter of each coefficient.
    """
    firsts = np.full(blocks, index.size)
    np.minimum.at(firsts, block, coefficient)
    places = coefficient - firsts[block]
    # The last blocks may have room for more coefficients than are left. Those entries stay unused.
    return index.take(firsts[:, None] + np.arange(places.max(initial=0) + 1), mode="clip"), places
