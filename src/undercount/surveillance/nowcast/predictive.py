"""Draws the eventual counts, jointly over dates.

    reported(t) ~ Poisson(mean(t) * share(t) * exp(error(t)))

The log of the mean is a Gaussian process: a random walk about a smooth trend, with weekday effects and noise
(compare McGough et al. 2020). So a date of which little has been reported leans on the dates before it. The
errors of the log shares are correlated over dates, with the sds of past errors. The posterior of both is
a Laplace approximation (Rasmussen and Williams 2006, section 3.4), and what is yet to come is Poisson.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from undercount.arrays import Floats, Ints
from undercount.surveillance.nowcast.shares import Completeness

# The process covers this many of the latest dates. Earlier ones are nearly complete, and need no neighbours.
_MODELLED_DATES = 42
# The sds on the log scale, among which the marginal likelihood chooses. The walk's is that of a week.
_WALK_SDS = (0.05, 0.12, 0.3)
_NOISE_SDS = (0.03, 0.1, 0.3)
_WEEKDAY_SDS = (0.03, 0.4)
_TREND_SD = 0.7
_TREND_DAYS = 35.0
_LEVEL_SD = 3.0
# The correlation of the errors of two dates' shares falls by a factor e over this many days.
_ERROR_MEMORY_DAYS = 28.0
# Past errors have heavier tails than a normal distribution, as Student's t with these degrees of freedom has.
_DEGREES_OF_FREEDOM = 6
# The largest sd of the log of what is to come, in its log-normal distribution.
_MOST_SKEW = 0.5
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Nowcast:
    """One region's eventual counts.

    Attributes:
        dates: In order.
        reported: The counts so far. NaN where there is none, and the draws come from the neighbours alone.
        draws: Shape (draws, dates).
    """

    dates: Ints
    reported: Floats
    draws: Floats

    def summed(self, periods: int) -> "Nowcast":
        """The sums of `periods` successive dates, each under the last of them."""
        reported, draws = moving_sums(self.reported, periods), moving_sums(self.draws, periods)
        return Nowcast(self.dates[periods - 1 :], reported, draws)

    def since(self, day: int) -> "Nowcast":
        """The dates from this day on that have a count."""
        kept = (self.dates >= day) & ~np.isnan(self.reported)
        return Nowcast(self.dates[kept], self.reported[kept], self.draws[:, kept])

    def quantiles(self, levels: tuple[float, ...]) -> Floats:
        """Shape (dates, levels)."""
        ranks = (np.array(levels) * len(self.draws)).astype(np.int64)
        return np.asarray(np.sort(self.draws.T, axis=1)[:, ranks])


def moving_sums(values: Floats, periods: int) -> Floats:
    """The sums of every `periods` successive values along the last axis."""
    size = max(values.shape[-1] - periods + 1, 0)
    return np.asarray(sum(values[..., first : first + size] for first in range(periods)))


def draw_nowcast(completeness: Completeness, first_day: int, draws: int, rng: np.random.Generator) -> Nowcast:
    """Draw the eventual counts of the dates from `first_day` on, and of any earlier that inform them."""
    stop = completeness.dates.size
    start = int(np.searchsorted(completeness.dates, first_day))
    own = slice(max(min(start, stop - _MODELLED_DATES), 0), stop)
    dates, reported = completeness.dates[own], completeness.reported[own]
    shares, log_sds = completeness.shares[own], completeness.log_sds[own]
    counts = np.nan_to_num(reported)

    closeness = np.exp(-np.abs(dates[:, None] - dates) / _ERROR_MEMORY_DAYS)
    correlations = completeness.correlation * closeness + (1 - completeness.correlation) * np.eye(dates.size)
    errors = _share_errors(shares, log_sds, correlations, draws, rng)

    means = (counts + 0.5) / shares * np.exp(-errors)
    late = slice(-_MODELLED_DATES, None)
    error_covariance = (correlations * np.outer(log_sds, log_sds))[late, late]
    log_means, errors[:, late] = _posterior_draws(
        dates[late], reported[late], shares[late], error_covariance, errors[:, late], rng
    )
    means[:, late] = np.exp(log_means)

    to_come = means * (1 - np.where(np.isnan(reported), 0, shares * np.exp(errors)))
    added = rng.poisson(np.clip(to_come, 0, 1e15))
    removed = rng.poisson(np.clip(-to_come, 0, 1e15)) if completeness.can_fall else 0
    return Nowcast(dates, reported, np.maximum(counts + added - removed, 0))


def _share_errors(
    shares: Floats, log_sds: Floats, correlations: Floats, draws: int, rng: np.random.Generator
) -> Floats:
    """Draws of the errors of the log shares, with the shape (draws, dates). Their medians are 0."""
    normal = rng.standard_normal((draws, shares.size)) @ np.linalg.cholesky(correlations).T
    # A backlog can multiply what is to come, which cannot fall much below nothing. So it is log-normal.
    growth = -np.log(shares)
    skew = np.clip(log_sds / np.where(growth > 0, growth, np.inf), 0.01, _MOST_SKEW)
    tails = np.sqrt((_DEGREES_OF_FREEDOM - 1) / rng.chisquare(_DEGREES_OF_FREEDOM, (draws, 1)))
    return np.asarray(-tails * log_sds * np.expm1(skew * normal) / skew)


def _mean_covariances(dates: Ints) -> list[Floats]:
    """The prior covariances of the log means, one for each choice of sds."""
    apart = np.abs(dates[:, None] - dates)
    weeks_back = (dates[-1] - dates) / 7
    walk = np.minimum.outer(weeks_back, weeks_back)
    smooth = _LEVEL_SD**2 + _TREND_SD**2 * np.exp(-0.5 * (apart / _TREND_DAYS) ** 2)
    weekday_sds = _WEEKDAY_SDS if (apart == 1).any() else (0.0,)
    return [
        smooth + walk_sd**2 * walk + noise_sd**2 * (apart == 0) + weekday_sd**2 * (apart % 7 == 0)
        for walk_sd, noise_sd, weekday_sd in product(_WALK_SDS, _NOISE_SDS, weekday_sds)
    ]


def _posterior_draws(
    dates: Ints,
    reported: Floats,
    shares: Floats,
    error_covariance: Floats,
    prior_errors: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Draws of the log means and of the errors of the log shares, each with the shape (draws, dates).

    Draws from the prior are moved to the posterior by Matheron's rule, which keeps their heavy tails.
    """
    counts = np.nan_to_num(reported)
    exposure = np.where(np.isnan(reported), 1e-9, shares)
    level = np.log((counts.sum() + 0.5) / exposure.sum())
    offset = level + np.log(exposure)

    def linearised(covariance: Floats) -> tuple[Floats, Floats]:
        """Normal observations, and their variances, that stand for the counts near the posterior's mode."""
        log_expected = np.log(counts + 0.5 * np.minimum(np.exp(offset), 1))
        for _ in range(_NEWTON_STEPS):
            variances = np.exp(-log_expected)
            observed = log_expected - offset + counts * variances - 1
            total = covariance + error_covariance
            mode = offset + total @ np.linalg.solve(total + np.diag(variances), observed)
            log_expected = np.minimum(mode, log_expected + 2)
        return observed, variances

    candidates = np.array(_mean_covariances(dates))
    observed, variances = linearised(candidates[-1])
    totals = candidates + error_covariance + np.diag(variances)
    deviances = np.linalg.slogdet(totals)[1] + np.linalg.solve(totals, observed[:, None])[..., 0] @ observed
    covariance = candidates[np.argmin(deviances)]
    observed, variances = linearised(covariance)

    prior_means = rng.standard_normal(prior_errors.shape) @ np.linalg.cholesky(covariance).T
    noise = rng.standard_normal(prior_errors.shape) * np.sqrt(variances)
    total = cho_factor(covariance + error_covariance + np.diag(variances))
    residuals = observed - prior_means - prior_errors - noise
    return (
        level + prior_means + residuals @ cho_solve(total, covariance),
        prior_errors + residuals @ cho_solve(total, error_covariance),
    )
