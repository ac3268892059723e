"""Counts that the joint model expects in the days ahead."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.inference.estimates import quantiles, reproduction_number, total_bounds
from undercount.inference.predictive import PredictiveMixture
from undercount.surveillance.joint.grid import WEEK, State
from undercount.surveillance.joint.growth import last_informed_day
from undercount.surveillance.joint.laplace import PosteriorDraws, laplace_draws
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings

# Growth goes on unchanged for this over the curve's scale of shocks, in days, but within these bounds.
_PERSISTENCE, _UNDAMPED_DAYS = 0.6, (4, 16)
# The share of the growth that is left after each further week.
_WEEKLY_DAMPING = 0.4


@dataclass(frozen=True)
class Prediction:
    # By series: a row for each draw, and a column for each day.
    counts: dict[str, Floats]
    # On the observed days, for each draw of the parameters.
    rt: Floats
    converged: bool


@dataclass(frozen=True)
class PredictiveBatch:
    """What one batch of posterior draws predicts."""

    # By series, with a column for each day.
    mixtures: dict[str, PredictiveMixture]
    # On the observed days, for each draw of the parameters.
    rt: Floats
    converged: bool


class LaterCounts(NamedTuple):
    """What a series would have counted in each whole week after it ended."""

    ends: Ints
    # Rows as in LEVELS, and a column for each week.
    band: Floats


def later_counts(model: JointModel, draws: State, rng: np.random.Generator) -> dict[str, LaterCounts]:
    """By series, where wastewater or visit shares go on for at least a week after it."""
    last_day = max(
        (int(each.series.end[-1]) for each in model.ratio_processes if not each.is_count), default=0
    )
    found = {}
    for process in model.ratio_processes:
        since = int(process.series.end[-1]) + 1
        weeks = (last_day + 1 - since) // WEEK
        if weeks > 0 and (mixture := process.predictive(draws, since)):
            daily = mixture.select(slice(WEEK * weeks)).draw(2, rng)
            totals = daily.reshape(-1, weeks, WEEK).sum(axis=2)
            found[process.name] = LaterCounts(since - 1 + WEEK * np.arange(1, weeks + 1), quantiles(totals))
    return found


def predict_joint(
    counts: Counts,
    settings: JointSettings,
    horizon: int,
    rng: np.random.Generator,
    *,
    since: int,
    repeats: int = 1,
) -> Prediction:
    """Fit the joint model, and draw daily counts from its posterior predictive distribution.

    Args:
        counts: One region's series.
        settings: What to assume.
        horizon: The last day to predict, in days after the last count.
        rng: The source of random numbers.
        since: The first day to predict, as a day number.
        repeats: How many paths of counts to draw for each draw of the parameters.
    """
    batch = next(predictive_batches(counts, settings, horizon, rng, since=since))
    paths = {name: mixture.draw(repeats, rng) for name, mixture in batch.mixtures.items()}
    return Prediction(paths, batch.rt, batch.converged)


def predictive_batches(
    counts: Counts, settings: JointSettings, horizon: int, rng: np.random.Generator, *, since: int
) -> Iterator[PredictiveBatch]:
    """Fit the joint model once, and yield independent batches without end. See `predict_joint`."""
    model = JointModel(counts, settings, horizon)
    mode = model.fit()
    while True:
        draws = laplace_draws(model, mode, rng)
        draws = replace(draws, state=_with_fading_growth(draws.state, model))
        possible = _within_population(draws, total_bounds(counts, settings.disease, horizon).most[-1])
        mixtures = {}
        for process in model.processes:
            mixture = process.predictive(possible, since)
            if mixture is not None:
                mixtures[process.name] = mixture
        rt = reproduction_number(draws.state.infections, settings.disease.generation_weights())
        yield PredictiveBatch(mixtures, rt[:, model.grid.observed], mode.converged)


def _with_fading_growth(draws: State, model: JointModel) -> State:
    """The draws, with their growth dying away from soon after the last day that the data inform.

    However steady a wave has been, it ends, and the data show nothing of when.
    """
    undamped_days = int(np.clip(_PERSISTENCE / model.growth_prior.scale, *_UNDAMPED_DAYS))
    start = min(last_informed_day(model) + undamped_days - draws.grid.origin, draws.grid.size - 1)
    log_infections = np.log(draws.infections[:, start:] + 1e-300)
    kept = _WEEKLY_DAMPING ** (np.arange(1, log_infections.shape[1]) / WEEK)
    infections = draws.infections.copy()
    infections[:, start + 1 :] = infections[:, start, None] * np.exp(
        np.cumsum(np.diff(log_infections) * kept, axis=1)
    )
    return replace(draws, infections=infections)


def _within_population(draws: PosteriorDraws, most_infections: float) -> State:
    """The draws, with future infections ending once nobody is left to infect."""
    future = slice(draws.state.grid.observed.stop, None)
    remaining = np.maximum(most_infections - draws.earlier - draws.observed_infections.sum(axis=1), 0)
    infections = draws.state.infections.copy()
    cumulative = np.minimum(np.cumsum(infections[:, future], axis=1), remaining[:, None])
    infections[:, future] = np.diff(cumulative, prepend=0.0)
    return replace(draws.state, infections=infections)
