"""The prior of the reported rate in each sub-period, which guards MDLInfer's choice and gives its interval.

The log of the first rate is normal, about the disease file's `ratio` of cases and with its `uncertainty`.
Later ones follow as a random walk, whose sd in four weeks is the file's `drift`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from undercount.arrays import Floats, Ints
from undercount.data.side_tables.calendars import Period
from undercount.model.disease import USUAL_REPORTED_FRACTION
from undercount.model.outcomes import Outcome

_DRIFT_DAYS = 28


class RateMeasurements(NamedTuple):
    """Each value is `weights @ log rates`, plus a normal error."""

    # Shape (measurements, sub-periods).
    weights: Floats
    values: Floats
    covariance: Floats


@dataclass(frozen=True)
class RatePrior:
    """A multivariate normal distribution of the sub-periods' log rates."""

    mean: Floats
    covariance: Floats
    # The middle day of each sub-period.
    days: Floats
    # At a lower rate there would be more infections than the population allows.
    lowest: float

    @classmethod
    def of(cls, cases: Outcome, periods: Sequence[Period], lowest: float) -> "RatePrior":
        """From the disease file's section on cases."""
        days = np.array([(period.start + period.end) / 2 for period in periods])
        mean = np.log(
            (cases.ratio or USUAL_REPORTED_FRACTION) * cases.multiple("ratio", days.astype(np.int64))
        )
        variances = cases.uncertainty**2 + cases.drift**2 * (days - days[0]) / _DRIFT_DAYS
        mean += _rise_of_median(float(mean.mean()), cases.uncertainty, lowest)
        return cls(mean, np.minimum.outer(variances, variances), days, lowest)

    def given(self, measured: RateMeasurements) -> "RatePrior":
        """The distribution conditional on these measurements, by the Kalman update."""
        cross = self.covariance @ measured.weights.T
        gain = np.linalg.solve(measured.weights @ cross + measured.covariance, cross.T).T
        mean = self.mean + gain @ (measured.values - measured.weights @ self.mean)
        return replace(self, mean=mean, covariance=self.covariance - gain @ cross.T)

    def bits(self, rates: Floats, earlier: Sequence[float]) -> Floats:
        """The code length, less a constant, of each of `rates` for the sub-period after those `earlier`."""
        number = len(earlier)
        factor = np.linalg.cholesky(self.covariance[: number + 1, : number + 1])
        mean = self.mean[number]
        if number:
            departures = np.log(earlier) - self.mean[:number]
            mean += factor[number, :number] @ linalg.solve_triangular(
                factor[:-1, :-1], departures, lower=True
            )
        return np.asarray(0.5 * ((np.log(rates) - mean) / factor[number, number]) ** 2 / np.log(2))

    def bits_among_means(self, rates: Floats, number: int) -> Floats:
        """As `bits`, for this sub-period, given that every other has its mean rate."""
        precision = np.linalg.inv(self.covariance)[number, number]
        return np.asarray(0.5 * precision * (np.log(rates) - self.mean[number]) ** 2 / np.log(2))

    def by_day(self, log_values: Floats, days: Ints) -> Floats:
        """Rows of values for the sub-periods as rows for `days`, on straight lines between their middles."""
        return np.array([np.interp(days, self.days, row) for row in np.atleast_2d(log_values)])

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws of the log rates, in antithetic pairs. Shape (count, sub-periods)."""
        half = rng.standard_normal((count // 2, self.mean.size)) @ np.linalg.cholesky(self.covariance).T
        return np.asarray(self.mean + np.concatenate([half, -half]))


def _rise_of_median(mean: float, sd: float, lowest: float) -> float:
    """How far the median of a normal log rate, truncated at a rate of 1, rises if cut off at `lowest` too.

    The prior is moved up by this much. Its mode would otherwise be the bound, with everybody infected.
    """
    above_lowest, above_one = special.ndtr((mean - np.log(lowest)) / sd), special.ndtr(mean / sd)
    rise = sd * (special.ndtri((1 + above_one) / 2) - special.ndtri((above_lowest + above_one) / 2))
    return float(min(rise, -mean))
