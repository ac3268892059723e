"""The Gaussian-process bootstrap: refits to the best fit plus residuals like those that were seen."""

from dataclasses import replace
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.quarantine.gaussian_process import GaussianProcess
from undercount.compartmental.quarantine.training import Training
from undercount.inference.curvature import Dense
from undercount.inference.estimates import delayed
from undercount.inference.scoring import Mode
from undercount.tasks import ParallelMap, random_stream

_REFITS_A_TASK = 10
# A start whose loss is over this many times the best found a worse explanation, not another one.
_AS_GOOD = 1.5


def bootstrap(
    training: Training, modes: list[Mode[Dense]], refits: int, seed: int, parallel_map: ParallelMap
) -> Floats:
    """Refit to simulated data, after Dandekar et al. (2021).

    Among `modes`, which come best first, the good ones take turns as the truth. The spread between them is
    then part of the interval.

    Returns:
        A point for each refit, in rows.
    """
    starts = [mode.point for mode in modes if mode.value >= _AS_GOOD * modes[0].value - 1]
    fits = [training.fitted(training.solve(start)) for start in starts]
    active_residuals, cumulative_residuals = training.targets - np.log(fits[0])
    residuals = (active_residuals, cumulative_residuals, _new_case_residuals(training, fits[0]))
    factors = np.array([GaussianProcess.fitted_to(row).cholesky_factor() for row in residuals])
    task = partial(_refit, training, starts, fits, factors, seed)
    numbers = range(refits)
    batches = [numbers[first : first + _REFITS_A_TASK] for first in numbers[::_REFITS_A_TASK]]
    return np.array([point for batch in parallel_map(task, batches) for point in batch])


def _new_case_residuals(training: Training, fit: Floats) -> Floats:
    """Each day's new cases, as a relative error from the fit's."""
    reported = np.diff(np.exp(training.targets[1]))
    errors = reported / np.maximum(np.diff(fit[1]), 1.0) - 1
    # Reports that are not daily say nothing of a day's noise.
    is_daily = np.isfinite(errors).sum() > 7
    return np.append(np.nan, np.clip(errors, -1, 1) if is_daily else np.zeros(errors.size))


def _refit(
    training: Training, starts: list[Floats], fits: list[Floats], factors: Floats, seed: int, numbers: range
) -> list[Floats]:
    points = []
    for number in numbers:
        turn = number % len(starts)
        normals = random_stream(seed, 1, number).standard_normal((*factors.shape[:2], 1))
        noise = (factors @ normals)[..., 0]
        targets = _simulated_targets(training, starts[turn], fits[turn], noise)
        points.append(replace(training, targets=targets).optimise(starts[turn], rounds=1).point)
    return points


def _simulated_targets(training: Training, point: Floats, fit: Floats, noise: Floats) -> Floats:
    """A fit (2, days) plus noise (3, days) in active, cumulative and new cases, on the log scale."""
    cumulative = fit[1]
    # Beyond the paper, new cases are disturbed too. Their errors add up in the totals, where a fit
    # follows them and leaves no residual to learn from.
    extra_cases = np.diff(cumulative, prepend=cumulative[0]) * np.clip(noise[2], -1, 1)
    _, _, delta = training.rates(point)
    still_active = np.exp(-delta * np.arange(extra_cases.size))
    extra = np.array([delayed(extra_cases, still_active), np.cumsum(extra_cases)])
    totals = np.maximum(fit + extra, fit / 10)
    # Days without a report stay without one.
    return np.where(np.isnan(training.targets), np.nan, np.log(totals) + noise[:2])
