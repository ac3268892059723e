"""Estimates the nuisance parameters of counts: the negative binomial dispersion and the weekday effects.

The dispersion is the size parameter of one day's count, whose variance is mean + mean**2 / dispersion.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from undercount.arrays import Floats
from undercount.data.counts import Series
from undercount.inference.likelihoods import negative_binomial_log_density, negative_binomial_precision
from undercount.surveillance import tuning
from undercount.surveillance.joint.grid import WEEK
from undercount.surveillance.joint.observations.ratios import Spans

# The sd of the log of the dispersion, under its log-normal prior.
_LOG_DISPERSION_SD = 1.0
_LARGEST_LEVERAGE = 0.8
# Reporting habits change over months, so weekday effects come from the weeks around.
_WEEKDAY_WINDOW_WEEKS = 17
# Each weekday effect is shrunk towards 1 as if by this many counts.
_WEEKDAY_PRIOR_COUNTS = 10.0

# Keeps the information positive where the interval holds nearly all the probability.
_LEAST_INFORMATION_SHARE = 0.05


def usual_dispersion(series: Series) -> float:
    """The median of the dispersion's prior."""
    return tuning.WEEKLY_DISPERSION if np.median(series.days) >= WEEK else tuning.DAILY_DISPERSION


class CensoredTerms(NamedTuple):
    """What each censored count says, given its expected value.

    Attributes:
        log_probability: Of the count's lying within its bounds.
        mean: The count's mean, given that it does. The score is that of an exact count of this size.
        information_share: The share of an exact count's information that is left, by the missing
            information principle: one less the variance within the bounds over the whole variance.
    """

    log_probability: Floats
    mean: Floats
    information_share: Floats


class CensoredCounts:
    """The counts of a series that are hidden, or have a hidden part. `rows` are their indices."""

    def __init__(self, series: Series) -> None:
        lower = np.round(series.lower)
        upper = np.round(series.upper)
        self.rows = np.flatnonzero(upper > lower)
        # Every value that each can have, one count after another.
        sizes = (upper - lower + 1)[self.rows].astype(np.int64)
        self._firsts = np.cumsum(sizes) - sizes
        self._owners = np.repeat(np.arange(sizes.size), sizes)
        self._values = lower[self.rows][self._owners] + np.arange(sizes.sum()) - self._firsts[self._owners]
        self._middles = (lower + upper)[self.rows] / 2

    def terms(self, means: Floats, sizes: Floats) -> CensoredTerms:
        """Sum the negative binomial over each interval. The arguments have an entry for each of `rows`."""
        log_densities = negative_binomial_log_density(self._values, means[self._owners], sizes[self._owners])
        # Dividing by the largest term avoids underflow far from the mean.
        largest = np.maximum.reduceat(log_densities, self._firsts)
        weights = np.exp(log_densities - largest[self._owners])
        total = np.add.reduceat(weights, self._firsts)
        mean = np.add.reduceat(weights * self._values, self._firsts) / total
        variance = np.add.reduceat(weights * (self._values - mean[self._owners]) ** 2, self._firsts) / total
        share = 1 - variance * negative_binomial_precision(means, sizes)
        return CensoredTerms(largest + np.log(total), mean, np.maximum(share, _LEAST_INFORMATION_SHARE))

    def deviance(self, means: Floats, sizes: Floats) -> Floats:
        """Twice the log-likelihood lost against a mean in the middle of each interval."""
        at_middle = self.terms(self._middles, sizes).log_probability
        return 2 * (at_middle - self.terms(means, sizes).log_probability)


def estimate_dispersion(
    series: Series, censored: CensoredCounts, means: Floats, weights: Floats, leverages: Floats, usual: float
) -> float:
    """The posterior mode of the dispersion, given the fitted means.

    Residuals about a fitted curve are too small, so the likelihood is adjusted as in restricted maximum
    likelihood: each count adds leverage * log(variance / mean) / 2. A leverage is the share of a count's
    noise that the fit has followed. The robust `weights` are squared, so that outliers hardly count. `usual`
    is the median of the prior.
    """
    days, rows = series.days.astype(np.float64), censored.rows
    adjustment = 0.5 * weights**2 * np.minimum(leverages, _LARGEST_LEVERAGE)
    exact = weights**2
    exact[rows] = 0
    # Of the negative binomial's log density, only these terms depend on the size:
    #     log Gamma(count + size) - log Gamma(size) - count log(size) - (count + size) log(1 + mean / size).
    # The first two take most of the time, so they are computed once for each distinct count and length.
    # As a complex number, such a pair sorts much faster than as a row.
    distinct, kind = np.unique(series.count + 1j * days, return_inverse=True)
    by_kind = np.bincount(kind, exact)
    by_count, by_days = exact * series.count, exact * days
    events, daily_means = by_count.sum(), means / days

    def negative_log_posterior(log_dispersion: float) -> float:
        dispersion = math.exp(log_dispersion)
        sizes = dispersion * distinct.imag
        log_likelihood = (
            by_kind @ (special.gammaln(distinct.real + sizes) - special.gammaln(sizes))
            - events * log_dispersion
            + (adjustment - by_count - dispersion * by_days) @ np.log1p(daily_means / dispersion)
        )
        if rows.size:
            hidden = censored.terms(means[rows], dispersion * days[rows])
            log_likelihood += weights[rows] ** 2 @ hidden.log_probability
        prior_score = (log_dispersion - math.log(usual)) / _LOG_DISPERSION_SD
        return float(0.5 * prior_score**2 - log_likelihood)

    best = optimize.minimize_scalar(negative_log_posterior, bounds=(-3, 6), options={"xatol": 0.03})
    return float(np.exp(best.x))


def predictive_dispersion(series: Series, means: Floats, dispersion: float) -> Floats:
    """The dispersion for days to come with these means, allowing for the error of the weekday effects."""
    effect_variance = np.zeros_like(means)
    if shows_weekdays(series):
        # At the end of the series, only half of the window has counts.
        weeks = min(np.count_nonzero(series.days < WEEK) / WEEK, _WEEKDAY_WINDOW_WEEKS / 2)
        effect_variance = (1 + means / dispersion) / (weeks * means + _WEEKDAY_PRIOR_COUNTS)
    return np.asarray(1 / (1 / dispersion + effect_variance))


def shows_weekdays(series: Series) -> bool:
    """Whether enough counts cover less than a week for weekday effects to be estimated."""
    return bool(np.count_nonzero(series.days < WEEK) > 2 * WEEK)


def estimate_weekday_effects(
    series: Series,
    spans: Spans,
    *,
    trend: Floats,
    effects: Floats,
    means: Floats,
    weights: Floats,
    dispersion: float,
) -> Floats:
    """Each day's observed over expected counts on that weekday in the weeks around, with a weekly mean of 1.

    Args:
        series: The counts.
        spans: The days that each covers.
        trend: The expected count of each day of the grid, without weekday effects.
        effects: The present effect of each day of the grid.
        means: The expected value of each count under those effects.
        weights: The robust weight of each count.
        dispersion: The present dispersion.

    Returns:
        The new effect of each day of the grid.
    """
    covered = spans.positions
    # Quasi-likelihood weights. A count of a whole week or more says nothing of weekdays.
    day_weights = (weights * (series.days < WEEK))[spans.owners] / (1 + trend[covered] / dispersion)
    whole_weeks = -(-trend.size // WEEK)
    expected = np.zeros(whole_weeks * WEEK)
    expected[covered] = day_weights * trend[covered]
    # A count over several days is shared among them as the fit expects.
    observed = np.zeros(whole_weeks * WEEK)
    observed[covered] = expected[covered] * effects[covered] * (series.count / means)[spans.owners]

    ratios = _window_totals(observed) / _window_totals(expected)
    return np.asarray((ratios / ratios.mean(axis=1, keepdims=True)).ravel()[: trend.size])


def _window_totals(daily: Floats) -> Floats:
    """Each weekday's sum over the weeks around, plus the prior's counts. Shape (weeks, 7)."""
    mean = ndimage.uniform_filter1d(daily.reshape(-1, WEEK), _WEEKDAY_WINDOW_WEEKS, axis=0, mode="constant")
    return np.asarray(np.maximum(_WEEKDAY_WINDOW_WEEKS * mean, 0) + _WEEKDAY_PRIOR_COUNTS)
