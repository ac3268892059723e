"""The infections that a parameter vector implies, and which of them the totals count."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.surveillance.joint.grid import Grid, Layout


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
