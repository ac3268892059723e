"""The Gauss-Newton equations of residuals that each touch only nearby days and some constants."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.jit import compiled
from undercount.inference.curvature import Bordered


class Rows(NamedTuple):
    """Groups of residuals, with derivatives by the path from each group's first day on, and by constants."""

    days: Ints
    residuals: Floats
    by_path: Floats
    by_constants: Floats


class Normal(NamedTuple):
    """The Gauss-Newton equations. Each row of `band` starts on the diagonal."""

    gradient: Floats
    band: Floats
    border: Floats
    corner: Floats

    def factor(self, diagonal: Floats, damping: float = 0.0) -> Bordered:
        band, size = self.band.copy(), len(self.band)
        band[:, 0] += damping * band[:, 0] + diagonal[:size]
        return Bordered(
            band.T, self.border, self.corner + np.diag(damping * np.diag(self.corner) + diagonal[size:])
        )


@compiled
def accumulate(rows: Rows, stride: int, normal: Normal) -> None:
    """Most derivatives are zero, so only the others are paired."""
    gradient, band, border, corner = normal
    places, entries = np.empty(rows.by_path.shape[2], np.int64), np.empty(rows.by_path.shape[2])
    for group in range(rows.days.size):
        for row in range(rows.residuals.shape[1]):
            count, residual, shared = 0, rows.residuals[group, row], rows.by_constants[group, row]
            for column in range(places.size):
                if rows.by_path[group, row, column] != 0.0:
                    places[count], entries[count] = (
                        rows.days[group] * stride + column,
                        rows.by_path[group, row, column],
                    )
                    count += 1
            for one in range(count):
                gradient[places[one]] += entries[one] * residual
                for other in range(one, count):
                    band[places[one], places[other] - places[one]] += entries[one] * entries[other]
                for constant in range(shared.size):
                    border[places[one], constant] += entries[one] * shared[constant]
            for constant in range(shared.size):
                gradient[len(band) + constant] += shared[constant] * residual
                for other in range(shared.size):
                    corner[constant, other] += shared[constant] * shared[other]
