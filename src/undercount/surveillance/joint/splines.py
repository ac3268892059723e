"""The smooth curves of the joint model, and the random walks that are their priors."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from undercount.arrays import Floats, Ints

WEEK = 7


@dataclass(frozen=True)
class Spline:
    """A B-spline with evenly spaced knots, on the days of a grid."""

    # Each day's first active coefficient, and the weights of that one and those after it.
    first: Ints
    weights: Floats
    # The day at the centre of each coefficient's support.
    centres: Ints
    basis: sparse.csr_array
    # The coefficients that are active from each knot to the next, and the days between knots.
    active: Ints
    spacing: int

    @property
    def size(self) -> int:
        return self.centres.size

    def at(self, coefficients: Floats) -> Floats:
        """The curve on each day, for one vector of coefficients or for rows of them.

        A day's values lie together in memory, which suits sorting them for quantiles.
        """
        # The weights repeat from knot to knot.
        weights, active = self.weights[: self.spacing], coefficients.T[self.active]
        if coefficients.ndim == 1:
            return (active @ weights.T).ravel()[: self.first.size]
        return (weights @ active).reshape(-1, len(coefficients))[: self.first.size].T

    def transposed(self, by_day: Floats) -> Floats:
        """`by_day @ basis`, for one vector."""
        sums = np.bincount(self.basis.indices, (by_day[:, None] * self.weights).ravel(), self.size)
        return np.asarray(sums, dtype=np.float64)

    def on_day(self, position: int) -> Floats:
        """One row of the basis."""
        row = np.zeros(self.size)
        row[self.active[self.first[position]]] = self.weights[position]
        return row


# A file's regions mostly share their days.
@lru_cache(maxsize=16)
def _spline(days: int, spacing: int, *, cubic: bool) -> Spline:
    """The uniform B-spline basis, cubic or linear, on `days` days with a knot every `spacing`."""
    first, within = np.divmod(np.arange(days), spacing)
    u = within / spacing
    if cubic:
        weights = (
            np.column_stack([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3])
            / 6
        )
    else:
        weights = np.column_stack([1 - u, u])
    width = weights.shape[1]
    size = int(first[-1]) + width
    columns = (first[:, None] + np.arange(width)).ravel()
    basis = sparse.csr_array((weights.ravel(), columns, width * np.arange(days + 1)), shape=(days, size))
    first_centre = -spacing if cubic else 0
    active = np.arange(first[-1] + 1)[:, None] + np.arange(width)
    return Spline(first, weights, first_centre + np.arange(size) * spacing, basis, active, spacing)


def weekly_cubic(days: int) -> Spline:
    return _spline(days, WEEK, cubic=True)


def linear(days: int, weeks_apart: int) -> Spline:
    return _spline(days, weeks_apart * WEEK, cubic=False)


def random_walk(step_sds: Floats) -> sparse.csr_array:
    """A random walk's whitening matrix: row k is (x[k + 1] - x[k]) / step_sds[k], a standard normal."""
    rows = np.arange(step_sds.size)
    places = (np.tile(rows, 2), np.append(rows + 1, rows))
    return sparse.csr_array(
        (np.append(1 / step_sds, -1 / step_sds), places), shape=(rows.size, rows.size + 1)
    )
