"""Says when an episode of sustained growth begins, which is the alert `rise`, and when it is over.

The test is a log-linear regression through the totals of past weeks. It says what the counts have done, while
the verdict of the joint model says what infections are doing now.

Whole weeks cancel the effects of weekdays. A total has the negative binomial variance, mean + dispersion *
mean², with the dispersion of the weeks before it, and more where late reports had to be estimated. Where the
counts have versions, each day is judged on the version of that day, so a replay sees what a run then saw.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Bools, Floats, Ints
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.counts import Counts, Series
from undercount.days import date_of
from undercount.surveillance import tuning
from undercount.surveillance.alerts.state import RegionState, Rise, WeeklyGrowth
from undercount.surveillance.joint.growth import Verdict
from undercount.surveillance.preparation import Preparation
from undercount.surveillance.weeks import week_sums

# Slower growth than this, a week, takes over seven weeks to double the counts, and raises no alert.
LEAST_GROWTH = 0.1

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


def judge_growth(state: RegionState, day: int, weeks: WeeklyTotals | None) -> None:
    """Begin or end an episode in `state`, from the weeks as they stood when `day` had the latest count.

    The weeks up to the one before the last are judged as well. So a last week that is incomplete, without
    the data saying so, can delay an alert by a week, but can neither prevent it nor end an episode.

    A day may be judged again after a revision. No episode both begins and ends on one day, and a new one
    needs counts from after the end of the last, so judging the same counts again changes nothing.
    """
    if weeks is None:
        return
    date = date_of(day)
    both = (weeks, weeks.without_last())
    growth = next(filter(None, map(_sustained_growth, both)), None)
    if rise := state.open_rise:
        if date > rise.date and not growth and all(map(_has_stopped, both)):
            rise.ended = date
    elif growth and all(earlier.ended and earlier.ended < growth.end for earlier in state.rises):
        state.rises.append(Rise(date=date, trend=growth))


def reconcile_with_verdict(
    state: RegionState, verdict: Verdict | None, day: int, *, is_first_look: bool
) -> None:
    """Keep growth that is already past from being announced as new, given today's verdict on infections.

    The test for a rise looks back over weeks, so just after a peak it still finds one. On a first look, that
    is no alert if infections are declining, or if the growth ended before the last week and they are not
    known to be growing. It becomes one, dated `day`, if they grow again before the episode has ended.
    """
    rise = state.open_rise
    if rise is None:
        return
    if verdict in ("growing", "likely growing"):
        if not rise.is_alert:
            rise.is_alert, rise.date = True, date_of(day)
    elif is_first_look and (
        verdict in ("declining", "likely declining") or rise.trend.end < date_of(day - 6)
    ):
        rise.is_alert = False


def _sustained_growth(weeks: WeeklyTotals) -> WeeklyGrowth | None:
    """The shorter of the trends that are significant, steep enough, and highest in their last week."""
    critical_value = -special.ndtri(tuning.RISE_SIGNIFICANCE / (2 * weeks.counts_per_period))
    for length in (tuning.SHORT_RISE_WEEKS, tuning.LONG_RISE_WEEKS):
        found = trend(weeks, length)
        if (
            found
            and found.rate > max(critical_value * found.standard_error, np.log1p(LEAST_GROWTH))
            and found.last_total > found.highest_before
        ):
            return found
    return None


def _has_stopped(weeks: WeeklyTotals) -> bool:
    """Whether the counts have lately not grown at all, or have long grown clearly too slowly to matter."""
    short, long = trend(weeks, tuning.SHORT_RISE_WEEKS), trend(weeks, tuning.LONG_RISE_WEEKS)
    if short is None or long is None:
        return False
    # The long trend alone would not do, since it is still flat as a wave begins after a decline.
    is_slow = max(short.rate, long.rate + 2 * long.standard_error) < np.log1p(LEAST_GROWTH)
    return bool(short.rate <= 0 or is_slow)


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
    last_day, completed = int(series.end[-1]), series.count / shares
    (observed, known_days), (expected, _), (error, _) = (
        week_sums(Series(series.start, series.end, values), last_day, _HISTORY_WEEKS, period)
        for values in (series.count, completed, completed * log_sds)
    )
    # A week with some days missing is scaled up from the others, if they are at least half.
    coverage = np.where(known_days >= period / 2, known_days / period, np.nan)
    return WeeklyTotals(
        last_day,
        period,
        counts_per_period=period / days_per_count,
        totals=expected / coverage,
        shares=np.minimum(coverage * (observed + _CONTINUITY) / (expected + _CONTINUITY), 1),
        log_sds=error / (expected + _CONTINUITY),
    )


def trend(weeks: WeeklyTotals, length: int) -> WeeklyGrowth | None:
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
    return WeeklyGrowth(
        start=date_of(weeks.last_day + 1 - (weeks.totals.size - index[0]) * weeks.period),
        end=date_of(weeks.last_day),
        rate=round(float(rate), 5),
        standard_error=round(float(np.sqrt(scale / information)), 5),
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


class Watch(NamedTuple):
    """The series of a region, and the first and last of its dates that are to be judged."""

    series: str
    first_day: int
    last_day: int


class KnownWeeks(NamedTuple):
    """The weeks as they stood when `day` had the latest count."""

    day: int
    weeks: WeeklyTotals | None


def weeks_as_published(preparation: Preparation, watches: Mapping[str, Watch]) -> dict[str, list[KnownWeeks]]:
    """For each region that has versions, in order of publication.

    A date appears for the version that first had it, and for each later one in which it was still the latest.
    """
    histories = {
        region: preparation.histories[watch.series][region]
        for region, watch in watches.items()
        if region in preparation.histories.get(watch.series, {})
    }
    if not histories:
        return {}
    published = np.unique(np.concatenate([history.published for history in histories.values()]))
    is_needed = {region: _is_needed(each, published, watches[region]) for region, each in histories.items()}
    found: dict[str, list[KnownWeeks]] = {region: [] for region in histories}
    for index in np.flatnonzero(np.any(list(is_needed.values()), axis=0)):
        publication = int(published[index])
        versions = [preparation.records[region].counts(published_by=publication) for region in histories]
        # The nowcast borrows between regions, so is made for all at once.
        for version in preparation.applied_to([each for each in versions if each.series], publication):
            region = version.region
            series, first_day, _ = watches[region]
            if not is_needed[region][index] or series not in version.raw:
                continue
            ends = version.raw[series].end
            is_new = ends > found[region][-1].day if found[region] else ends >= first_day
            for day in ends[is_new | ((ends == ends[-1]) & (ends >= first_day))].tolist():
                counts = version if day == ends[-1] else preparation.records[region].counts(day, publication)
                weeks = weekly_totals(replace(counts, late_reports=version.late_reports), series)
                found[region].append(KnownWeeks(day, weeks))
    return found


def _is_needed(history: ReportingHistory, published: Ints, watch: Watch) -> Bools:
    """For each day of publication, whether it brought one of the watched dates, or ended with one."""
    # Earlier dates make no difference, and there may be years of them.
    history = history.between(min(watch.first_day, watch.last_day), None)
    is_known = ~np.isnan(history.on_grid(published, history.dates))
    latest = np.where(is_known, history.dates, 0).max(axis=1, initial=0)
    before = np.append(0, latest[:-1])
    return np.asarray((latest >= watch.first_day) & ((latest <= watch.last_day) | (before < watch.last_day)))
