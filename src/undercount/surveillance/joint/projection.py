"""Continues draws of the joint model beyond the last count, with susceptibles running down."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.inference.estimates import delayed, reproduction_number
from undercount.inference.predictive import PredictiveMixture
from undercount.model.immunity import era_of
from undercount.surveillance import tuning
from undercount.surveillance.joint.grid import WEEK, Grid
from undercount.surveillance.joint.growth import last_informed_day
from undercount.surveillance.joint.laplace import PosteriorDraws
from undercount.surveillance.joint.model import LARGEST_LOG_INFECTIONS, JointModel
from undercount.surveillance.joint.observations.ratios import RatioProcess

# A draw that has infected everyone keeps this share susceptible, so that the share can be divided by.
_LEAST_SUSCEPTIBLE = 1e-6


class Projection(NamedTuple):
    """Draws for each day from `first_day` on, with the shape (draws, days)."""

    first_day: int
    infections: Floats
    # By series of counts, their posterior predictive distribution.
    counts: dict[str, PredictiveMixture]


def project(model: JointModel, draws: PosteriorDraws, days: range, rng: np.random.Generator) -> Projection:
    """The infections and the counts of these days, which may begin among the observed ones.

    Growth and each ratio go on by their priors. Growth then fades, and Rt falls as susceptibles run down.
    """
    grid = model.grid.extended(max(days[-1] - model.counts.last_day, 0))
    informed = last_informed_day(model) - grid.origin
    log_infections = _log_infections(model, draws.state.parameters, grid, rng)
    infections = np.exp(_with_fading_growth(log_infections, informed, model.growth_prior.scale))
    if model.counts.people:
        weights = model.settings.disease.generation_weights()
        infections = depleted(infections, informed, _susceptible(model, draws, informed), weights)
    wanted = slice(days[0] - grid.origin, days.stop - grid.origin)
    counts = {}
    for process in model.ratio_processes:
        drift = _drift(
            process, draws.state.parameters, model.ratio_prior.last_step_sds[process.name], grid, rng
        )
        # Each weekday keeps the effect that it had in the last week.
        effects = np.append(
            process.day_effects, np.resize(process.day_effects[-WEEK:], grid.size - model.grid.size)
        )
        means = effects * np.exp(drift) * delayed(infections * process.ratio_by_day(grid.days), process.delay)
        if mixture := process.predictive(means[:, wanted]):
            counts[process.name] = mixture
    return Projection(days[0], infections[:, wanted], counts)


def depleted(infections: Floats, start: int, susceptible: Floats, generation_weights: Floats) -> Floats:
    """Run the renewal equation on from the position `start`, with susceptibles S running down:

        I(t) = R(t) * S(t) / S(start) * sum over d of generation_weights(d) * I(t - d)

    Args:
        infections: Shape (draws, days). They give R(t), which is Rt if nobody more became immune.
        start: The last position that stays as it is.
        susceptible: The people who can still be infected after that day, shape (draws,).
        generation_weights: The probability of each generation interval, from 0 days.
    """
    per_susceptible = reproduction_number(infections, generation_weights) / susceptible[:, None]
    infections, left = infections.copy(), susceptible.copy()
    for day in range(start + 1, infections.shape[1]):
        reach = min(generation_weights.size - 1, day)
        infectiousness = infections[:, day - reach : day + 1] @ generation_weights[reach::-1]
        infections[:, day] = left * np.minimum(per_susceptible[:, day] * infectiousness, 1)
        left -= infections[:, day]
    return infections


def _susceptible(model: JointModel, draws: PosteriorDraws, position: int) -> Floats:
    """The people, less those infected by this grid position within the preset's interval of reinfection."""
    eras, people = model.settings.disease.reinfection, model.counts.people or np.inf
    interval = round(eras[era_of(eras, model.grid.days[[position]])[0]].interval)
    immune = draws.state.counted_infections()[:, max(position + 1 - interval, 0) : position + 1].sum(axis=1)
    return np.asarray(np.maximum(people - immune, _LEAST_SUSCEPTIBLE * people))


def _log_infections(model: JointModel, parameters: Floats, grid: Grid, rng: np.random.Generator) -> Floats:
    """On the longer grid, with weekly growth continued as the AR(1) process of `smoothness.py`."""
    prior, coefficients = model.growth_prior, list(parameters[:, model.layout.infections].T)
    # No count informs the last shock, so its variance is that of any shock to come.
    sd = np.sqrt(prior.variances[-1])
    while len(coefficients) < grid.infection_spline.size:
        growth = prior.damping * (coefficients[-1] - coefficients[-2]) + _antithetic(sd, len(parameters), rng)
        coefficients.append(coefficients[-1] + growth)
    return grid.infection_spline.at(np.column_stack(coefficients))


def _drift(
    process: RatioProcess, parameters: Floats, sd: float, grid: Grid, rng: np.random.Generator
) -> Floats:
    """On the longer grid, with the knots continued as a random walk whose steps have this sd."""
    knots = list(parameters[:, process.index].T)
    while len(knots) < grid.ratio_spline.size:
        knots.append(knots[-1] + _antithetic(sd, len(parameters), rng))
    return grid.ratio_spline.at(np.column_stack(knots))


def _antithetic(sd: float, draws: int, rng: np.random.Generator) -> Floats:
    """Normal errors whose second half mirrors the first, as that of the Laplace draws does."""
    half = rng.normal(0, sd, draws // 2)
    return np.concatenate([half, -half])


def _with_fading_growth(log_infections: Floats, informed: int, scale: float) -> Floats:
    """With growth dying away from soon after the position `informed`, the last that the data inform.

    However steady a wave has been, it ends, and the data show nothing of when. `scale` is the sd of ordinary
    changes in weekly growth.
    """
    undamped_days = int(np.clip(tuning.GROWTH_PERSISTENCE / scale, *tuning.UNDAMPED_DAYS))
    start = min(informed + undamped_days, log_infections.shape[1] - 1)
    growth = np.diff(log_infections[:, start:])
    kept = tuning.WEEKLY_DAMPING ** (np.arange(1, growth.shape[1] + 1) / WEEK)
    log_infections[:, start + 1 :] = log_infections[:, start, None] + np.cumsum(growth * kept, axis=1)
    return np.minimum(log_infections, LARGEST_LOG_INFECTIONS)
