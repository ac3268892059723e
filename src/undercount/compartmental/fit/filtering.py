"""Fits a stochastic model by iterated filtering (Ionides et al. 2015), from its deterministic optimum."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.compartmental.fit.changes import Optimum
from undercount.compartmental.fit.notices import FewImportanceDraws, FilteringRunsDisagree, FitNotice
from undercount.compartmental.fit.result import DRAWS, Fit
from undercount.compartmental.fit.settings import FitSettings
from undercount.inference.iterated_filtering import (
    FilteringTrace,
    filtered_likelihood,
    importance_sample,
    iterate,
)
from undercount.tasks import ParallelMap, random_stream

_RUNS = 4
_PASSES = 80
# The particle filters that are averaged for a run's final likelihood.
_FILTER_REPEATS = 5
# The standard deviation, on the unconstrained scale, by which all runs but the first start off the optimum.
_START_SD = 0.3
# Runs agree if their log-likelihoods differ by less than this.
_AGREEMENT = 2
_FEW_EFFECTIVE_DRAWS = 30


class _ScoredRun(NamedTuple):
    run: FilteringTrace
    log_likelihood: float


def fit_by_filtering(optimum: Optimum, settings: FitSettings, seed: int, parallel_map: ParallelMap) -> Fit:
    """The best of several independent runs, with draws from importance sampling about it."""
    posterior = optimum.setup.posterior
    rng = random_stream(seed)
    if not posterior.names:
        log_likelihood = filtered_likelihood(posterior, np.empty(0), settings.particles, rng)
        return Fit(
            method="iterated-filtering",
            optimum=replace(optimum, log_likelihood=log_likelihood),
            draws=np.empty((DRAWS, 0)),
            converged=True,
        )
    scored = sorted(
        parallel_map(partial(_run, optimum, settings, seed), range(_RUNS)),
        key=lambda each: -each.log_likelihood,
    )
    best, second = scored[:2]
    point = best.run.point
    # The first proposal is wider than the deterministic model's posterior, which lacks the process noise.
    covariance = 2 * posterior.laplace_covariance(optimum.modes[0]) + 0.01 * np.eye(point.size)
    points, weights = importance_sample(posterior, point, covariance, settings.particles, rng, parallel_map)

    notices: list[FitNotice] = []
    gap = best.log_likelihood - second.log_likelihood
    runs_agree = gap < _AGREEMENT
    if not runs_agree:
        notices.append(FilteringRunsDisagree(gap))
    # Kish's effective sample size, for weights that sum to 1.
    effective_draws = float(1 / (weights @ weights))
    if effective_draws < _FEW_EFFECTIVE_DRAWS:
        notices.append(FewImportanceDraws(effective_draws))
    return Fit(
        method="iterated-filtering",
        optimum=replace(optimum, values=posterior.values(point), log_likelihood=best.log_likelihood),
        draws=posterior.values(rng.choice(points, DRAWS, p=weights)),
        converged=runs_agree,
        estimation_notices=tuple(notices),
        filtering_runs=[each.run for each in scored],
    )


def _run(optimum: Optimum, settings: FitSettings, seed: int, number: int) -> _ScoredRun:
    posterior = optimum.setup.posterior
    rng = random_stream(seed, 1, number)
    start = posterior.off_bounds(optimum.modes[0].point, 4)
    start_sd = _START_SD if number > 0 else 0.0
    start = start + start_sd * rng.standard_normal(start.size)
    run = iterate(posterior, start, settings.particles, settings.iterations or _PASSES, rng)
    log_likelihoods = [
        filtered_likelihood(posterior, run.point, 2 * settings.particles, rng) for _ in range(_FILTER_REPEATS)
    ]
    # The filter is unbiased for the likelihood and not for its logarithm, so the likelihoods are averaged.
    log_mean = np.logaddexp.reduce(log_likelihoods) - np.log(_FILTER_REPEATS)
    return _ScoredRun(run, float(log_mean))
