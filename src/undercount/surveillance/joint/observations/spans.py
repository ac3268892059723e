"""Sums over the days that each observation covers, and the sparse Jacobian of such sums."""

import math

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Series
from undercount.inference.estimates import delay_matrix
from undercount.surveillance.joint.blocks import BlockMatrix, BlockPattern
from undercount.surveillance.joint.grid import Grid
from undercount.surveillance.joint.splines import WEEK

# A coefficient of the weekly cubic spline moves this many days of infections.
_SUPPORT = 4 * WEEK
# The observations in each dense block of the Jacobian cover about this many days.
_BLOCK_DAYS = 4 * WEEK


class Spans:
    """The days of a grid that each observation covers. Spans do not overlap."""

    def __init__(self, series: Series, grid: Grid) -> None:
        lengths = series.days
        self.size = len(series)
        self._firsts = np.cumsum(lengths) - lengths
        # The grid position of each covered day, and the observation that it belongs to.
        offsets = np.repeat(series.start - grid.origin - self._firsts, lengths)
        self.positions: Ints = offsets + np.arange(lengths.sum())
        self.owners: Ints = np.repeat(np.arange(len(series)), lengths)

    def sum(self, daily: Floats) -> Floats:
        """From shape (..., days) to (..., observations)."""
        return np.add.reduceat(daily[..., self.positions], self._firsts, axis=-1)


class SpanJacobian:
    """The derivatives of each span's sum of scale(t) * (events convolved with a delay)(t).

    Events are proportional to the exponential of the infection spline, and the scale to that of the ratio
    spline. Which entries are not zero never changes, so that pattern is worked out once.
    """

    def __init__(
        self, spans: Spans, delay: Floats, grid: Grid, curve_index: Ints, drift_index: Ints, parameters: int
    ) -> None:
        """The indices say where the two splines' coefficients are among so many parameters."""
        curve, drift = grid.infection_spline, grid.ratio_spline
        self._covered = spans.positions
        self._drift_weights = drift.weights[spans.positions]

        # Every coefficient has the same basis function. Row d is its value on day d of its support, spread
        # over the days that the delay reaches.
        basis_function = curve.weights[:WEEK, ::-1].T.ravel()
        self._response = basis_function[:, None] * delay_matrix(delay, _SUPPORT)
        reached = (curve.centres - _SUPPORT // 2)[:, None] + np.arange(self._response.shape[1])
        # Days off either end of the grid point at one extra element, which has no events and no observation.
        clipped = np.minimum(np.maximum(reached, -1), grid.size)
        self._supports = clipped[:, :_SUPPORT]
        owner_by_day = np.full(grid.size + 1, -1)
        owner_by_day[spans.positions] = spans.owners
        owners = owner_by_day[clipped].ravel()
        self._observed = np.flatnonzero(owners >= 0)
        self._observed_days = reached.ravel()[self._observed]

        # Each day contributes to several entries, and the days of one span to the same ones.
        height = max(_BLOCK_DAYS * spans.size // max(spans.positions.size, 1), 1)
        blocks = -(-spans.size // height)
        curve_rows, drift_rows = owners[self._observed], np.repeat(spans.owners, 2)
        curve_columns, in_curve = _block_columns(
            curve_rows // height, self._observed // reached.shape[1], curve_index, blocks
        )
        drift_columns, in_drift = _block_columns(
            drift_rows // height, drift.active[drift.first[spans.positions]].ravel(), drift_index, blocks
        )
        columns = np.hstack([curve_columns, drift_columns])
        width = columns.shape[1]
        self._entry_of = np.concatenate(
            [curve_rows * width + in_curve, drift_rows * width + curve_columns.shape[1] + in_drift]
        )
        is_used = np.zeros((blocks, height, width), dtype=bool)
        is_used.reshape(-1)[self._entry_of] = True
        self._pattern = BlockPattern(columns, is_used, (spans.size, parameters))

    def at(self, events: Floats, scale: Floats, daily: Floats) -> BlockMatrix:
        """The Jacobian, where `daily` is `scale` times the delayed `events`. Each has shape (days,)."""
        delayed_events = np.concatenate([events, [0.0]])[self._supports] @ self._response
        by_curve = delayed_events.ravel()[self._observed] * scale[self._observed_days]
        by_drift = (daily[self._covered, None] * self._drift_weights).ravel()
        shape = self._pattern.block_shape
        entries = np.bincount(self._entry_of, np.concatenate([by_curve, by_drift]), math.prod(shape))
        return BlockMatrix(self._pattern, np.asarray(entries, dtype=np.float64).reshape(shape))


def _block_columns(block: Ints, coefficient: Ints, index: Ints, blocks: int) -> tuple[Ints, Ints]:
    """The parameters of one spline that each block needs, and each entry's place among those of its block.

    `block` and `coefficient` are those of each entry, and `index` has the parameter of each coefficient.
    """
    firsts = np.full(blocks, index.size)
    np.minimum.at(firsts, block, coefficient)
    places = coefficient - firsts[block]
    # The last blocks may have room for more coefficients than are left. Those entries stay unused.
    return index.take(firsts[:, None] + np.arange(places.max(initial=0) + 1), mode="clip"), places
