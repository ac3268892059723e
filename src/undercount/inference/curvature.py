"""The information matrix of a fit, dense or banded: solves for a step, and draws from the Laplace
approximation.
"""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from undercount.arrays import Floats


class Curvature(Protocol):
    def solve(self, gradient: Floats, damping: float) -> Floats:
        """The step, with the diagonal raised by the share `damping`. Raises LinAlgError if singular."""
        ...


@dataclass(frozen=True)
class Dense:
    matrix: Floats

    def solve(self, gradient: Floats, damping: float) -> Floats:
        damped = self.matrix.copy()
        diagonal = damped.reshape(-1)[:: gradient.size + 1]
        # The floor keeps a parameter that has no effect from making the matrix singular.
        diagonal += damping * diagonal + 1e-9
        _, step, failed = lapack.dposv(damped, gradient)
        if failed:
            raise linalg.LinAlgError
        return np.asarray(step)


@dataclass(frozen=True)
class Banded:
    """A band in LAPACK's lower form, plus `rows.T @ rows` for a few dense rows.

    Time is linear in its size.
    """

    band: Floats
    rows: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array, rows: Floats | None = None) -> "Banded":
        """From a symmetric sparse matrix without duplicate entries."""
        size = matrix.shape[0]
        offset = np.repeat(np.arange(size), np.diff(matrix.indptr)) - matrix.indices
        lower = offset >= 0
        band = np.zeros((offset.max() + 1, size))
        band[offset[lower], matrix.indices[lower]] = matrix.data[lower]
        return cls(band, np.empty((0, size)) if rows is None else rows)

    def _factor(self, damping: float) -> Floats:
        band = self.band.copy()
        band[0] *= 1 + damping
        return np.asarray(linalg.cholesky_banded(band, lower=True, check_finite=False), dtype=np.float64)

    def _solve(self, factor: Floats, right: Floats) -> Floats:
        solved = np.asarray(linalg.cho_solve_banded((factor, True), right, check_finite=False))
        if not len(self.rows):
            return solved
        # Woodbury's identity.
        spread = linalg.cho_solve_banded((factor, True), self.rows.T, check_finite=False)
        return np.asarray(
            solved - spread @ np.linalg.solve(np.eye(len(self.rows)) + self.rows @ spread, self.rows @ solved)
        )

    def solve(self, gradient: Floats, damping: float) -> Floats:
        return self._solve(self._factor(damping), gradient)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws (rows) with mean zero and this matrix as their precision."""
        factor = self._factor(0.0)
        draws, _ = lapack.dtbtrs(factor, rng.standard_normal((count, factor.shape[1])).T, uplo="L", trans="T")
        if len(self.rows):
            # Condition each draw on a noisy observation of zero through the dense rows.
            misfit = rng.standard_normal((len(self.rows), count)) - self.rows @ draws
            draws = draws + self._solve(factor, self.rows.T @ misfit)
        return np.asarray(draws.T)


class Bordered:
    """The Cholesky factor of a band, in LAPACK's lower form, that ends in a few dense rows and columns."""

    def __init__(self, band: Floats, border: Floats, corner: Floats) -> None:
        """`band` is overwritten. Raises LinAlgError unless the whole is positive definite."""
        self._band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed:
            raise linalg.LinAlgError
        self._border = self._within_band(border, "N")
        self._corner = np.linalg.cholesky(corner - self._border.T @ self._border)

    def _within_band(self, right: Floats, transposed: Literal["N", "T"]) -> Floats:
        return (
            np.asarray(lapack.dtbtrs(self._band, right, uplo="L", trans=transposed)[0])
            if right.size
            else right
        )

    def unwhiten(self, white: Floats) -> Floats:
        """Turns columns of standard normals into draws that have the matrix as their precision."""
        size = len(self._border)
        last = np.linalg.solve(self._corner.T, white[size:])
        return np.vstack([self._within_band(white[:size] - self._border @ last, "T"), last])

    def solve(self, right: Floats) -> Floats:
        size = len(self._border)
        first = self._within_band(right[:size, None], "N")
        last = np.linalg.solve(self._corner, right[size:, None] - self._border.T @ first)
        return self.unwhiten(np.vstack([first, last]))[:, 0]
