"""Words the monitor's findings. Some of these texts are stored in its state, to be shown on later runs."""

from typing import assert_never

import numpy as np

from undercount.days import iso
from undercount.report.contents import Fact
from undercount.report.fits import fit_warning
from undercount.report.numbers import interval_text, two_places
from undercount.surveillance.alerts.predictors import (
    ChangePointTest,
    CountsEndEarlier,
    CountsRevised,
    FitSummary,
    FittedModel,
    FollowUp,
    LatestRt,
    MonitorNotice,
    ReplayTooEarly,
    RtComparison,
    SettingsChanged,
)
from undercount.surveillance.alerts.rises import LEAST_GROWTH, LONG, SHORT
from undercount.surveillance.alerts.state import RegionState, Trend
from undercount.surveillance.alerts.updating import Monitor

RISE_RULE = (
    f"A rise is growth of over {LEAST_GROWTH:.0%} a week, through the last {SHORT} or {LONG} weeks, that "
    "chance does not explain. It raises one alert, and there is no other until the growth has stopped."
)
_Z_95 = 1.96


def write_texts(monitor: Monitor) -> None:
    """Put into the state what this run's fits found. A run without a fit leaves the last one's texts."""
    if monitor.latest:
        monitor.state.summary = _summary(monitor.latest.summary)
        monitor.state.warnings = [fit_warning(notice) for notice in monitor.latest.notices]
    for anomaly, follow_up in monitor.follow_ups:
        anomaly.note = _note(follow_up)


def monitor_warning(notice: MonitorNotice) -> str:
    match notice:
        case CountsEndEarlier():
            return (
                f"The counts end on {iso(notice.last_count)}, and the state has seen "
                f"{iso(notice.last_seen)}. Nothing was changed."
            )
        case ReplayTooEarly():
            return "--replay-from cannot go back before the days in the state. Use a new --state folder."
        case CountsRevised():
            return (
                f"{len(notice.dates)} past count(s) were revised, from {notice.dates[0]} to "
                f"{notice.dates[-1]}, by {notice.net_change:+,.0f} in all. Later fits use the new counts. "
                "Past scores and alerts stand as they were issued."
            )
        case SettingsChanged():
            return (
                "The model or its settings have changed. Past alerts are kept, and the next fit starts "
                "afresh."
            )
        case _:
            assert_never(notice)


def _summary(summary: FitSummary) -> str:
    match summary:
        case LatestRt():
            return f"Rt is {interval_text(summary.band, two_places)}."
        case FittedModel():
            return f"Model {summary.name}, with {summary.changes} later period(s)."
        case _:
            assert_never(summary)


def _note(follow_up: FollowUp) -> str:
    match follow_up:
        case RtComparison():
            return (
                f"The chance that Rt is higher than three weeks before is {follow_up.probability_higher:.0%}."
            )
        case ChangePointTest():
            gains = f"AIC improves by {follow_up.aic_gain:.0f}, and BIC by {follow_up.bic_gain:.0f}"
            if not follow_up.accepted:
                return (
                    f"The data do not yet support one more period: {gains}, where both must exceed "
                    f"{follow_up.threshold:g}."
                )
            return (
                f"The data support one more period, which is now in the model: {gains}. Later periods start "
                f"on {', '.join(map(iso, follow_up.change_dates))}."
            )
        case _:
            assert_never(follow_up)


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
