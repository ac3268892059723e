"""The days on which the joint model works, and the order of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Ints
from undercount.data.counts import Counts
from undercount.surveillance.joint.splines import WEEK, Spline, linear, weekly_cubic

_SHORTEST_LEAD_IN = 4 * WEEK


@dataclass(frozen=True)
class Grid:
    """A lead-in, the observed days and any days ahead. A "position" is an index into `days`."""

    # Day numbers.
    days: Ints
    # The number of days before the first observed one.
    lead_in: int
    observed: slice
    # The bases of log infections, and of the drift of each log ratio.
    infection_spline: Spline
    ratio_spline: Spline

    @classmethod
    def covering(cls, counts: Counts, lead_in: int, horizon: int, ratio_weeks: int) -> "Grid":
        """The grid from at least `lead_in` days before the counts until `horizon` days after them.

        The ratios' knots are `ratio_weeks` apart.
        """
        lead_in = max(lead_in, _SHORTEST_LEAD_IN)
        # The last day falls on a knot, so that a fit does not depend on the day of the week that data began.
        lead_in += (1 - lead_in - counts.days) % WEEK
        size = lead_in + counts.days + horizon
        return cls(
            days=counts.first_day - lead_in + np.arange(size),
            lead_in=lead_in,
            observed=slice(lead_in, lead_in + counts.days),
            infection_spline=weekly_cubic(size),
            ratio_spline=linear(size, ratio_weeks),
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
