"""Posterior samples: `distancing` beside emcee, and the joint model beside NumPyro."""

from collections.abc import Iterator

import emcee
import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import MCMC, NUTS

from benchmarks.common import DATA, seconds
from benchmarks.peers.odes import POPULATION, road_runner
from benchmarks.peers.race import Race, agree, constants_of, timed
from undercount.commands.shared.modelling import fit_settings
from undercount.commands.shared.options import FitOptions
from undercount.compartmental.fit.changes import select_changes
from undercount.data.options import read_options
from undercount.data.reader import read
from undercount.inference.likelihoods import SMALLEST_MEAN, negative_binomial_log_density
from undercount.inference.sampling import chains_from, sample
from undercount.model.disease import load_disease
from undercount.surveillance.joint.estimate import estimate_joint
from undercount.surveillance.joint.laplace import DRAWS, laplace_draws
from undercount.surveillance.joint.model import BOUND_SD, JointModel
from undercount.surveillance.joint.observations.counts import OUTLIER_DEVIANCE
from undercount.surveillance.joint.posterior import Posterior
from undercount.surveillance.joint.settings import JointSettings

WALKERS, STEPS, RUNS = 24, 6000, 8


def new_york() -> Race:
    """emcee's walkers are started in our posterior, so it pays for no burn-in. We pay for ours."""
    options = read_options({"region": "New York City", "until": "2020-06-21", "population": POPULATION})
    optimum = select_changes(
        read(DATA / "us_msas/counts.csv", options).regions[0],
        fit_settings("distancing", "mcmc", FitOptions()),
        1,
    )[0]
    posterior, rng = optimum.setup.posterior, np.random.default_rng(1)
    # To load the compiled code and the diagnostics.
    _ = sample(posterior, chains_from(posterior, optimum.modes, 8), rng, 100).converged
    # How long a run needs to converge varies severalfold, so several are added up.
    samples, ours = timed(
        lambda: [sample(posterior, chains_from(posterior, optimum.modes, 8), rng) for _ in range(RUNS)]
    )
    runner, compiling = timed(
        lambda: road_runner(posterior.program, constants_of(posterior.program, posterior.problem.slots))
    )
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-5
    cases, priors = posterior.observed[0], posterior.problem.priors
    midnights = np.arange(cases.last[-1] + 2.0)

    def log_likelihood(values: np.ndarray) -> float:
        t0, sigma, p0, lambda0, runner["beta"], runner["f_D"], size = values
        if not ((priors.lower < values) & (values < priors.upper)).all() or sigma <= t0:
            return -np.inf
        runner.reset()
        totals = np.zeros(midnights.size)
        for start, end, runner["P"], runner["Lambda"] in (
            (t0, sigma, 0, 0),
            (sigma, midnights[-1] + 0.5, p0, lambda0),
        ):
            inside = (midnights > start + 1e-6) & (midnights < end - 1e-6)
            totals[inside] = runner.simulate(times=[start, *midnights[inside], end])[1:-1, 0]
        return negative_binomial_log_density(
            cases.values, np.maximum(np.diff(totals)[cases.first], SMALLEST_MEAN * size), size
        ).sum()

    starts = rng.permutation(np.unique(samples[0].pooled, axis=0))[:WALKERS]
    gap = max(abs(log_likelihood(values) - posterior.log_likelihood(values)) for values in starts)
    sampler = emcee.EnsembleSampler(
        WALKERS,
        starts.shape[1],
        log_likelihood,
        moves=[(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)],
    )
    theirs = timed(lambda: sampler.run_mcmc(starts, STEPS))[1] / (
        WALKERS * STEPS / sampler.get_autocorr_time(tol=0).max()
    )
    job = "An effective sample, `distancing` on New York"
    return Race(
        job,
        "emcee with libRoadRunner",
        ours / sum(found.effective_size.min() for found in samples),
        theirs,
        compiling,
        agree(gap, 0.5, "log-likelihood"),
    )


def joint() -> Race:
    """NUTS is given our mode, weekday effects and dispersion, which our own time includes finding."""
    settings = JointSettings(load_disease("covid-19"))
    (counts,) = read(
        DATA / "us_states/counts.csv", read_options({"region": "Washington", "until": "2021-04-04"})
    ).regions
    model = JointModel(counts, settings)
    mode = model.fit()
    basis = model.grid.infection_spline.basis.toarray()
    drift_basis = model.grid.ratio_spline.basis.toarray()
    precision = model.prior_precision.toarray()
    prior = model.ratio_prior

    def potential(point: jax.Array) -> jax.Array:
        infections = jnp.exp(basis @ point[model.layout.infections])
        levels = prior.levels @ point
        above = jnp.maximum(point - model.upper_bounds, 0) / BOUND_SD
        total = point @ precision @ point + levels @ levels + above @ above
        for process in model.ratio_processes:
            daily = process.day_effects * jnp.exp(drift_basis @ point[process.index])
            daily *= jnp.convolve(infections * process.assumed_ratio, process.delay)[: infections.size]
            count, size = process.series.count, process.dispersion * process.series.days
            spans = process.spans
            mean = jax.ops.segment_sum(daily[spans.positions], spans.owners, count.size) + SMALLEST_MEAN
            deviance = 2 * (
                count * jnp.log(np.maximum(count, SMALLEST_MEAN) / mean)
                - (count + size) * jnp.log((count + size) / (mean + size))
            )
            total += (
                jnp.minimum(deviance, OUTLIER_DEVIANCE)
                + OUTLIER_DEVIANCE * jnp.log(jnp.maximum(deviance / OUTLIER_DEVIANCE, 1))
            ).sum()
        return total / 2

    agree(abs(float(potential(jnp.array(mode.point))) + mode.value), 1e-6, "log posterior")
    sampler = MCMC(
        NUTS(potential_fn=potential, dense_mass=True), num_warmup=500, num_samples=DRAWS, progress_bar=False
    )
    brief = MCMC(
        NUTS(potential_fn=potential, dense_mass=True), num_warmup=1, num_samples=1, progress_bar=False
    )
    compiling, whole = (
        timed(
            lambda each=each: (
                each.run(jax.random.key(1), init_params=jnp.array(mode.point)),
                np.asarray(each.get_samples()),
            )
        )[1]
        for each in (brief, sampler)
    )
    totals = [
        np.quantile(model.state(points).counted_infections().sum(axis=1), [0.05, 0.5, 0.95])
        for points in (
            laplace_draws(model, mode, np.random.default_rng(1)).state.parameters,
            np.asarray(sampler.get_samples()),
        )
    ]
    agreement = agree(np.abs(np.log(totals[0] / totals[1])).max(), 0.25, "log of the total's quantiles")
    return Race(
        "`joint` with intervals, 440 days",
        "NumPyro NUTS",
        seconds(lambda: estimate_joint(Posterior(counts, settings, 1))),
        whole - compiling,
        compiling,
        agreement,
    )


def races() -> Iterator[Race]:
    yield new_york()
    yield joint()
