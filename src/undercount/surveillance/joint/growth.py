"""Rt, the growth rate, and the verdict on whether infections are rising."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import ndimage, sparse, special

from undercount.arrays import Floats
from undercount.inference.curvature import Banded, QuadraticApproximation
from undercount.inference.estimates import Z_90, reproduction_number
from undercount.inference.scoring import maximise
from undercount.surveillance import tuning
from undercount.surveillance.joint.grid import WEEK, State, random_walk
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations.ratios import case_process

Verdict: TypeAlias = Literal["growing", "likely growing", "unclear", "likely declining", "declining"]

# Delays and weekly knots blur the day of a sudden change. Where the daily growth rate changes by s a day, its
# draws get a further error with the sd  _BLUR_DAYS * s * s**4 / (s**4 + _ABRUPT_STEEPNESS**4).
_ABRUPT_STEEPNESS = 0.006
_BLUR_DAYS = 4.0
_SURE, _LIKELY = 0.9, 0.75

# The log odds are a random walk with this weekly sd, and start from a vague prior.
_WEEKLY_SD = 0.25
_START_SD = 4.0
# Cases come in clusters of one origin, so a day's cases are worth no more than this many independent ones.
_MOST_A_DAY = 30


class Trend(NamedTuple):
    """The growth of infections on the last day that the data inform."""

    day: int
    # Of log infections, a day: the median and the ends of a 90% interval.
    growth_rate: Floats
    probability_growing: float

    @property
    def verdict(self) -> Verdict:
        if self.probability_growing > _LIKELY:
            return "growing" if self.probability_growing > _SURE else "likely growing"
        if self.probability_growing < 1 - _LIKELY:
            return "declining" if self.probability_growing < 1 - _SURE else "likely declining"
        return "unclear"


def growth_draws(model: JointModel, draws: State, rng: np.random.Generator) -> dict[str, Floats]:
    """Draws of `rt` and `growth_rate`, with shape (draws, observed days).

    Imported infections infect others but were not infected here, so they are only in Rt's denominator.
    """
    observed = model.grid.observed
    log_infections = draws.infections + 1e-300
    growth = _slopes(np.log(log_infections, out=log_infections))
    rt = reproduction_number(draws.infections, model.settings.disease.generation_weights())
    normals = rng.standard_normal(len(rt) // 2)
    steepness = _steepness(growth.mean(axis=0))
    rt_steepness = _steepness(np.log(rt.mean(axis=0) + 1e-300), model.grid.lead_in)
    blur = _BLUR_DAYS * steepness**4 / (steepness**4 + _ABRUPT_STEEPNESS**4)

    # The two halves of the draws get opposite errors.
    growth, rt, half = growth[:, observed], rt[:, observed], normals.size
    errors = np.outer((blur * steepness)[observed], normals).T
    growth[:half] += errors
    growth[half:] -= errors
    factors = np.exp(np.outer((blur * rt_steepness)[observed], normals).T)
    rt[:half] *= factors
    rt[half:] /= factors
    if "imported" in model.counts.series and "cases" in model.counts.series:
        rt *= _local_share(model, len(rt), rng)
    return {"rt": rt, "growth_rate": growth}


def _slopes(curves: Floats) -> Floats:
    """As `numpy.gradient` along the last axis, without its temporary arrays."""
    slopes = np.empty_like(curves)
    np.subtract(curves[..., 2:], curves[..., :-2], out=slopes[..., 1:-1])
    slopes[..., 1:-1] *= 0.5
    slopes[..., 0], slopes[..., -1] = curves[..., 1] - curves[..., 0], curves[..., -1] - curves[..., -2]
    return slopes


def _steepness(curve: Floats, since: int = 0) -> Floats:
    """The largest daily change within a few days of each, from the position `since` on."""
    changes = np.abs(_slopes(curve))
    changes[:since] = 0
    return np.asarray(ndimage.maximum_filter1d(changes, WEEK))


def last_informed_day(model: JointModel) -> int:
    """The latest day whose infections are, on average, in the middle of some series' last observation."""
    days = [
        (process.series.start[-1] + process.series.end[-1]) / 2 - process.outcome.delay.mean
        for process in model.ratio_processes
        if process.events
    ]
    return max(round(max(days)), model.counts.first_day)


def trend_of(model: JointModel, growth: Floats) -> Trend:
    """From draws of the growth rate on the observed days."""
    day = last_informed_day(model)
    on_day = growth[:, day - model.counts.first_day]
    mean, sd = on_day.mean(), np.hypot(on_day.std(), tuning.UNMODELLED_GROWTH_SD)
    return Trend(day, mean + Z_90 * sd * np.array([0, -1, 1]), float(special.ndtr(mean / sd)))


def _local_share(model: JointModel, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of the share of each observed day's infections that is local, shape (draws, observed days).

    It is a binomial regression of the cases' origin on the weekly spline, moved back by their mean delay.
    Imported and local infections are taken to be reported equally often.
    """
    counts, grid = model.counts, model.grid
    cases, imported = (counts.series[name].daily(grid.origin, grid.size) for name in ("cases", "imported"))
    is_known = (cases > 0) & ~np.isnan(imported)
    local = 1 - np.clip(imported[is_known] / cases[is_known], 0, 1)
    trials = 1 / (1 / cases[is_known] + 1 / _MOST_A_DAY) * (1 + 1 / _MOST_A_DAY)

    spline = grid.infection_spline
    design = spline.basis[np.flatnonzero(is_known)]
    steps = random_walk(np.full(spline.size - 1, _WEEKLY_SD))
    precision = steps.T @ steps + sparse.eye_array(spline.size) / (_START_SD**2 * spline.size)

    def log_posterior(coefficients: Floats) -> QuadraticApproximation[Banded]:
        log_odds = design @ coefficients
        share = special.expit(log_odds)
        value = (
            trials @ (local * log_odds - np.logaddexp(0, log_odds))
            - coefficients @ precision @ coefficients / 2
        )
        gradient = design.T @ (trials * (local - share)) - precision @ coefficients
        information = design.T @ sparse.diags_array(trials * share * (1 - share)) @ design + precision
        return QuadraticApproximation(float(value), gradient, Banded.of(sparse.csr_array(information)))

    mode = maximise(log_posterior, np.zeros(spline.size))
    process = case_process(model.observations)
    delay = round(process.outcome.delay.mean) if process else 0
    seen_on = np.minimum(np.arange(grid.size)[grid.observed] + delay, grid.size - 1)
    return np.asarray(special.expit(spline.at(mode.point + mode.information.draw(draws, rng))[:, seen_on]))
