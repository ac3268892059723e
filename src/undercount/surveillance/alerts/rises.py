"""Says when an episode of sustained growth begins, which is the alert `rise`, and when it is over."""

import numpy as np
from scipy import special

from undercount.days import date_of
from undercount.surveillance.alerts.growth import WeeklyTotals, trend
from undercount.surveillance.alerts.state import RegionState, Rise, Trend

# The lengths of the two trends, in weeks. The short one sees fast growth early, and the long one slow growth.
SHORT, LONG = 4, 8
# Slower growth than this, a week, takes over seven weeks to double the counts, and raises no alert.
LEAST_GROWTH = 0.1
# The one-sided error of all of a week's tests together. Bonferroni's rule shares it among them.
_SIGNIFICANCE = 0.02


def judge_growth(state: RegionState, day: int, weeks: WeeklyTotals | None) -> None:
    """Begin or end an episode in `state`, from the weeks as they stood when `day` had the latest count.

    The weeks up to the one before the last are judged as well. So a last week that is incomplete, without
    the data saying so, can delay an alert by a week, but can neither prevent it nor end an episode.

    A day may be judged again after a revision. No episode both begins and ends on one day, and a new one
    needs counts from after the end of the last, so judging the same counts again changes nothing.
    """
    state.trend = trend(weeks, SHORT) if weeks else None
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


def _sustained_growth(weeks: WeeklyTotals) -> Trend | None:
    """The shorter of the trends that are significant, steep enough, and highest in their last week."""
    critical_value = -special.ndtri(_SIGNIFICANCE / (2 * weeks.counts_per_period))
    for length in (SHORT, LONG):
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
    short, long = trend(weeks, SHORT), trend(weeks, LONG)
    if short is None or long is None:
        return False
    # The long trend alone would not do, since it is still flat as a wave begins after a decline.
    is_slow = max(short.rate, long.rate + 2 * long.standard_error) < np.log1p(LEAST_GROWTH)
    return bool(short.rate <= 0 or is_slow)
