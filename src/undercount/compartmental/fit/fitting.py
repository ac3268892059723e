"""Fits a model to one region by least squares, MCMC or iterated filtering."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.compartmental.fit.changes import Optimum, select_changes
from undercount.compartmental.fit.notices import (
    ChainsDisagree,
    ChainsTooShort,
    FewImportanceDraws,
    FilteringRunsDisagree,
    FitNotice,
    NotIdentified,
    OptimumReachedOnce,
)
from undercount.compartmental.fit.result import DRAWS, Fit
from undercount.compartmental.fit.settings import FitSettings
from undercount.data.counts import Counts
from undercount.inference.iterated_filtering import (
    FilteringTrace,
    filtered_likelihood,
    importance_sample,
    iterate,
)
from undercount.inference.optimisation import profile
from undercount.inference.sampling import (
    ENOUGH_DRAWS,
    GREATEST_RHAT,
    Sample,
    chains_from,
    sample,
    sample_in_groups,
)
from undercount.tasks import ParallelMap, random_stream, serial_map

# Enough to carry normal draws back onto a curved ridge, which is all that bands about a best fit need.
_SHORT_CHAIN = 1500
# Two starts reached the same optimum if their log posteriors differ by less than this.
_SAME_OPTIMUM = 0.5

_RUNS = 4
_PASSES = 80
# The particle filters that are averaged for a run's final likelihood.
_FILTER_REPEATS = 5
# The standard deviation, on the unconstrained scale, by which all runs but the first start off the optimum.
_START_SD = 0.3
# Runs agree if their log-likelihoods differ by less than this.
_AGREEMENT = 2
_FEW_EFFECTIVE_DRAWS = 30


def fit_region(
    counts: Counts, settings: FitSettings, seed: int, parallel_map: ParallelMap = serial_map
) -> Fit:
    """Find the posterior mode and the number of change points, and go on from there by the chosen method.

    Raises:
        NoSignal: There are too few counts, or none above zero.
    """
    optimum, nested_fits = select_changes(counts, settings, seed, parallel_map)
    posterior = optimum.setup.posterior
    if settings.method == "iterated-filtering":
        fit = _fit_by_filtering(optimum, settings, seed, parallel_map)
    elif not posterior.names:
        fit = Fit(method=settings.method, optimum=optimum, draws=np.empty((DRAWS, 0)), converged=True)
    elif settings.method == "mcmc":
        chains = chains_from(posterior, optimum.modes, settings.chains)
        sampled = sample_in_groups(posterior, chains, seed, settings.iterations, parallel_map)
        fit = fit_from_sample(optimum, sampled, random_stream(seed))
    else:
        fit = _fit_by_least_squares(optimum, settings, random_stream(seed))
    return replace(fit, nested_fits=nested_fits)


def _fit_by_least_squares(optimum: Optimum, settings: FitSettings, rng: np.random.Generator) -> Fit:
    posterior = optimum.setup.posterior
    best = optimum.modes[0]
    sampled = sample(posterior, chains_from(posterior, [best], settings.chains), rng, _SHORT_CHAIN)
    times_reached = sum(best.value - mode.value < _SAME_OPTIMUM for mode in optimum.modes)
    is_unconfirmed = settings.starts > 2 and times_reached == 1
    return Fit(
        method="least-squares",
        optimum=optimum,
        draws=rng.permutation(sampled.pooled)[:DRAWS],
        converged=best.converged,
        estimation_notices=(OptimumReachedOnce(),) if is_unconfirmed else (),
    )


def fit_from_sample(optimum: Optimum, sampled: Sample, rng: np.random.Generator) -> Fit:
    """The fit that MCMC chains give. If one passed a better point than `optimum`, that is optimised too."""
    chains = sampled.chains
    if chains.best_log_posteriors.max() > optimum.modes[0].value:
        better = optimum.setup.posterior.mode(chains.best_points[np.argmax(chains.best_log_posteriors)])
        optimum = Optimum.from_modes(optimum.setup, [better, *optimum.modes])
    return Fit(
        method="mcmc",
        optimum=optimum,
        draws=rng.permutation(sampled.pooled)[:DRAWS],
        converged=sampled.converged,
        estimation_notices=_convergence_notices(sampled, optimum.setup.posterior.names),
        sample=sampled,
    )


def _convergence_notices(sampled: Sample, names: tuple[str, ...]) -> tuple[FitNotice, ...]:
    if not sampled.agrees:
        # R-hat is NaN for a chain that never moved, which is the worst case.
        worst = int(np.argmax(np.nan_to_num(sampled.rhat, nan=np.inf)))
        parameter = None if sampled.watched else names[worst]
        rhat = float(sampled.rhat.max())
        return (ChainsDisagree(rhat=rhat, greatest_allowed=GREATEST_RHAT, parameter=parameter),)
    if not sampled.converged:
        return (ChainsTooShort(effective_draws=float(sampled.effective_size.min()), needed=ENOUGH_DRAWS),)
    return ()


def with_profiles(fit: Fit, parallel_map: ParallelMap = serial_map) -> Fit:
    """The fit with each parameter's profile likelihood, and a notice of those that the data leave open."""
    posterior = fit.setup.posterior
    computed = parallel_map(partial(profile, posterior, fit.optimum.modes[0]), range(len(posterior.names)))
    profiles = dict(zip(posterior.names, computed, strict=True))
    open_sides = {
        name: each.open_sides
        for name, each in profiles.items()
        if each.open_sides and name not in posterior.dispersions
    }
    notices = fit.estimation_notices
    if open_sides:
        notices += (NotIdentified(open_sides),)
    return replace(fit, profiles=profiles, estimation_notices=notices)


class _ScoredRun(NamedTuple):
    run: FilteringTrace
    log_likelihood: float


def _fit_by_filtering(optimum: Optimum, settings: FitSettings, seed: int, parallel_map: ParallelMap) -> Fit:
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
