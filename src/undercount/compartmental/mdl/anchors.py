"""Beyond the paper: the prior of the reported rate, and what deaths and serosurveys say of it.

The log of the first rate is normal, about the disease file's `ratio` of cases and with its `uncertainty`.
Later ones follow as a random walk, whose sd in four weeks is the file's `drift`.

The rule `published` adds the code length of the deaths and surveys to each candidate's. The rule `restart`
conditions its prior on them, so that a survey informs every sub-period before it, and the interval allows for
the fatality ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from undercount.arrays import Floats, Ints
from undercount.compartmental.mdl.window import smoothed
from undercount.data.counts import Counts, Series
from undercount.data.side_tables.calendars import Period
from undercount.data.side_tables.surveys import Survey
from undercount.inference.likelihoods import SMALLEST_MEAN, negative_binomial_log_density, normal_log_density
from undercount.model.disease import USUAL_REPORTED_FRACTION, Disease
from undercount.model.outcomes import Outcome

# Cui et al. compare a survey with the total of a week before its first specimen.
SURVEY_LAG = 7
# A smoothed day of deaths strays from the model by about 30%, and a survey by 15% beyond its sampling error.
_DEATHS_SIZE, _SURVEY_SD = 10.0, 0.15
# As sds of the log: the error of one sub-period's deaths beyond chance, and that which all surveys share.
_DEATHS_SD, _SHARED_SURVEY_SD = 0.2, 0.1

_DRIFT_DAYS = 28


class Deaths(NamedTuple):
    """A region's deaths, with the share of the infected that they are assumed to be."""

    series: Series
    # Before the preset's multiples by date.
    usual_ratio: float
    outcome: Outcome


class Evidence(NamedTuple):
    """What is known of one region's epidemic besides its cases."""

    disease: Disease
    surveys: Sequence[Survey] = ()
    deaths: Deaths | None = None


class RateMeasurements(NamedTuple):
    """Each value is `weights @ log rates`, plus a normal error."""

    # Shape (measurements, sub-periods).
    weights: Floats
    values: Floats
    covariance: Floats


@dataclass(frozen=True)
class Anchors:
    """The data besides cases that tell how many infections there were."""

    counts: Counts
    population: float
    deaths: Deaths | None
    # The days from a case's report to a death's.
    lag: int
    surveys: Sequence[Survey]

    def names(self, periods: Sequence[Period]) -> list[str]:
        """The kinds of data that bear on these sub-periods."""
        names = []
        if any(self._surveys_in(period) for period in periods):
            names.append("serology")
        if self.deaths:
            names.append("deaths")
        return names

    def bits(self, period: Period, earlier: float, infections: Floats) -> float:
        """Shannon's code length, -log2(likelihood), of the deaths and surveys of one sub-period.

        `infections` has a value for each of its days, and `earlier` is the total before them.
        """
        log_likelihood = self._deaths_log_likelihood(period, infections)
        for survey in self._surveys_in(period):
            infected = earlier + infections[: survey.start - SURVEY_LAG - period.start + 1].sum() + 1
            positives = survey.prevalence * survey.size + 0.5
            sd = np.sqrt(1 / positives + _SURVEY_SD**2)
            log_likelihood += normal_log_density(
                np.log(positives / survey.size), np.log(infected / self.population), sd
            )
        return float(-log_likelihood / np.log(2))

    def measurements(self, periods: Sequence[Period], cases: Floats) -> RateMeasurements:
        """The deaths and surveys as measurements of the sub-periods' log reported rates.

        `cases` has the smoothed count of each day. A survey measures the mean of the log rates before it,
        each weighted by its cases, which is exact where they are equal.
        """
        parts = [self._by_surveys(periods, cases), self._by_deaths(periods, cases)]
        return RateMeasurements(
            np.vstack([part.weights for part in parts]),
            np.concatenate([part.values for part in parts]),
            linalg.block_diag(*(part.covariance for part in parts if part.values.size), np.empty((0, 0))),
        )

    def _by_surveys(self, periods: Sequence[Period], cases: Floats) -> RateMeasurements:
        first = self.counts.first_day
        weights, values, variances = [], [], []
        for survey in (survey for period in periods for survey in self._surveys_in(period)):
            so_far = cases[: survey.start - SURVEY_LAG - first + 1]
            by_period = np.array(
                [so_far[each.start - first : each.end - first + 1].sum() for each in periods]
            )
            # The survey also counts whoever was infected before the first sub-period.
            reported = so_far.sum() + self.counts.series["cases"].opening_count
            if by_period.any():
                positives = survey.prevalence * survey.size + 0.5
                weights.append(by_period / by_period.sum())
                values.append(np.log(reported / (positives / survey.size * self.population)))
                variances.append(1 / positives + _SURVEY_SD**2)
        covariance = np.diag(variances) + _SHARED_SURVEY_SD**2
        return RateMeasurements(np.reshape(weights, (-1, len(periods))), np.array(values), covariance)

    def _by_deaths(self, periods: Sequence[Period], cases: Floats) -> RateMeasurements:
        numbers, values, variances = [], [], []
        for number, period in enumerate(periods):
            seen, ratios = self._deaths_from(period)
            reported = cases[period.start - self.counts.first_day :][: seen.size]
            if reported.any():
                # Half a death gives a sub-period without any a logarithm.
                deaths = seen.sum() + 0.5
                numbers.append(number)
                values.append(np.log(reported @ ratios / deaths))
                variances.append(1 / deaths + 1 / reported.sum() + _DEATHS_SD**2)
        shared = self.deaths.outcome.uncertainty**2 if self.deaths else 0.0
        return RateMeasurements(np.eye(len(periods))[numbers], np.array(values), np.diag(variances) + shared)

    def _surveys_in(self, period: Period) -> list[Survey]:
        return [survey for survey in self.surveys if period.start <= survey.start - SURVEY_LAG <= period.end]

    def _deaths_from(self, period: Period) -> tuple[Floats, Floats]:
        """For each day whose deaths have had time to come: their smoothed count, and the fatality ratio."""
        counts, deaths = self.counts, self.deaths
        if deaths is None:
            return np.empty(0), np.empty(0)
        days = np.arange(period.start, min(period.end, counts.last_day - self.lag) + 1)
        seen = smoothed(deaths.series, counts.first_day, counts.days)[days + self.lag - counts.first_day]
        return seen, deaths.usual_ratio * deaths.outcome.multiple("ratio", days)

    def _deaths_log_likelihood(self, period: Period, infections: Floats) -> float:
        seen, ratios = self._deaths_from(period)
        expected = infections[: seen.size] * ratios
        return float(
            negative_binomial_log_density(seen, np.maximum(expected, SMALLEST_MEAN), _DEATHS_SIZE).sum()
        )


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
