"""Forecast: what every forecaster returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.fit.notices import FitFailure, FitNotice
from undercount.data.counts import Counts, Suspect
from undercount.surveillance.forecast.ensemble import Combination
from undercount.surveillance.weeks import LEVELS, LatestWeek, most_possible

PATHS = 100


@dataclass(frozen=True)
class FittedModelRun:
    """A fitted model, run on with no further change point."""

    model: str
    changes: int


# How a forecast was made.
ForecastMethod: TypeAlias = Combination | FittedModelRun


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

    def band(self, lower: float, upper: float) -> Floats:
        """The median and the quantiles at two of LEVELS, with shape (3, weeks)."""
        return self.quantiles[:, [LEVELS.index(level) for level in (0.5, lower, upper)]].T

    def exceeds_population(self, counts: Counts, name: str) -> bool:
        """Whether the weeks' medians add up to more people than are left."""
        if name == "visit_share":
            return False
        medians = self.quantiles[:, LEVELS.index(0.5)]
        return bool(medians.sum() > most_possible(counts, name, self.ends).max())

    @property
    def compared_week(self) -> int:
        """The index of the week that `probability_higher` is about: the second, or the only one."""
        return min(1, self.ends.size - 1)

    def probability_higher(self, latest: LatestWeek, suspect: Suspect | None = None) -> float:
        """The chance that the `compared_week` exceeds the latest, or what that was expected to be if suspect.

        This is about counts to come. Whether infections are rising now is the verdict of the `Trend`.
        """
        excess = suspect.excess if suspect else 0.0
        quantiles = self.quantiles[self.compared_week]
        # A continuity correction: where quantiles tie with the latest count, as at zero, there is no rise.
        threshold = latest.value - excess + (1e-9 if latest.series == "visit_share" else 0.5)
        if not (quantiles > threshold).any():
            return LEVELS[0]
        return 1 - float(np.interp(threshold, quantiles, LEVELS))


# By region, and then by series; or the reason that a region has none.
Forecasts: TypeAlias = Mapping[str, Mapping[str, Forecast] | Exception]
# By region, `Findings.projected`.
Projected: TypeAlias = Mapping[str, Mapping[str, Floats]]


class Forecaster(Protocol):
    def __call__(
        self, regions: Sequence[Counts], last_day: int, projected: Projected | None = None
    ) -> Forecasts:
        """Forecast prepared regions, whose counts end by `last_day`.

        A caller that has analysed them already passes on `projected`, so that they are not fitted twice.
        """
        ...
