"""The prior on each series' ratio to infections, for a region alone or among others. It sets the level.

Alone, each log ratio is a random walk about the preset's course, tied to it on the dates when sources
measured it. Among other regions it is the sum of three parts:

    log ratio(t) = the course that the regions have in common(t) + shared error(t) + the region's own part(t)

Counts show only the ratios of the series to each other, however many regions there are. So the shared error,
which moves every ratio one way and infections the other, keeps the uncertainty that the sources leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from undercount.arrays import Bools, Floats, Ints
from undercount.days import day_of
from undercount.model.outcomes import DRIFT_DAYS, Outcome
from undercount.surveillance.joint.blocks import BlockMatrix
from undercount.surveillance.joint.grid import Grid, Layout
from undercount.surveillance.joint.observations.base import DenseLikelihood
from undercount.surveillance.joint.observations.ratios import RatioProcess
from undercount.surveillance.joint.pooling import PoolingPrior

# The name of the shared error's knots in the layout.
SHARED_ERROR = "shared error"
# The share of a ratio's prior variance that is common to all regions, such as an error in the preset.
_COMMON_SHARE = 0.6
# At most this share of the variance between regions is put down to severity, and the rest to reporting.
_SEVERITY_SHARE = 2 / 3
# Regions whose log levels have this sd share nothing of their drift. Closer ones drift less on their own.
_UNLIKE_REGIONS_SD = 0.8
# However many surveys there are, they share errors with about this sd.
_SURVEYS_SD = 0.1
# Beside wastewater or visits, the reported fraction drifts at least this many times as fast as their scale.
_REPORTING_OVER_SCALE = 1.5
# A walk that may jump is widened to this many times its squared steps.
_JUMP_GAIN = 1.5
_SUSTAINED_STEPS = 5


@dataclass(frozen=True)
class RatioPrior:
    """A normal prior on the knots of all the log ratios. The arrays span all the model's parameters.

    Attributes:
        mean: Zero, but for the course that the other regions give.
        steps: The whitening matrix of the random walks, shape (steps, parameters).
        levels: The whitening matrix of the weighted means that tie them down, shape (levels, parameters).
        shifts: By series, how `levels @ mean` moves with the log of its assumed ratio.
        may_jump: For each walk, whether its steps have heavy tails. All walks have equally many steps.
        last_step_sds: By series, the sd of its last step, with which a projection continues the walk.
    """

    mean: Floats
    steps: BlockMatrix
    levels: Floats
    shifts: dict[str, Floats]
    may_jump: Bools
    last_step_sds: dict[str, float]

    def step_weights(self, parameters: Floats) -> Floats:
        """A factor on each step's precision, which widens those that may jump where these parameters strain.

        Of two series that part, the one with the larger drift is strained more, and so ends up taking nearly
        all of the change. That is the cases, unless a third series agrees with them.
        """
        scores = self.steps.times((parameters - self.mean)[:, None]).reshape(self.may_jump.size, -1)
        # A sudden change strains one step, and a gradual one the sum of several.
        sustained = (
            _SUSTAINED_STEPS * ndimage.uniform_filter1d(scores, _SUSTAINED_STEPS, mode="constant") ** 2
        )
        strain = _JUMP_GAIN * np.maximum(scores**2, sustained)
        return np.where(self.may_jump[:, None], 1 / np.maximum(strain, 1), 1.0).ravel()

    def level_residuals(self, parameters: Floats) -> DenseLikelihood:
        """The prior of the levels, in the form of a normal likelihood."""
        return DenseLikelihood(self.levels @ (self.mean - parameters), self.levels)


class _Curve(NamedTuple):
    """Knots that are the parameters at the indices `own`, less those at `less` if there are any."""

    parameters: int
    own: Ints
    less: Ints | None = None

    def on_parameters(self, weights: Floats) -> Floats:
        """From rows of weights on the knots to rows of weights on the parameters."""
        rows = np.zeros((len(weights), self.parameters))
        rows[:, self.own] = weights
        if self.less is not None:
            rows[:, self.less] = -weights
        return rows

    def random_walk(self, step_sds: Floats) -> tuple[Ints, Floats]:
        """For each step over its sd, the four parameters that it may depend on, and their weights."""
        less, sign = (self.own, 0) if self.less is None else (self.less, 1)
        columns = np.array([self.own[1:], self.own[:-1], less[1:], less[:-1]]).T
        return columns, np.array([1, -1, -sign, sign]) / step_sds[:, None]


class _Levels(NamedTuple):
    """Weighted means of the parameters, which each have a prior mean of 0."""

    # Shape (levels, parameters), and (levels, levels).
    weights: Floats
    covariance: Floats
    # The series whose assumed ratio they measure, if any.
    series: str | None


def ratio_prior(
    processes: Sequence[RatioProcess],
    grid: Grid,
    layout: Layout,
    pooling: PoolingPrior | None,
    correlation: float,
) -> RatioPrior:
    """The prior of these processes' ratios. With `pooling`, the layout must have the shared error's knots.

    `correlation` is that between the errors of different series' assumed ratios.
    """
    knots = grid.origin + grid.ratio_spline.centres
    mean = np.zeros(layout.size)
    steps: list[tuple[Ints, Floats]] = []
    levels: list[_Levels] = []
    # The sd of each level's error from incomplete registration, which a region's series share.
    registration_sds: list[float] = []

    level_sds = [_step_sds(process.outcome, knots).min() for process in processes if not process.is_count]
    may_jump: list[int] = []
    last_step_sds = {}

    for process in processes:
        own = _Curve(layout.size, process.index)
        step_sds = _step_sds(process.outcome, knots) * process.drift_multiple
        level = _measurements(process.name, process.outcome, process.level_weights, knots, own)
        if pooling and process.name in pooling.courses:
            course = pooling.courses[process.name]
            infected_on = knots - round(process.outcome.delay.mean)
            mean[process.index] = np.interp(infected_on, course.days, course.log_ratios)
            own_share = min(1.0, pooling.between_region_sd / _UNLIKE_REGIONS_SD)
            step_sds = step_sds * np.where(course.informs(infected_on), own_share, 1.0)
            best = level.weights[None, np.argmin(level.covariance.diagonal()), process.index]
            own = own._replace(less=layout.own[SHARED_ERROR])
            variance = _regional_variance(process.name, pooling)
            level = _Levels(own.on_parameters(best), np.array([[variance]]), None)
        if process.is_cases and level_sds:
            step_sds = np.maximum(step_sds, _REPORTING_OVER_SCALE * np.min(level_sds))
        last_step_sds[process.name] = float(step_sds[-1])
        steps.append(own.random_walk(np.sqrt(step_sds**2 + process.further_step_variances(knots))))
        if level_sds and (process.is_cases or (not process.is_count and len(processes) > 2)):
            may_jump.append(len(steps) - 1)
        levels.append(level)
        registration_sds += [process.registration_sd] * len(level.weights)

    if pooling:
        shared = _Curve(layout.size, layout.own[SHARED_ERROR])
        steps.append(shared.random_walk(_shared_step_sds(pooling, knots)))
        levels += _shared_levels(pooling, processes[0].level_weights, knots, shared)

    owners = np.array([number for number, level in enumerate(levels) for _ in level.weights])
    covariance = np.zeros((owners.size, owners.size))
    covariance[owners[:, None] == owners] = np.concatenate([level.covariance.ravel() for level in levels])
    series = np.array([level.series or "" for level in levels])[owners]
    counted = {each.name for each in processes if each.is_count}
    sds = np.sqrt(np.diag(covariance)) * [name in counted for name in series]
    covariance = (1 - correlation) * covariance + correlation * np.diag(np.diag(covariance) - sds**2)
    covariance += correlation * np.outer(sds, sds)
    own_levels = slice(len(registration_sds))
    covariance[own_levels, own_levels] += np.outer(registration_sds, registration_sds)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    columns, weights = map(np.concatenate, zip(*steps, strict=True))
    return RatioPrior(
        mean=mean,
        last_step_sds=last_step_sds,
        may_jump=np.array([walk in may_jump for walk in range(len(steps))]),
        steps=BlockMatrix.of_rows(columns, weights, layout.size),
        levels=whitening @ np.vstack([level.weights for level in levels]),
        shifts={process.name: whitening @ (series == process.name) for process in processes},
    )


def _step_sds(outcome: Outcome, knots: Ints) -> Floats:
    """The sd of the log ratio's step from each knot to the next."""
    days = np.diff(knots)
    return np.asarray(
        outcome.drift * outcome.multiple("drift", knots[:-1] + days // 2) * np.sqrt(days / DRIFT_DAYS)
    )


def _measurements(name: str, outcome: Outcome, activity: Floats, knots: Ints, curve: _Curve) -> _Levels:
    """What the preset's sources say of a curve's knots.

    A source measured the mean over its dates, weighted by when the events came. One whose dates lie outside
    the knots speaks of the nearest, less surely by the drift in between. `knots` are days, `activity` is the
    weight of each, and `curve` is where they are among the parameters.
    """
    if not outcome.measured:
        return _Levels(curve.on_parameters(activity[None]), np.array([[outcome.uncertainty**2]]), name)
    weights, before, after = [], [], []
    for each in outcome.measured:
        first, last = day_of(each.first), day_of(each.last)
        distance = np.maximum(np.maximum(first - knots, knots - last), 0)
        within = activity * (distance <= max(distance.min(), DRIFT_DAYS // 2))
        weights.append(within / within.sum())
        before.append(outcome.drift_variance(last, int(knots[0])))
        after.append(outcome.drift_variance(int(knots[-1]), first))
    variances = [(each.uncertainty or outcome.uncertainty) ** 2 for each in outcome.measured]
    # Two measurements on one side of the knots share the drift from the nearer of them onwards.
    covariance = np.diag(variances) + np.minimum.outer(before, before) + np.minimum.outer(after, after)
    return _Levels(curve.on_parameters(np.array(weights)), covariance, name)


def _severity_variance(pooling: PoolingPrior) -> float:
    """The variance between regions of the reference series' log ratio."""
    prior_variance = pooling.courses[pooling.reference].outcome.uncertainty ** 2
    return min(_SEVERITY_SHARE * pooling.between_region_sd**2, (1 - _COMMON_SHARE) * prior_variance)


def _regional_variance(name: str, pooling: PoolingPrior) -> float:
    """The variance of the region's own part of a log ratio, with that of the common course's estimate."""
    severity = _severity_variance(pooling)
    if name == pooling.reference:
        return severity
    contrast = pooling.courses[name].between_region_sd ** 2 * (1 + 1 / pooling.regions)
    return max(contrast - severity, (1 - _SEVERITY_SHARE) * contrast)


def _shared_step_sds(pooling: PoolingPrior, knots: Ints) -> Floats:
    """Once their differences are known, the series' common steps have the sum of their precisions.

    Each has the preset's whole drift, since new variants, vaccines and tests reach all regions.
    """
    precision = np.zeros(knots.size - 1)
    for name, course in pooling.courses.items():
        is_informed = course.informs(knots - round(course.outcome.delay.mean)) | (name == pooling.reference)
        precision += is_informed / _step_sds(course.outcome, knots) ** 2
    return np.asarray(1 / np.sqrt(precision))


def _shared_levels(pooling: PoolingPrior, activity: Floats, knots: Ints, shared: _Curve) -> list[_Levels]:
    """Every series' sources measure the shared error, and so do the other regions' surveys."""
    levels = []
    for name, course in pooling.courses.items():
        level = _measurements(name, course.outcome, activity, knots, shared)
        levels.append(level._replace(covariance=_COMMON_SHARE * level.covariance))
    if pooling.surveyed_regions:
        variance = _severity_variance(pooling) / pooling.surveyed_regions + _SURVEYS_SD**2
        surveyed = activity * (knots <= max(pooling.surveyed_until, knots[0]))
        levels.append(
            _Levels(shared.on_parameters(surveyed[None] / surveyed.sum()), np.array([[variance]]), None)
        )
    return levels
