"""Forecast: what every forecaster returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.fit.notices import FitFailure, FitNotice
from undercount.data.counts import Counts
from undercount.surveillance.forecast.ensemble import Combination
from undercount.surveillance.forecast.outliers import Outlier
from undercount.surveillance.forecast.weeks import LEVELS, most_possible

PATHS = 100


@dataclass(frozen=True)
class Projection:
    """A fitted model, run on with no further change point."""

    model: str
    changes: int


# How a forecast was made.
ForecastMethod: TypeAlias = Combination | Projection


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """One region's forecast of one series, in counts a week or as a proportion of visits."""

    # The last day of each week.
    ends: Ints
    # Shape (weeks, LEVELS).
    quantiles: Floats
    # Sample paths, with shape (PATHS, weeks).
    paths: Floats
    method: ForecastMethod
    converged: bool = True
    notices: Sequence[FitNotice] = ()
    # Why the model behind the forecast must not be used.
    failure: FitFailure | None = None
    # The latest week, if it was taken for an error.
    outlier: Outlier | None = None
    # The reports of the last two days that were left out as a backlog.
    backlog: float = 0.0

    def band(self, lower: float, upper: float) -> Floats:
        """The median and the quantiles at two of LEVELS, with shape (3, weeks)."""
        return self.quantiles[:, [LEVELS.index(level) for level in (0.5, lower, upper)]].T

    def exceeds_population(self, counts: Counts, name: str) -> bool:
        """Whether the weeks' medians add up to more people than are left."""
        if name == "visit_share":
            return False
        medians = self.quantiles[:, LEVELS.index(0.5)]
        return bool(medians.sum() > most_possible(counts, name, self.ends).max())

    def probability_rising(self, latest_week: float, is_share: bool = False) -> float:
        """The chance that the second week, or the only one, exceeds the latest week that was observed."""
        if self.outlier:
            latest_week = self.outlier.expected
        quantiles = self.quantiles[min(1, self.ends.size - 1)]
        # A continuity correction: where quantiles tie with the latest count, as at zero, there is no rise.
        threshold = latest_week + (1e-9 if is_share else 0.5)
        if not (quantiles > threshold).any():
            return LEVELS[0]
        return 1 - float(np.interp(threshold, quantiles, LEVELS))


# By region, and then by series; or the reason that a region has none.
Forecasts: TypeAlias = Mapping[str, Mapping[str, Forecast] | Exception]
# Takes the regions, and the last day that they hold.
Forecaster: TypeAlias = Callable[[Sequence[Counts], int], Forecasts]
