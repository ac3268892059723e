"""The joint model's log posterior for one region, and its mode."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.inference.curvature import Banded
from undercount.inference.estimates import TotalBounds, total_bounds
from undercount.inference.scoring import Mode, QuadraticApproximation, maximise
from undercount.surveillance import tuning
from undercount.surveillance.joint.blocks import sum_of_bands
from undercount.surveillance.joint.grid import WEEK, FirstSeries, Grid, Layout, State
from undercount.surveillance.joint.observations.base import DenseLikelihood, FitRound, SparseLikelihood
from undercount.surveillance.joint.observations.kinds import select_observations
from undercount.surveillance.joint.observations.ratios import RatioProcess, ratio_processes
from undercount.surveillance.joint.ratio_prior import SHARED_ERROR, ratio_prior
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.smoothness import GrowthPrior, learn_smoothness

# How sharply a parameter is held below its upper bound, as an sd on the log scale.
BOUND_SD = 0.05
# Keeps the level of infections defined where there are no counts, and is otherwise negligible.
_VAGUE_SD = 100.0
# This only keeps a wild trial step finite.
LARGEST_LOG_INFECTIONS = 40.0
_NUISANCE_ROUNDS, _ROUNDS_WITH_JUMPS = 2, 4
_LEVERAGE_DRAWS = 24
# Fisher scoring stops when a step promises less gain in the log posterior than this.
_ROUGH_TOLERANCE = 0.5
_FINAL_TOLERANCE = 0.005

# The prior sd, in days, of the error in a level's delay relative to the counts'.
_LEVEL_DELAY_SD = 3.0


class Evaluation(NamedTuple):
    """The model at one parameter vector, with each process's log-likelihood by its name."""

    state: State
    sparse: dict[str, SparseLikelihood]
    dense: dict[str, DenseLikelihood]


class JointModel:
    """One curve of infections, seen through a list of observation processes.

    The parameters are the spline coefficients of log infections, and each process's own.

    Attributes:
        observations: The processes, with what was assumed in choosing them.
        ratio_processes: Those of them that are a drifting ratio of infections. There is at least one.
        growth_prior: That of the curve, which `fit` learns.
        prior_precision: Of the random walks, shape (parameters, parameters).
        upper_bounds: The soft limit of each parameter, which keeps shares below 1.
        ratio_prior: The prior of the ratios, which sets the level.
    """

    def __init__(self, counts: Counts, settings: JointSettings) -> None:
        """Raises NoSignal if there is nothing to fit."""
        self.settings = settings
        self.observations = select_observations(counts, settings)
        # A relative curve has nothing to do with the population.
        self.counts = counts if self.observations.has_level else replace(counts, population=None)
        self.processes = self.observations.processes
        self.ratio_processes = ratio_processes(self.observations)

        # Only beside a level can a sudden change in reporting be told from one in infections.
        ratio_weeks = 4 if all(process.is_count for process in self.ratio_processes) else 1
        lead_in = max(process.lead_in for process in self.processes)
        self.grid = Grid.covering(counts, lead_in, ratio_weeks)
        own_positions = {process.name: process.parameter_positions(self.grid) for process in self.processes}
        pooling = self.observations.pooling_prior
        if pooling:
            own_positions[SHARED_ERROR] = own_positions[self.ratio_processes[0].name]
        self.layout = Layout.in_time_order(self.grid, own_positions)
        for process in self.processes:
            process.place(self.grid, self.layout)

        self.ratio_prior = ratio_prior(
            self.ratio_processes, self.grid, self.layout, pooling, settings.disease.ratio_correlation
        )
        self._use_priors(
            GrowthPrior.usual(self.grid.infection_spline.size),
            np.ones(self.ratio_prior.steps.pattern.shape[0]),
        )
        self._growth_rows, self._growth_means = self._common_growth_prior()
        self.upper_bounds = np.full(self.layout.size, np.inf)
        for process in self.ratio_processes:
            self.upper_bounds[process.index] = process.upper_bounds()
        self._latest: Evaluation | None = None
        first = self.ratio_processes[0]
        self._first_series = FirstSeries(
            first.delay, first.opening_count, first.assumed_ratio[self.grid.lead_in], first.index
        )

    @cached_property
    def total_bounds(self) -> TotalBounds:
        """On the observed days."""
        return total_bounds(self.counts, self.settings.disease)

    def _common_growth_prior(self) -> tuple[Floats, Floats]:
        """The other regions' latest growth, as whitened rows of weights on the parameters and their means."""
        common = self.settings.common_growth
        process = next((each for each in self.ratio_processes if common and each.name == common.series), None)
        if common is None or process is None:
            return np.empty((0, self.layout.size)), np.empty(0)
        middle = common.last_day - WEEK // 2 - round(process.outcome.delay.mean) - self.grid.origin
        earlier, later = map(self.grid.infection_spline.on_day, (middle - WEEK, middle))
        rows = np.zeros((1, self.layout.size))
        rows[0, self.layout.infections] = (later - earlier) / common.sd
        return rows, np.array([common.mean / common.sd])

    def _use_priors(self, growth: GrowthPrior, step_weights: Floats | None = None) -> None:
        size = self.layout.size
        if step_weights is not None:
            self._other_precision = self.ratio_prior.steps.weighted_square(step_weights)
            self._other_precision[0] += 1 / _VAGUE_SD**2
        self.growth_prior = growth
        band = sum_of_bands([self._other_precision, growth.precision(self.layout.infections, size)])
        self.prior_precision = Banded(band, np.empty((0, size)))

    def state(self, parameters: Floats) -> State:
        """The model at one parameter vector, or at rows of them."""
        log_infections = self.grid.infection_spline.at(parameters[..., self.layout.infections])
        np.minimum(log_infections, LARGEST_LOG_INFECTIONS, out=log_infections)
        infections = np.exp(log_infections, out=log_infections)
        return State(parameters, infections, self.grid, self.layout, self._first_series)

    def evaluate(self, parameters: Floats) -> Evaluation:
        """The latest evaluation is kept, since much that follows a fit needs the one at its mode."""
        if self._latest is None or not np.array_equal(parameters, self._latest.state.parameters):
            state = self.state(parameters.copy())
            terms = {process.name: process.log_likelihood(state) for process in self.processes}
            self._latest = Evaluation(
                state,
                {name: term for name, term in terms.items() if isinstance(term, SparseLikelihood)},
                {name: term for name, term in terms.items() if isinstance(term, DenseLikelihood)},
            )
        return self._latest

    def log_posterior(self, parameters: Floats) -> QuadraticApproximation[Banded]:
        """The log posterior up to a constant, with its gradient and Fisher information.

        The information is a band, from the random walks and the sparse likelihoods, plus a few dense rows,
        from the levels' prior and the dense likelihoods.
        """
        evaluation = self.evaluate(parameters)
        banded = evaluation.sparse.values()
        dense = [
            self.ratio_prior.level_residuals(parameters),
            DenseLikelihood(self._growth_means - self._growth_rows @ parameters, self._growth_rows),
            *evaluation.dense.values(),
        ]
        residuals = np.concatenate([term.residuals for term in dense])
        dense_rows = np.concatenate([term.jacobian for term in dense])
        departures = parameters - self.ratio_prior.mean
        walk_gradient = self.prior_precision.times(departures)
        overshoot = np.maximum(parameters - self.upper_bounds, 0) / BOUND_SD

        sum_of_squares = float(departures @ walk_gradient + overshoot @ overshoot + residuals @ residuals)
        gradient = residuals @ dense_rows - walk_gradient - overshoot / BOUND_SD
        band = sum_of_bands(
            [self.prior_precision.band, *(term.jacobian.weighted_square(term.information) for term in banded)]
        )
        band[0] += (overshoot > 0) / BOUND_SD**2
        return QuadraticApproximation(
            value=sum(term.value for term in banded) - 0.5 * sum_of_squares,
            gradient=sum((term.gradient_from(term.score) for term in banded), gradient),
            information=Banded(band, dense_rows),
        )

    def laplace_precision(self, mode: Mode[Banded]) -> Banded:
        """The information at the mode, but for the upper bounds.

        A bound holds a parameter on one side only, so its stiffness must not narrow the other. On the open
        side the density falls about exponentially, at the rate with which the mode presses on the bound.
        """
        overshoot = np.maximum(mode.point - self.upper_bounds, 0)
        band = mode.information.band.copy()
        stiffness = (overshoot > 0) / BOUND_SD**2
        band[0] += np.minimum((overshoot / BOUND_SD**2) ** 2, stiffness) - stiffness
        return Banded(band, mode.information.rows)

    def fit(self, *, rough: bool = False) -> Mode[Banded]:
        """Find the posterior mode by Fisher scoring, in turns with the smoothness and the processes' nuisance
        parameters.

        A `rough` fit keeps the usual smoothness, estimates the others only once, and stops sooner.
        """
        parameters = self._starting_point()
        may_jump = self.ratio_prior.may_jump.any()
        rounds = _ROUNDS_WITH_JUMPS if may_jump else _NUISANCE_ROUNDS
        for turn in range(1, rounds + 1):
            mode = maximise(self.log_posterior, parameters, tolerance=_ROUGH_TOLERANCE)
            if rough and turn > 1:
                return mode
            self._update_nuisance_parameters(mode, is_last=turn == rounds)
            parameters = mode.point
            if not rough:
                prior, parameters = learn_smoothness(
                    mode.point,
                    self.log_posterior(mode.point),
                    self.growth_prior,
                    self.layout.infections,
                    self.settings.growth_sd or tuning.GROWTH_SD,
                )
                self._use_priors(prior, self.ratio_prior.step_weights(parameters) if may_jump else None)
        return maximise(self.log_posterior, parameters, tolerance=_FINAL_TOLERANCE)

    def _update_nuisance_parameters(self, mode: Mode[Banded], *, is_last: bool) -> None:
        state, likelihoods, _ = self.evaluate(mode.point)
        self._latest = None
        # These only estimate a trace, so a fixed seed keeps the mode independent of the user's.
        deviations = mode.information.draw(_LEVERAGE_DRAWS, np.random.default_rng(0))
        leverages = {name: likelihood.leverages(deviations) for name, likelihood in likelihoods.items()}
        for process in self.processes:
            process.update_nuisance_parameters(FitRound(state, mode.information, leverages, is_last))

    def _starting_point(self) -> Floats:
        """The shape of the fullest series, at the level that the series imply, weighted by precision."""
        processes = self.ratio_processes
        parameters = self.ratio_prior.mean.copy()
        fullest_first = sorted(processes, key=lambda process: (not process.is_count, -process.events))
        parameters[self.layout.infections] = _spliced([each.rough_log_infections() for each in fullest_first])

        state = self.state(parameters)
        log_gaps = [np.log((each.series.total + 1) / (each.expected(state).sum() + 1)) for each in processes]
        middle = (self.counts.first_day + self.counts.last_day) // 2
        precisions = [1 / (each.prior_sd(middle) ** 2 + 1 / (1 + each.total)) for each in processes]
        level = np.average(log_gaps, weights=precisions)
        parameters[self.layout.infections] += level
        for process, log_gap in zip(processes, log_gaps, strict=True):
            parameters[process.index] += log_gap - level
        return parameters


def _spliced(curves: Sequence[Floats]) -> Floats:
    """The first curve, continued where it is NaN by the steps of the first other one that has them."""
    steps = np.zeros(curves[0].size - 1)
    for curve in reversed(curves):
        steps = np.where(np.isnan(np.diff(curve)), steps, np.diff(curve))
    spliced = np.append(0.0, np.cumsum(steps))
    gaps = (curves[0] - spliced)[~np.isnan(curves[0])]
    return np.asarray(spliced + (gaps.mean() if gaps.size else 0.0))


def with_fitted_delays(model: JointModel, mode: Mode[Banded]) -> JointSettings | None:
    """Settings for a second fit, or None if no delay is off by a day.

    Swabs date the infections themselves, and so move all the counts' delays. Wastewater and visit shares are
    only lined up with the counts, whose dates often mean something other than what was assumed.
    """
    too_early = round(sum(process.days_too_early for process in model.processes))
    has_counts = any(process.is_count and process.events for process in model.ratio_processes)
    changes = {
        process.name: round(_best_change(model, mode, process)) - too_early
        for process in model.ratio_processes
        if has_counts and not process.is_count
    }
    if not too_early and not any(changes.values()):
        return None
    return replace(model.settings, delay_change=-too_early, level_delay_changes=changes)


def _best_change(model: JointModel, mode: Mode[Banded], process: RatioProcess) -> float:
    """One Gauss-Newton step for the days to add to a series' delay, with the parameters free to follow."""
    state = model.state(mode.point)
    later = process.outcome.later_by(1).delay.probabilities()
    slopes = process.expected_with_delay(state, later) - process.expected(state)
    likelihood = process.log_likelihood(state)
    cross = likelihood.gradient_from(likelihood.information * slopes)
    information = likelihood.information @ slopes**2 - cross @ mode.information.solve(cross, 0.0)
    return float(likelihood.score @ slopes / (max(float(information), 0.0) + 1 / _LEVEL_DELAY_SD**2))
