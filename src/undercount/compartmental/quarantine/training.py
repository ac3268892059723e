"""Trains QSIR: its loss, Levenberg-Marquardt from several starts, and cross-validation of the smoothness."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.quarantine.curves import CaseCurves
from undercount.engine.program import Program, Solution
from undercount.errors import NumericalError
from undercount.inference.curvature import Dense
from undercount.inference.scoring import Mode, QuadraticApproximation, maximise
from undercount.model.model import Model
from undercount.model.networks import random_weights
from undercount.model.schema import POPULATION
from undercount.tasks import ParallelMap, random_stream

RATES = ("beta", "gamma", "delta")
# Errors are on the log scale. Beyond this one their loss grows linearly, so that a day on which a state
# declares thousands recovered does not steer the fit.
HUBER_SCALE = 0.03
# The weight of cumulative cases beside active ones. The paper's second stage gives them none, and then
# nothing holds the total that the counterfactual is measured in.
CUMULATIVE_WEIGHT = 0.05
# Candidates for the second difference of Q, from day to day, that costs as much as an error of HUBER_SCALE.
# The smallest gives the smoothest Q.
_ROUGHNESS_SCALES = (0.0003, 0.001, 0.002, 0.004, 0.008)
# Of the normal priors on the network's weights and on the rates' logarithms.
_WEIGHT_SD = 3.0
_LOG_RATE_SD = 2.0
_ROUNDS = 20
_ITERATIONS_A_ROUND = 20
_NEGLIGIBLE_GAIN = 0.5

_FOLDS = 3
# The smoothest Q is chosen whose held-out error is within this factor of the least.
_NEARLY_AS_GOOD = 1.1


@dataclass(frozen=True)
class Training:
    """The problem of fitting `qsir` to one region.

    A point holds the logarithms of RATES, and then the network's weights.
    """

    program: Program
    slots: Floats
    # The logarithms of active and cumulative cases, with shape (2, days) and NaN where unknown or held out.
    targets: Floats
    # One of ROUGHNESS_SCALES.
    roughness_scale: float = _ROUGHNESS_SCALES[2]
    cumulative_weight: float = CUMULATIVE_WEIGHT

    @classmethod
    def of(cls, observed: CaseCurves, population: float) -> "Training":
        """The model starts from the first day's counts, with a few of the active cases in quarantine."""
        quarantined = min(10.0, observed.active[0] / 50)
        values = {
            "I": observed.active[0] - quarantined,
            "T": quarantined,
            "R": observed.cumulative[0] - observed.active[0],
            "scale": np.sqrt(observed.cumulative[0] * np.nanmax(observed.cumulative)),
        }
        program = Program(Model.load("qsir").with_values(values), tolerance=1e-5)
        return cls(program, program.slots(population), np.log([observed.active, observed.cumulative]))

    @property
    def days(self) -> int:
        return int(self.targets.shape[1])

    @property
    def population(self) -> float:
        return float(self.slots[self.program.slot[POPULATION]])

    @cached_property
    def names(self) -> list[str]:
        """The parameters that are fitted, in the order of a point."""
        return [name for name, parameter in self.program.model.parameters.items() if parameter.fit]

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """Each coordinate's mean and precision. The rates centre on the paper's starting values."""
        mean = np.zeros(len(self.names))
        mean[: len(RATES)] = np.log([self.program.model.parameters[name].value for name in RATES])
        sd = np.full(len(self.names), _WEIGHT_SD)
        sd[: len(RATES)] = _LOG_RATE_SD
        return mean, sd**-2

    def rates(self, points: Floats) -> Floats:
        """RATES per day, along the last axis, of one point or of rows of them."""
        return np.exp(points[..., : len(RATES)])

    def values(self, points: Floats) -> Floats:
        """The rates and then the weights."""
        return np.concatenate([self.rates(points), points[..., len(RATES) :]], axis=-1)

    def slots_at(self, points: Floats) -> Floats:
        slots = np.tile(self.slots, (*points.shape[:-1], 1))
        slots[..., [self.program.slot[name] for name in self.names]] = self.values(points)
        return slots

    def solve(self, point: Floats, *, derivatives: bool = False) -> Solution:
        return self.program.solve(self.slots_at(point), self.days, by=self.names if derivatives else ())

    def fitted(self, solution: Solution) -> Floats:
        """Active and cumulative cases, with shape (2, days), kept above zero for their logarithms."""
        return np.maximum([solution.outputs["active"], solution.outputs["cumulative"]], 1e-9)

    def cumulative_error(self, point: Floats) -> float:
        """The mean absolute error in cumulative cases, as a share of the counts."""
        _, cumulative = self.fitted(self.solve(point))
        return float(np.nanmean(np.abs(cumulative / np.exp(self.targets[1]) - 1)))

    def quadratic_approximation(self, point: Floats) -> QuadraticApproximation[Dense]:
        """Minus the loss, with its gradient and Gauss-Newton curvature.

        The loss has three terms: the pseudo-Huber loss sqrt(1 + e^2) - 1 of each log error e, in units of
        HUBER_SCALE; half the squares of the scaled second differences of Q; and the normal prior.
        """
        try:
            solution = self.solve(point, derivatives=True)
        except NumericalError:
            return QuadraticApproximation(-np.inf, point, Dense(np.empty((0, 0))))
        fitted = self.fitted(solution)
        errors = np.nan_to_num(np.log(fitted) - self.targets).ravel() / HUBER_SCALE
        weights = np.where(np.isnan(self.targets), 0.0, [[1.0], [self.cumulative_weight]]).ravel()
        huber = np.sqrt(1 + errors**2)
        roughness = np.diff(solution.outputs["q"], 2) / self.roughness_scale
        prior_mean, precision = self.prior
        deviation = point - prior_mean
        loss = weights @ (huber - 1) + roughness @ roughness / 2 + precision @ deviation**2 / 2

        slopes = solution.sensitivities
        error_slopes = np.vstack([slopes["active"], slopes["cumulative"]]) / (
            HUBER_SCALE * fitted.reshape(-1, 1)
        )
        roughness_slopes = np.diff(slopes["q"], 2, axis=0) / self.roughness_scale
        jacobian = np.vstack([error_slopes, roughness_slopes])
        # The chain rule, since a point holds the rates' logarithms.
        jacobian[:, : len(RATES)] *= self.rates(point)
        residuals = np.append(errors, roughness)
        # As in iteratively reweighted least squares.
        robust_weights = np.append(weights / huber, np.ones(roughness.size))
        gradient = -(robust_weights * residuals) @ jacobian - precision * deviation
        curvature = jacobian.T * robust_weights @ jacobian + np.diag(precision)
        return QuadraticApproximation(-float(loss), gradient, Dense(curvature))

    def optimise(self, start: Floats, rounds: int = _ROUNDS) -> Mode[Dense]:
        """Minimise the loss. A network's weights creep on for ever, so it ends once a round gains little."""
        previous = -np.inf
        for _ in range(rounds):
            mode = maximise(
                self.quadratic_approximation,
                start,
                tolerance=0.01,
                iterations=_ITERATIONS_A_ROUND,
                longest_step=1.0,
            )
            if mode.converged or mode.value - previous < _NEGLIGIBLE_GAIN:
                return replace(mode, converged=True)
            start = mode.point
            previous = mode.value
        return mode

    def random_start(self, rng: np.random.Generator) -> Floats:
        """A nearly constant Q, with rates that match the first week's growth and the mean removal."""
        active, cumulative = (np.exp(_gaps_filled(row)) for row in self.targets)
        first_week_beta = 1.2 * np.log(cumulative[7] / cumulative[0]) / 7 * cumulative[0] / active[0]
        beta = max(0.1, first_week_beta) * rng.lognormal(0, 0.3)
        removal = max(1e-3, np.ptp(cumulative - active) / active.sum())
        mean_growth = np.log(active[-1] / active[0]) / self.days
        strength = max(beta - removal - mean_growth, 0.01)
        # The network's output is a tenth of a softplus, which this inverts.
        output_bias = np.log(np.expm1(min(10 * strength, 50)))
        weights = random_weights("Q", 3, 10, rng) | {"Q_b": output_bias}
        log_rates = np.log([beta, removal, removal])
        return np.array([*log_rates, *(weights[name] for name in self.names[len(RATES) :])])


def _gaps_filled(values: Floats) -> Floats:
    days = np.arange(values.size)
    known = ~np.isnan(values)
    return np.interp(days, days[known], values[known])


def train(
    training: Training, starts: int, seed: int, parallel_map: ParallelMap
) -> tuple[Training, list[Mode[Dense]]]:
    """Fit with the smoothest Q that predicts held-out weeks nearly as well as any.

    Returns:
        The problem with that roughness scale, and each start's fit to it, best first.
    """
    first_fits = parallel_map(partial(_fit_from_random_start, training, seed), range(starts))
    modes = [mode for mode in first_fits if mode]
    if not modes:
        raise NumericalError("the model cannot be run from any start. Check the population.")
    best = max(modes, key=lambda mode: mode.value)
    by_fold = parallel_map(partial(_held_out_errors, training, best.point), range(_FOLDS))
    errors = np.mean(list(by_fold), axis=0)
    smoothest = int(np.argmax(errors <= _NEARLY_AS_GOOD * errors.min()))
    training = replace(training, roughness_scale=_ROUGHNESS_SCALES[smoothest])
    refitted = parallel_map(training.optimise, [mode.point for mode in modes])
    return training, sorted(refitted, key=lambda mode: -mode.value)


def _fit_from_random_start(training: Training, seed: int, number: int) -> Mode[Dense] | None:
    try:
        return training.optimise(training.random_start(random_stream(seed, number)))
    except NumericalError:
        return None


def _held_out_errors(training: Training, start: Floats, fold: int) -> list[float]:
    """For each of ROUGHNESS_SCALES, the mean absolute log error in active cases on every third week."""
    week = (np.arange(training.days) - 1) // 7
    held_out = week % _FOLDS == fold
    # The first day is the model's initial state.
    held_out[0] = False
    targets = np.where(held_out, np.nan, training.targets)
    errors = {}
    # From roughest to smoothest, each fit starting from the one before.
    for scale in reversed(_ROUGHNESS_SCALES):
        problem = replace(training, targets=targets, roughness_scale=scale)
        start = problem.optimise(start, rounds=3).point
        log_active = np.log(problem.fitted(problem.solve(start)))[0]
        misses = np.abs(log_active - training.targets[0])[held_out]
        errors[scale] = float(np.nansum(misses) / max(1, np.count_nonzero(~np.isnan(misses))))
    return [errors[scale] for scale in _ROUGHNESS_SCALES]
