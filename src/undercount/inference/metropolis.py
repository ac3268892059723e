"""Adaptive Metropolis (Andrieu and Thoms 2008, algorithm 4), on the free scale, with chains in lanes."""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.engine.jit import compiled, helper
from undercount.inference.mixture import Mixture, displace, draw, log_density
from undercount.inference.objective import Problem, log_likelihoods
from undercount.inference.priors import log_priors

_ACCEPTANCE = 0.234
# The first covariance counts as this many iterations for each parameter. With none, it would collapse to
# the first state.
_PRIOR_ITERATIONS = 20
# A gain of 1 / steps could move the scale by no more than a few factors of e, however long the run.
_SCALE_DECAY = 0.6
_REFACTOR_EVERY = 16


class Chains(NamedTuple):
    """Each array has a row for each chain, and is updated in place."""

    points: Floats
    means: Floats
    covariances: Floats
    log_scales: Floats
    # The highest point so far, and its height.
    peaks: Floats
    heights: Floats


def new_chains(points: Floats, covariances: Floats, log_scales: Floats | None = None) -> Chains:
    usual = np.full(len(points), np.log(2.38**2 / points.shape[1]))
    scales = usual if log_scales is None else log_scales.copy()
    return Chains(
        points.copy(), points.copy(), covariances.copy(), scales, points.copy(), np.full(len(points), -np.inf)
    )


@helper
def _cholesky(matrix: Floats, factor: Floats) -> None:
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            else:
                factor[row, row] = math.sqrt(max(rest, 0.0) + 1e-10 * matrix[row, row] + 1e-30)


@helper
def _learn(chains: Chains, chain: int, gain: float) -> None:
    point, mean, covariance = chains.points[chain], chains.means[chain], chains.covariances[chain]
    for row in range(point.size):
        for column in range(point.size):
            product = (point[row] - mean[row]) * (point[column] - mean[column])
            covariance[row, column] += gain * (product - covariance[row, column])
    for row in range(point.size):
        mean[row] += gain * (point[row] - mean[row])


@compiled
def advance(
    problem: Problem,
    chains: Chains,
    mixture: Mixture,
    first: int,
    thin: int,
    learn_from: int,
    scale_from: int,
    rng: np.random.Generator,
    kept: Floats,
) -> None:
    """Go on from iteration `first`, filling `kept` (chains, draws, parameters) with every `thin`th point.

    The walk is fixed until `learn_from`; then its covariance adapts, and from `scale_from` its scale too.
    Given a mixture, every other proposal is a jump drawn from it.
    """
    count, size = chains.points.shape
    # Not the literal True, for which Numba would compile the likelihood a second time.
    weighted = count > 0
    points, proposals = chains.points, chains.points.copy()
    factors, current = np.zeros((count, size, size)), np.zeros(count)
    # The step before the first only weighs the starting points.
    for step in range(-1, thin * kept.shape[1]):
        iteration, jumps = first + step, mixture.weights.size > 0 and step % 2 == 1
        for chain in range(count if step >= 0 else 0):
            if step % _REFACTOR_EVERY == 0:
                _cholesky(chains.covariances[chain], factors[chain])
            if jumps:
                draw(mixture, rng, proposals[chain])
            else:
                displace(
                    points[chain],
                    factors[chain],
                    math.exp(chains.log_scales[chain] / 2),
                    rng,
                    proposals[chain],
                )
        values, heights, densities = log_priors(problem.priors, proposals)
        likelihoods = log_likelihoods(problem, values, weighted)
        for chain in range(count):
            proposed, height = densities[chain] + likelihoods[chain], heights[chain] + likelihoods[chain]
            if step < 0:
                current[chain] = proposed
                continue
            odds = proposed - current[chain]
            if jumps:
                odds += log_density(mixture, points[chain]) - log_density(mixture, proposals[chain])
            chance = math.exp(min(0.0, odds)) if odds > -math.inf else 0.0
            is_accepted, is_peak = rng.random() < chance, height > chains.heights[chain]
            current[chain] = proposed if is_accepted else current[chain]
            chains.heights[chain] = max(height, chains.heights[chain])
            for row in range(size):
                if is_accepted:
                    points[chain, row] = proposals[chain, row]
                if is_peak:
                    chains.peaks[chain, row] = proposals[chain, row]
                kept[chain, step // thin, row] = points[chain, row]
            if iteration >= learn_from:
                _learn(chains, chain, 1 / (1 + iteration - learn_from + _PRIOR_ITERATIONS * size))
            if iteration >= scale_from and not jumps:
                chains.log_scales[chain] += (chance - _ACCEPTANCE) / (
                    1 + iteration - scale_from
                ) ** _SCALE_DECAY
