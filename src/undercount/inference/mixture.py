"""A mixture of t distributions fitted to earlier draws, from which a chain can propose to jump anywhere.

A random walk alone crawls along a curved ridge and never leaves its mode.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats
from undercount.engine.jit import compiled, helper

DEGREES = 8.0
_MOST_COMPONENTS, _ROUNDS = 16, 25
# Distinct draws for each component and parameter.
_DRAWS_NEEDED = 12


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    # Cholesky factors of the scale matrices, their inverses, and each log weight less its log determinant.
    factors: Floats
    inverses: Floats
    heights: Floats


def no_mixture() -> Mixture:
    return Mixture(np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0)), np.empty(0))


def fit_mixture(draws: Floats, rng: np.random.Generator) -> Mixture:
    """By expectation-maximisation for normal components."""
    points, repeats = np.unique(draws, axis=0, return_counts=True)
    size = points.shape[1]
    count = min(_MOST_COMPONENTS, len(points) // (_DRAWS_NEEDED * size))
    if count < 1:
        return no_mixture()
    centre, root = points.mean(axis=0), np.linalg.cholesky(np.cov(points.T) + 1e-12 * np.eye(size))
    scaled = (points - centre) / np.linalg.norm(root, axis=1)
    seeds = scaled[rng.choice(len(points), count, replace=False)]
    nearest = np.argmax(scaled @ seeds.T - (seeds**2).sum(axis=1) / 2, axis=1)
    # A chain that stuck says that the mixture was too thin there, but is no reason for a spike.
    weights, means, factors = _normal_components(
        np.linalg.solve(root, (points - centre).T), np.sqrt(repeats), np.eye(count)[:, nearest]
    )
    factors = root @ factors
    inverses = np.asarray(np.linalg.inv(factors), np.float64)
    return Mixture(weights, centre + means @ root.T, factors, inverses, _heights(weights, factors))


def _heights(weights: Floats, factors: Floats) -> Floats:
    return np.asarray(np.log(weights) - np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1))


def _normal_components(points: Floats, importance: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights, means and Cholesky factors, for columns of `points` that have no mean and unit covariance.

    Moments and log densities are both linear in the products of coordinates, so each is one matrix product.
    """
    size, count = len(points), len(shares)
    padded = np.vstack([points, np.ones(points.shape[1])])
    rows, columns = np.triu_indices(size + 1)
    products, moments = padded[rows] * padded[columns], np.empty((count, size + 1, size + 1))
    for _ in range(_ROUNDS):
        moments[:, rows, columns] = moments[:, columns, rows] = (shares * importance + 1e-12) @ products.T
        mass, sums = moments[:, -1:, -1:], moments[:, :-1, -1:]
        means, weights = sums / mass, mass.ravel() / mass.sum()
        scatter = moments[:, :-1, :-1] - means * sums.mT
        factors = np.asarray(np.linalg.cholesky((scatter + 0.01 * size * np.eye(size)) / (mass + 1)), float)
        inverses = np.linalg.inv(factors)
        scores = np.concatenate([inverses, -inverses @ means], axis=2)
        squares = (scores.mT @ scores)[:, rows, columns] * np.where(rows == columns, 0.5, 1.0)
        shares = special.softmax(_heights(weights, factors)[:, None] - squares @ products, axis=0)
    return weights, means[..., 0], factors


@helper
def log_density(mixture: Mixture, point: Floats) -> float:
    """Up to a constant."""
    total = 0.0
    for part in range(mixture.weights.size):
        distance = 0.0
        for row in range(point.size):
            score = 0.0
            for column in range(row + 1):
                score += mixture.inverses[part, row, column] * (point[column] - mixture.means[part, column])
            distance += score * score
        total += math.exp(mixture.heights[part] - (DEGREES + point.size) / 2 * math.log1p(distance / DEGREES))
    return math.log(total)


@compiled
def displace(centre: Floats, factor: Floats, scale: float, rng: np.random.Generator, out: Floats) -> None:
    """A normal draw about `centre`, with `scale` times `factor` as its Cholesky factor."""
    for row in range(out.size):
        out[row] = centre[row]
    for column in range(out.size):
        noise = scale * rng.standard_normal()
        for row in range(column, out.size):
            out[row] += factor[row, column] * noise


@compiled
def draw(mixture: Mixture, rng: np.random.Generator, out: Floats) -> None:
    part, mark = 0, rng.random() - mixture.weights[0]
    while mark > 0 and part < mixture.weights.size - 1:
        part += 1
        mark -= mixture.weights[part]
    squares = 0.0
    for _ in range(int(DEGREES)):
        squares += rng.standard_normal() ** 2
    displace(mixture.means[part], mixture.factors[part], math.sqrt(DEGREES / squares), rng, out)
