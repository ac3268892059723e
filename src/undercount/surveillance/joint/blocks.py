"""Sparse matrices as small dense blocks, whose products need no more than NumPy.

The joint model multiplies matrices of one pattern many times over. At its sizes, making SciPy's sparse arrays
would take several times as long as the arithmetic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Floats, Ints


class BlockPattern:
    """Where the entries lie in a matrix whose neighbouring rows share a few columns."""

    def __init__(self, columns: Ints, is_used: Bools, shape: tuple[int, int]) -> None:
        """
        Args:
            columns: Those of each block, shape (blocks, width).
            is_used: The entries that may differ from zero, shape (blocks, height, width).
            shape: That of the matrix. The last block may reach beyond its last row.
        """
        self.columns = columns
        self.block_shape = is_used.shape
        self.shape = shape
        # Two columns meet in the band if some row uses both.
        used = is_used.astype(np.float64)
        lags = columns[:, :, None] - columns[:, None, :]
        self.pairs = np.flatnonzero((used.mT @ used > 0) & (lags >= 0))
        self.places_in_band = (lags * shape[1] + columns[:, None, :]).ravel()[self.pairs]
        self.diagonals = int(self.places_in_band.max(initial=0)) // shape[1] + 1

    def by_block(self, by_row: Floats) -> Floats:
        """From a value for each row to shape (blocks, 1, height)."""
        blocks, height, _ = self.block_shape
        padded = np.zeros(blocks * height)
        padded[: by_row.size] = by_row
        return padded.reshape(blocks, 1, height)


class BlockMatrix(NamedTuple):
    """A matrix M, with `entries` in the pattern's `block_shape`."""

    pattern: BlockPattern
    entries: Floats

    @classmethod
    def of_rows(cls, columns: Ints, entries: Floats, size: int) -> "BlockMatrix":
        """With a block for each row, from arrays of shape (rows, width). There are `size` columns."""
        return cls(BlockPattern(columns, entries[:, None] != 0, (len(columns), size)), entries[:, None])

    def times(self, vectors: Floats) -> Floats:
        """M times each column of `vectors`."""
        products = self.entries @ vectors[self.pattern.columns]
        return products.reshape(-1, vectors.shape[1])[: self.pattern.shape[0]]

    def transposed_times(self, by_row: Floats) -> Floats:
        """M' times a vector."""
        products = self.pattern.by_block(by_row) @ self.entries
        sums = np.bincount(self.pattern.columns.ravel(), products.ravel(), self.pattern.shape[1])
        return np.asarray(sums, dtype=np.float64)

    def weighted_square(self, weights: Floats) -> Floats:
        """M' diag(weights) M, as a band in LAPACK's lower form."""
        pattern = self.pattern
        products = (self.entries.mT * pattern.by_block(weights)) @ self.entries
        size = pattern.diagonals * pattern.shape[1]
        sums = np.bincount(pattern.places_in_band, products.ravel()[pattern.pairs], size)
        return np.asarray(sums, dtype=np.float64).reshape(pattern.diagonals, -1)


def sum_of_bands(bands: Sequence[Floats]) -> Floats:
    """The sum of bands in LAPACK's lower form, which may differ in width."""
    total = np.zeros((max(map(len, bands)), bands[0].shape[1]))
    for band in bands:
        total[: len(band)] += band
    return total
