"""Measures growth, by a log-linear trend through the totals of the last few weeks.

Whole weeks cancel the effects of weekdays. A total has the negative binomial variance, mean + dispersion *
mean², with the dispersion of the weeks before it, and more where late reports had to be estimated.
"""

from dataclasses import dataclass, replace

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts, Series
from undercount.days import date_of
from undercount.surveillance.alerts.state import Trend

WEEK = 7
# With fewer observations, the monitor neither predicts nor looks for growth. It would be all prior.
LEAST_OBSERVATIONS = 7
_HISTORY_WEEKS = 26
# Until a series has shown its own, weekly totals are taken to vary by 10% beyond chance. That assumption
# counts as much as this many weeks.
_PRIOR_DISPERSION, _PRIOR_WEEKS = 0.1**2, 2
_DISPERSIONS = np.geomspace(0.01**2, 2.0**2, 120)
# A residual counts for no more than this many standard deviations, so that the turn of one epidemic wave or
# one backlog does not hide the next wave (Huber's proposal 2). The mean of a squared normal, so limited:
_LIMIT, _LIMITED_MEAN = 2.0, 0.9205
# Scaling up a count of which less has been reported would give mostly noise.
_LEAST_SHARE = 0.4
# Added to each total, so that a zero has a logarithm.
_CONTINUITY = 0.5


@dataclass(frozen=True)
class WeeklyTotals:
    """Totals over successive weeks, oldest first, as they are expected to stand once all reports are in.

    Attributes:
        last_day: The end of the last week.
        period: The days in each total. It is more than a week only if the counts come less often.
        counts_per_period: How many counts usually make up a total.
        totals: NaN for a week with too few counts.
        shares: The part of each total that was observed.
        log_sds: The sd of the log of each share, beyond chance.
    """

    last_day: int
    period: int
    counts_per_period: float
    totals: Floats
    shares: Floats
    log_sds: Floats

    def without_last(self) -> "WeeklyTotals":
        """The weeks up to the one before the last."""
        return replace(
            self,
            last_day=self.last_day - self.period,
            totals=self.totals[:-1],
            shares=self.shares[:-1],
            log_sds=self.log_sds[:-1],
        )


def weekly_totals(counts: Counts, name: str) -> WeeklyTotals | None:
    """The weeks that end with the last count that is complete enough. None if too few are."""
    if name not in counts.series:
        return None
    series = counts.series[name]
    shares, log_sds = counts.shares_reported(name)
    usable = (shares >= _LEAST_SHARE) & (np.arange(len(series)) >= series.opening)
    if usable.sum() < LEAST_OBSERVATIONS:
        return None
    series, shares, log_sds = series.select(usable), shares[usable], log_sds[usable]
    days_per_count = int(np.median(series.days[-_HISTORY_WEEKS:]))
    period = max(WEEK, days_per_count)
    last_day, days = int(series.end[-1]), _HISTORY_WEEKS * period

    def by_week(values: Floats) -> Floats:
        daily = Series(series.start, series.end, values).daily(last_day - days + 1, days)
        return daily.reshape(_HISTORY_WEEKS, period)

    completed = series.count / shares
    # A week with some days missing is scaled up from the others, if they are at least half.
    coverage = (~np.isnan(by_week(completed))).mean(axis=1)
    coverage[coverage < 0.5] = np.nan
    observed, expected, error = (
        np.nansum(by_week(values), axis=1) for values in (series.count, completed, completed * log_sds)
    )
    return WeeklyTotals(
        last_day,
        period,
        counts_per_period=period / days_per_count,
        totals=expected / coverage,
        shares=np.minimum(coverage * (observed + _CONTINUITY) / (expected + _CONTINUITY), 1),
        log_sds=error / (expected + _CONTINUITY),
    )


def trend(weeks: WeeklyTotals, length: int) -> Trend | None:
    """Over the last `length` weeks, by weighted least squares on the logs of their totals.

    It is None unless the last week and two others have totals.
    """
    (index,) = np.nonzero(~np.isnan(weeks.totals))
    index = index[index >= weeks.totals.size - length]
    if index.size < 3 or np.isnan(weeks.totals[-1]):
        return None
    times = index * weeks.period / WEEK
    logs = np.log(weeks.totals[index] + _CONTINUITY)
    # The variances are those of no growth, as in a score test. A high week then cannot outweigh the others.
    chance = 1 / (np.exp(logs).mean() * weeks.shares[index])
    weights = 1 / (chance + weeks.log_sds[index] ** 2 + _dispersion(weeks))
    centred = times - np.average(times, weights=weights)
    information = weights @ centred**2
    rate = weights @ (centred * logs) / information
    fitted = np.average(logs, weights=weights) + rate * centred
    # As in quasi-likelihood, scatter about the line widens the error. So one high week alone is no trend.
    scale = max(1.0, weights @ (logs - fitted) ** 2 / (index.size - 2))
    return Trend(
        start=date_of(weeks.last_day + 1 - (weeks.totals.size - index[0]) * weeks.period),
        end=date_of(weeks.last_day),
        rate=round(rate, 5),
        standard_error=round(np.sqrt(scale / information), 5),
        last_total=round(weeks.totals[-1], 2),
        highest_before=round(weeks.totals[index[:-1]].max(), 2),
    )


def _dispersion(weeks: WeeklyTotals) -> float:
    """By the method of moments, from second differences of log totals, which steady growth leaves at zero."""
    totals = weeks.totals + _CONTINUITY
    squares = np.diff(np.log(totals), 2) ** 2
    chance = np.convolve(1 / (totals * weeks.shares) + weeks.log_sds**2, [1, 4, 1], "valid")
    is_known = ~np.isnan(squares)
    # A row for each candidate. The estimate is the first at which the squares are no larger than expected.
    standardised = squares[is_known] / (chance[is_known] + 6 * _DISPERSIONS[:, None])
    excess = (np.minimum(standardised, _LIMIT**2) / _LIMITED_MEAN - 1).sum(axis=1)
    excess += _PRIOR_WEEKS * (np.minimum(_PRIOR_DISPERSION / _DISPERSIONS, _LIMIT**2) - 1)
    return float(_DISPERSIONS[np.count_nonzero(excess[:-1] > 0)])
