"""Trains from several random starts, and chooses the smoothness of Q by cross-validation."""

from dataclasses import replace
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.quarantine.training import ROUGHNESS_SCALES, Training
from undercount.errors import NumericalError
from undercount.inference.curvature import Dense
from undercount.inference.scoring import Mode
from undercount.tasks import ParallelMap, random_stream

_FOLDS = 3
# The smoothest Q is chosen whose held-out error is within this factor of the least.
_NEARLY_AS_GOOD = 1.1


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
    training = replace(training, roughness_scale=ROUGHNESS_SCALES[smoothest])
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
    for scale in reversed(ROUGHNESS_SCALES):
        problem = replace(training, targets=targets, roughness_scale=scale)
        start = problem.optimise(start, rounds=3).point
        log_active = np.log(problem.fitted(problem.solve(start)))[0]
        misses = np.abs(log_active - training.targets[0])[held_out]
        errors[scale] = float(np.nansum(misses) / max(1, np.count_nonzero(~np.isnan(misses))))
    return [errors[scale] for scale in ROUGHNESS_SCALES]
