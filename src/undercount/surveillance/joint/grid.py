"""The days on which the joint model works, the curves on them, and the infections that parameters imply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts

WEEK = 7

_SHORTEST_LEAD_IN = 4 * WEEK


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


@dataclass(frozen=True)
class Grid:
    """A lead-in and the observed days. A "position" is an index into `days`."""

    # Day numbers.
    days: Ints
    # The number of days before the first observed one.
    lead_in: int
    observed: slice
    # The bases of log infections, and of the drift of each log ratio.
    infection_spline: Spline
    ratio_spline: Spline

    @classmethod
    def covering(cls, counts: Counts, lead_in: int, ratio_weeks: int) -> "Grid":
        """The grid from at least `lead_in` days before the counts until their last day.

        The ratios' knots are `ratio_weeks` apart.
        """
        lead_in = max(lead_in, _SHORTEST_LEAD_IN)
        # The last day falls on a knot, so that a fit does not depend on the day of the week that data began.
        lead_in += (1 - lead_in - counts.days) % WEEK
        size = lead_in + counts.days
        return cls(
            days=counts.first_day - lead_in + np.arange(size),
            lead_in=lead_in,
            observed=slice(lead_in, lead_in + counts.days),
            infection_spline=weekly_cubic(size),
            ratio_spline=linear(size, ratio_weeks),
        )

    def extended(self, horizon: int) -> "Grid":
        """With `horizon` further days. Its splines have the same first coefficients, and more after them."""
        size = self.size + horizon
        return replace(
            self,
            days=self.origin + np.arange(size),
            infection_spline=weekly_cubic(size),
            ratio_spline=linear(size, self.ratio_spline.spacing // WEEK),
        )

    @property
    def origin(self) -> int:
        return int(self.days[0])

    @property
    def size(self) -> int:
        return self.days.size


@dataclass(frozen=True)
class Layout:
    """Where each parameter lies in the vector. They are in order of time, so the information is banded."""

    size: int
    # The indices of the spline coefficients of log infections.
    infections: Ints
    # The indices of each observation process's own parameters, by its name.
    own: dict[str, Ints]

    @classmethod
    def in_time_order(cls, grid: Grid, own_positions: Mapping[str, Ints]) -> "Layout":
        """`own_positions` holds, by process, the grid position near which each of its parameters acts."""
        blocks = [grid.infection_spline.centres, *own_positions.values()]
        ranks = np.argsort(np.argsort(np.concatenate(blocks), kind="stable"))
        block_ends = np.cumsum([block.size for block in blocks])
        infections, *own = np.split(ranks, block_ends[:-1])
        return cls(ranks.size, infections, dict(zip(own_positions, own, strict=True)))


@dataclass(frozen=True)
class FirstSeries:
    """The series that decides which infections of the lead-in belong in the totals.

    They are those whose report was still to come on the first day, and any behind an opening total.
    """

    # The probability of each number of days from infection to report.
    delay: Floats
    # A running total on the first row, or 0.
    opening_count: float
    # The ratio assumed for the first day, and the indices of the parameters of its drift.
    assumed_ratio: float
    drift_index: Ints


@dataclass(frozen=True)
class State:
    """The model at one parameter vector, or at a row of them for each draw. `JointModel.state` makes it."""

    # Shape (..., parameters).
    parameters: Floats
    # New infections on each day of the grid, shape (..., days).
    infections: Floats
    grid: Grid
    layout: Layout
    first_series: FirstSeries

    def counted_infections(self) -> Floats:
        """Each day's infections as the totals count them, shape (..., days). Only the lead-in differs."""
        counted = self.infections.copy()
        counted[..., : self.grid.lead_in] *= self._still_to_come()
        counted[..., self._opening_position] += self._behind_opening_total()
        return counted

    def earlier_infections(self) -> Floats:
        """The counted infections before the first observed day, shape (...)."""
        on_curve = self.infections[..., : self.grid.lead_in] @ self._still_to_come()
        return np.asarray(on_curve + self._behind_opening_total())

    def jacobian(self, by_infections: Floats) -> Floats:
        """The chain rule, from derivatives by `infections` (rows, days) to (rows, parameters)."""
        rows = np.zeros((len(by_infections), self.layout.size))
        rows[:, self.layout.infections] = (by_infections * self.infections) @ self.grid.infection_spline.basis
        return rows

    def counted_jacobian(self, by_counted: Floats) -> Floats:
        """As `jacobian`, for derivatives by `counted_infections()`."""
        rows = np.zeros((len(by_counted), self.layout.size))
        by_log_infections = by_counted * self.counted_infections()
        behind_opening = float(self._behind_opening_total())
        if behind_opening:
            # These infections follow the first day's ratio, inversely, and not the curve.
            by_log_opening = by_counted[:, self._opening_position] * behind_opening
            by_log_infections[:, self._opening_position] -= by_log_opening
            first_day_basis = self.grid.ratio_spline.on_day(self.grid.lead_in)
            rows[:, self.first_series.drift_index] = -np.outer(by_log_opening, first_day_basis)
        rows[:, self.layout.infections] = by_log_infections @ self.grid.infection_spline.basis
        return rows

    def _still_to_come(self) -> Floats:
        """For each day of the lead-in, the share of its reports that come after the lead-in."""
        by_delay = np.maximum(1 - np.cumsum(self.first_series.delay), 0)[: self.grid.lead_in]
        return np.concatenate([np.zeros(self.grid.lead_in - by_delay.size), by_delay[::-1]])

    @property
    def _opening_position(self) -> int:
        """The day of the lead-in on which the infections behind an opening total are booked."""
        return self.grid.lead_in - min(self.first_series.delay.size, self.grid.lead_in) // 2

    def _behind_opening_total(self) -> Floats:
        """The opening total over the first day's ratio, less the infections that the curve has for it."""
        series, first = self.first_series, self.grid.lead_in
        if not series.opening_count:
            return np.zeros(self.infections.shape[:-1])
        drift = self.parameters[..., series.drift_index] @ self.grid.ratio_spline.on_day(first)
        ratio = np.minimum(series.assumed_ratio * np.exp(drift), 1.0)
        on_curve = self.infections[..., first + 1 - series.delay.size : first + 1] @ series.delay[::-1]
        return np.asarray(np.maximum(series.opening_count / ratio - on_curve, 0))
