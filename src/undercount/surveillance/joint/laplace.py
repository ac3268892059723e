"""The Laplace approximation: posterior draws from a normal about the mode, kept within what is possible."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from undercount.arrays import Floats
from undercount.inference.curvature import Banded
from undercount.inference.scoring import Mode
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.model import JointModel

DRAWS = 400
# The antithetic pairs of draws from which the skew is estimated.
_SKEW_PAIRS = 30
# A series is busy at the knots that have at least this share of its largest weight in its level.
_BUSY_SHARE = 0.6


@dataclass(frozen=True)
class PosteriorDraws:
    """Whole epidemics, with a row for each draw."""

    state: State
    # The infections before the first observed day that the totals count, shape (draws,).
    earlier: Floats

    @classmethod
    def at(cls, model: JointModel, parameters: Floats) -> "PosteriorDraws":
        state = model.state(parameters)
        return cls(state, state.earlier_infections())

    @property
    def observed_infections(self) -> Floats:
        """Shape (draws, observed days)."""
        return self.state.infections[:, self.state.grid.observed]

    @cached_property
    def totals(self) -> Floats:
        """All infections until the last observed day, shape (draws,)."""
        return np.asarray(self.earlier + self.observed_infections.sum(axis=1))


def laplace_draws(
    model: JointModel, mode: Mode[Banded], rng: np.random.Generator, further_errors: Sequence[Floats] = ()
) -> PosteriorDraws:
    """Antithetic draws from the normal whose precision is the Fisher information at the mode.

    There are DRAWS, corrected for skew, each with a total within `total_bounds`. For each uncertain
    assumption that the model holds fixed, `further_errors` has the change in the mode that one standard
    deviation of it makes, with shape (parameters,).
    """
    deviations = model.laplace_precision(mode).draw(DRAWS // 2, rng)
    centre = mode.point + _skew_correction(model, mode, deviations[:_SKEW_PAIRS])
    errors = np.reshape([*further_errors, *_late_report_errors(model, mode)], (-1, centre.size))
    deviations += rng.standard_normal((len(errors), len(deviations))).T @ errors
    draws = PosteriorDraws.at(model, centre + np.concatenate([deviations, -deviations]))
    return _truncate_totals(model, draws, centre)


def _late_report_errors(model: JointModel, mode: Mode[Banded]) -> Iterator[Floats]:
    """For each series, the change in the mode if all its incomplete counts are one sd less complete."""
    for process in model.ratio_processes:
        if process.reported_so_far_sds.any():
            state, likelihoods, _ = model.evaluate(mode.point)
            likelihood = likelihoods[process.name]
            score = likelihood.information * process.expected(state) * process.reported_so_far_sds
            yield mode.information.solve(likelihood.gradient_from(score), 0.0)


def _skew_correction(model: JointModel, mode: Mode[Banded], deviations: Floats) -> Floats:
    """The step from the posterior mode to the mean, which matters where counts are few.

    Curves that scatter evenly about the mode on the log scale expect more counts than it does, by Jensen's
    inequality. One step of Fisher scoring takes that excess off again.
    """
    at_mode, likelihoods, _ = model.evaluate(mode.point)
    scattered = model.state(mode.point + np.concatenate([deviations, -deviations]))
    gradient = np.zeros(model.layout.size)
    # Errors on the log scale have no such skew.
    for process in (each for each in model.ratio_processes if each.is_count):
        likelihood = likelihoods[process.name]
        expected = process.expected(at_mode)
        on_average = process.over_spans(process.day_effects * process.daily_trend(scattered).mean(axis=0))
        log_excess = np.log(on_average / expected)
        score = likelihood.information * expected * np.minimum(log_excess, 1.0)
        gradient -= likelihood.gradient_from(score)
    return mode.information.solve(gradient, 0.0)


def _truncate_totals(model: JointModel, draws: PosteriorDraws, centre: Floats) -> PosteriorDraws:
    """Move each draw so that its total is possible.

    The log of the total is close to normal, so its quantiles can be mapped onto those of the truncated
    normal, and the parameters moved with it along their regression on it. Evenly spaced quantiles also take
    the sampling noise out of the headline interval.
    """
    parameters = draws.state.parameters
    log_totals = np.log(draws.totals)
    lower, upper = _log_total_bounds(model, draws)

    mean, sd = log_totals.mean(), log_totals.std()
    ranks = np.argsort(np.argsort(log_totals))
    probabilities = (ranks + 0.5) / len(parameters)
    targets = mean + sd * _truncated_normal_quantiles(probabilities, (lower - mean) / sd, (upper - mean) / sd)

    slopes = (log_totals - mean) @ (parameters - centre) / (len(parameters) * sd**2)
    moved = PosteriorDraws.at(model, parameters + np.outer(targets - log_totals, slopes))
    # The regression is not exact, and leaves a small change of level to make.
    return _rescaled(model, moved, np.exp(targets) / moved.totals)


def _log_total_bounds(model: JointModel, draws: PosteriorDraws) -> tuple[Floats, Floats]:
    """The least and the most that each draw's log total can be, given the shape of its curve."""
    parameters, infections = draws.state.parameters, draws.observed_infections
    log_totals = np.log(draws.totals)
    bounds = model.total_bounds
    # Of the first days, which share one upper bound, the last is the nearest to it.
    first = np.count_nonzero(bounds.most == bounds.most[0]) - 1
    before = draws.earlier + infections[:, :first].sum(axis=1)
    cumulative = before[:, None] + np.cumsum(infections[:, first:], axis=1)
    upper = log_totals + np.log(np.min(bounds.most[first:] / cumulative, axis=1))
    lower = np.minimum(np.log(max(bounds.least[-1], 1.0)), upper)

    # No share may exceed 1 while its series is busy, as far as the population leaves room for that. At quiet
    # times it is the share that gives way, not the total.
    busy = np.concatenate(
        [
            each.index[each.level_weights >= _BUSY_SHARE * each.level_weights.max()]
            for each in model.ratio_processes
        ]
    )
    overshoot = (parameters[:, busy] - model.upper_bounds[busy]).max(axis=1)
    return np.clip(log_totals + overshoot, lower, (lower + upper) / 2), upper


def _rescaled(model: JointModel, draws: PosteriorDraws, factors: Floats) -> PosteriorDraws:
    """Each draw's infections times its factor and its ratios over it, which keeps every expected count.

    The arrays of `draws` are overwritten.
    """
    direction = np.zeros(model.layout.size)
    direction[model.layout.infections] = 1
    for process in model.ratio_processes:
        direction[process.index] = -1
    draws.state.parameters[:] += np.outer(np.log(factors), direction)
    draws.state.infections[:] *= factors[:, None]
    return PosteriorDraws(draws.state, draws.earlier * factors)


def _truncated_normal_quantiles(probabilities: Floats, lower: Floats, upper: Floats) -> Floats:
    """Phi^-1((1 - p) Phi(lower) + p Phi(upper)), for a standard normal between these bounds.

    It is computed with logs and in the lower tail, where it stays accurate far from the centre.
    """
    sign = np.where(lower > 0, -1.0, 1.0)
    log_cdf = np.logaddexp(
        np.log1p(-probabilities) + special.log_ndtr(sign * lower),
        np.log(probabilities) + special.log_ndtr(sign * upper),
    )
    return np.asarray(np.clip(sign * special.ndtri_exp(np.minimum(log_cdf, 0.0)), lower, upper))
