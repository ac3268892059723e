"""The share of emergency or clinic visits that is due to the disease."""

from typing import Final

import numpy as np

from undercount.data.counts import Counts, Series
from undercount.data.samples import Samples, SampleSource
from undercount.surveillance.joint.observations.base import Observations
from undercount.surveillance.joint.observations.levels import LEAST_SAMPLED_DAYS, LevelProcess
from undercount.surveillance.joint.settings import JointSettings

_NAME: Final = "visit_share"


class VisitShares(LevelProcess):
    """A share of zero is under the least that the file can show."""

    series_names = (_NAME,)
    usual_sd = 0.08

    def __init__(self, series: Series, settings: JointSettings) -> None:
        shares = series.count
        # Shares are rounded, or have a small denominator, and either way come in steps of about this.
        resolution = np.diff(np.unique(np.append(shares, 0).round(9))).min()
        values = np.maximum(shares, resolution)
        source = SampleSource("", "", "share of visits", np.nan)
        samples = Samples((source,), np.zeros_like(series.end), series.end, values, shares <= 0)
        super().__init__(_NAME, samples, series.start, settings, np.zeros(1))
        # A share of a few steps is a few visits, with something like their Poisson noise.
        self.known_variances = 0.25 * resolution / values

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        series = counts.series.get(_NAME)
        if series is not None and np.count_nonzero(series.count > 1e-9) >= LEAST_SAMPLED_DAYS:
            observations.processes.append(cls(series, settings))
