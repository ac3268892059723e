"""Draws whole epidemics from the fitted joint model, within what is possible."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.analysis.estimates import ceiling
from undercount.analysis.joint.model import JointModel
from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.inference.curvature import Banded
from undercount.inference.scoring import Mode

DRAWS = 400


@dataclass(frozen=True)
class Paths:
    """A row for each draw."""

    points: Floats
    # On every day of the model's grid, which begins before the data.
    infections: Floats
    # Infections before the first day that the counts reflect.
    earlier: Floats


def draw_paths(
    model: JointModel, mode: Mode[Banded], counts: Counts, rng: np.random.Generator, draws: int = DRAWS
) -> Paths:
    """Laplace draws, each moved so that its total lies between the cases reported and the population.

    The log of the total is close to normal, so its quantiles can be mapped onto those of the truncated
    normal, and the parameters moved with it along their regression. Evenly spaced quantiles also take the
    sampling
    noise out of the headline interval.
    """
    half = mode.information.draw(draws // 2, rng)
    points = mode.point + np.concatenate([half, -half])
    first = _paths(model, points)
    cumulative = first.earlier[:, None] + np.cumsum(first.infections[:, model.observed], axis=1)
    log_total = np.log(cumulative[:, -1])
    most = ceiling(counts.population.total if counts.population else None, counts.days)
    upper = log_total + np.log(np.min(most / cumulative, axis=1))
    lower = np.minimum(np.log(max(counts.total("cases"), counts.total("deaths"), 1.0)), upper)

    centre, spread = log_total.mean(), log_total.std()
    share = (np.argsort(np.argsort(log_total)) + 0.5) / len(points)
    wanted = centre + spread * _truncated_normal(share, (lower - centre) / spread, (upper - centre) / spread)
    regression = (log_total - centre) @ (points - mode.point) / (len(points) * spread**2)
    moved = _paths(model, points + np.outer(wanted - log_total, regression))
    factor = np.exp(wanted) / (moved.earlier + moved.infections[:, model.observed].sum(axis=1))
    # What is left is a small change of level alone, which leaves every expected count as it was.
    moved.points[:, model.curve_index] += np.log(factor)[:, None]
    for index in model.walk_index.values():
        moved.points[:, index] -= np.log(factor)[:, None]
    return Paths(moved.points, moved.infections * factor[:, None], moved.earlier * factor)


def _truncated_normal(share: Floats, lower: Floats, upper: Floats) -> Floats:
    """Quantiles, computed in the lower tail, where they stay accurate far from the centre."""
    sign = np.where(lower > 0, -1.0, 1.0)
    log_share = np.logaddexp(
        np.log1p(-share) + special.log_ndtr(sign * lower), np.log(share) + special.log_ndtr(sign * upper)
    )
    return np.asarray(np.clip(sign * special.ndtri_exp(np.minimum(log_share, 0.0)), lower, upper))


def _paths(model: JointModel, points: Floats) -> Paths:
    infections = model.infections(points)
    lead = model.lead
    name, stream = next(iter(model.streams.items()))
    # Of those infected before the first day, count the ones whose report was still to come.
    pending = np.zeros(lead)
    waiting = (1 - np.cumsum(stream.delay))[:lead]
    pending[lead - waiting.size :] = np.maximum(waiting[::-1], 0)
    earlier = infections[:, :lead] @ pending
    # A running total on the first row stands for earlier infections still, at that day's ratio.
    opening = model.evidence[name].series.opening_count
    if opening:
        walk = stream.walk.basis[[lead]] @ model.walk(name, points).T
        ratio = np.minimum(stream.ratio[lead] * np.exp(walk[0]), 1.0)
        first_day = infections[:, lead + 1 - stream.delay.size : lead + 1] @ stream.delay[::-1]
        earlier += np.maximum(opening / ratio - first_day, 0)
    return Paths(points, infections, earlier)
