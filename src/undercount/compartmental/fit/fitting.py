"""Fits a model to one region by least squares, MCMC or iterated filtering."""

from dataclasses import replace
from functools import partial

import numpy as np

from undercount.compartmental.fit.changes import Optimum, select_changes
from undercount.compartmental.fit.filtering import fit_by_filtering
from undercount.compartmental.fit.notices import (
    ChainsDisagree,
    ChainsTooShort,
    FitNotice,
    NotIdentified,
    OptimumReachedOnce,
)
from undercount.compartmental.fit.result import DRAWS, Fit
from undercount.compartmental.fit.settings import FitSettings
from undercount.data.counts import Counts
from undercount.inference.profiles import profile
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
        fit = fit_by_filtering(optimum, settings, seed, parallel_map)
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
