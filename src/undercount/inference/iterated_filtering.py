"""Inference for a stochastic model: its likelihood by particle filter, the maximum by iterated filtering
(IF2, Ionides et al. 2015), and the posterior around that by importance sampling.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from undercount.arrays import Floats
from undercount.engine.program import new_seeds
from undercount.errors import NumericalError
from undercount.inference.objective import Problem
from undercount.inference.particles import particle_filter
from undercount.inference.posterior import Posterior
from undercount.inference.priors import log_priors
from undercount.tasks import ParallelMap, random_stream

# The cooling schedule: the sd of a parameter's random walk over the first pass and the last, unconstrained.
# With more, the particles drift to suit an epidemic's tail, and the next pass's epidemic dies out.
_FIRST_RANDOM_WALK_SD, _LAST_RANDOM_WALK_SD = 0.15, 0.02
# Importance sampling draws this many points in each round, from a t distribution.
_ROUNDS, _PROPOSALS, _DEGREES_OF_FREEDOM = 5, 120, 5


def _in_binomial_steps(posterior: Posterior, particles: int, rng: np.random.Generator) -> Problem:
    problem, kernel = posterior.problem, posterior.program.under("binomial").kernel()
    return problem._replace(
        kernel=kernel, seeds=new_seeds(rng, particles), plan=problem.plan._replace(delayed=False)
    )


def filtered_likelihood(
    posterior: Posterior, point: Floats, particles: int, rng: np.random.Generator, *, weighted: bool = False
) -> float:
    """The particle filter's estimate of the log-likelihood at an unconstrained point, in binomial steps."""
    problem = _in_binomial_steps(posterior, particles, rng)
    no_random_walk = np.zeros((2, point.size))
    return particle_filter(problem, np.tile(point, (particles, 1)), no_random_walk, weighted, rng)[0]


@dataclass(frozen=True)
class FilteringTrace:
    """The trace of one run of iterated filtering."""

    # The particles' mean point after each pass (rows), and each pass's log-likelihood.
    points: Floats
    log_likelihoods: Floats

    @property
    def point(self) -> Floats:
        """The estimate: the mean over the last tenth of the passes."""
        return np.asarray(self.points[-max(1, len(self.points) // 10) :].mean(axis=0))


def iterate(
    posterior: Posterior, start: Floats, particles: int, passes: int, rng: np.random.Generator
) -> FilteringTrace:
    """Maximise the posterior by iterated filtering (IF2), from the unconstrained point `start`.

    Each pass filters with parameters that take a random walk, whose steps shrink from pass to pass.

    Raises:
        NumericalError: If every particle of the last pass fails.
    """
    problem, particle_points = _in_binomial_steps(posterior, particles, rng), np.tile(start, (particles, 1))
    active = posterior.program.layout.names_after_start() | posterior.dispersions
    # What only sets the starting state takes its whole step at the start.
    daily = np.array([name in active for name in posterior.names]) / np.sqrt(posterior.days)
    shares = np.stack([np.where(daily > 0, daily, 1.0), daily])
    points, log_likelihoods = [], []
    for random_walk_sd in np.geomspace(_FIRST_RANDOM_WALK_SD, _LAST_RANDOM_WALK_SD, passes):
        log_likelihood, particle_points = particle_filter(
            problem, particle_points, random_walk_sd * shares, True, rng
        )
        log_likelihoods.append(log_likelihood)
        points.append(particle_points.mean(axis=0))
    if not np.isfinite(log_likelihoods[-1]):
        raise NumericalError(
            "no particle can explain the counts. Check that `simulate --engine binomial` runs."
        )
    return FilteringTrace(np.array(points), np.array(log_likelihoods))


def _likelihood_task(posterior: Posterior, particles: int, seed: int, item: tuple[int, Floats]) -> float:
    return filtered_likelihood(posterior, item[1], particles, random_stream(seed, item[0]), weighted=True)


def importance_sample(
    posterior: Posterior,
    centre: Floats,
    covariance: Floats,
    particles: int,
    rng: np.random.Generator,
    parallel_map: ParallelMap,
) -> tuple[Floats, Floats]:
    """Sample the posterior by adaptive multiple importance sampling, with the particle filter's likelihood.

    The filter's estimate is unbiased, so its noise widens no interval; it only costs effective draws.
    `centre` and `covariance` give the first proposal, on the unconstrained scale.

    Returns:
        Unconstrained points (draws, parameters), and their weights, which sum to 1.
    """
    proposals, points, log_posteriors = [], np.empty((0, centre.size)), np.empty(0)
    for _ in range(_ROUNDS):
        proposals.append(
            stats.multivariate_t(centre, covariance, df=_DEGREES_OF_FREEDOM, allow_singular=True)
        )
        drawn = np.reshape(proposals[-1].rvs(_PROPOSALS, random_state=rng), (_PROPOSALS, -1))
        task = partial(_likelihood_task, posterior, particles, int(rng.integers(2**32)))
        log_likelihoods = np.array(list(parallel_map(task, list(enumerate(drawn)))))
        _, _, log_prior_densities = log_priors(posterior.problem.priors, drawn)
        points = np.vstack([points, drawn])
        log_posteriors = np.append(log_posteriors, log_likelihoods + log_prior_densities)
        # Every point is weighted as if it came from the mixture of all the proposals so far.
        log_mixture = special.logsumexp([proposal.logpdf(points) for proposal in proposals], axis=0)
        log_weights = log_posteriors - log_mixture
        # Capping the largest weights keeps a few lucky points from collapsing the next proposal.
        cap = np.sort(log_weights)[-max(15, 3 * centre.size)]
        capped = special.softmax(np.minimum(log_weights, cap))
        centre = capped @ points
        covariance = np.atleast_2d(np.cov(points.T, aweights=capped)) + 0.05 * covariance
    return points, special.softmax(log_weights)
