"""Words the episodes of sustained growth."""

import numpy as np

from undercount.report.contents import Fact
from undercount.surveillance.alerts.rises import LEAST_GROWTH, LONG, SHORT
from undercount.surveillance.alerts.state import RegionState, Trend

RISE_RULE = (
    f"A rise is growth of over {LEAST_GROWTH:.0%} a week, through the last {SHORT} or {LONG} weeks, that "
    "chance does not explain. It raises one alert, and there is no other until the growth has stopped."
)
_Z_95 = 1.96


def _growth(trend: Trend, sign: str = "+") -> str:
    """The change in a week, with its 95% interval. `sign` is that of a format specification."""
    rate, lower, upper = np.expm1(trend.rate + _Z_95 * trend.standard_error * np.array([0, -1, 1]))
    return f"{rate:{sign}.0%} ({lower:{sign}.0%} to {upper:{sign}.0%})"


def rise_note(trend: Trend) -> str:
    """The evidence for an alert."""
    return f"From {trend.start} to {trend.end}, the counts grew by {_growth(trend, sign='-')} a week."


def rise_headline(state: RegionState) -> str:
    """About the latest episode, if it is new or has not ended. Otherwise it is empty."""
    if not state.rises:
        return ""
    rise = state.rises[-1]
    if rise.ended:
        return "" if rise.announced else f"There was a RISE from {rise.date}, which was over by {rise.ended}."
    opening = (
        f"The RISE in {state.series} that was flagged on {rise.date} is not yet known to be over."
        if rise.announced
        else f"There is a new RISE in {state.series}, flagged on {rise.date}."
    )
    # An episode is closed some weeks after its peak, so the latest trend must speak for today.
    if rise.date == state.outlooks[-1].as_of or state.trend is None:
        return f"{opening} {rise_note(rise.trend)}"
    return (
        f"{opening} In the weeks to {state.trend.end}, the counts changed by {_growth(state.trend)} a week."
    )


def rise_fact(state: RegionState) -> Fact:
    """Whether an episode is under way. An overview sorts new ones first."""
    rise = state.open_rise
    if rise is None:
        return Fact("Rise", "none", 0)
    return Fact("Rise", "flagged earlier", 1) if rise.announced else Fact("Rise", "new", 2)


def growth_fact(trend: Trend) -> Fact:
    return Fact("Weekly growth (95%)", _growth(trend), trend.rate)
