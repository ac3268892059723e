"""Words the monitor's findings. Some of these texts are stored in its state, to be shown on later runs."""

from typing import assert_never

import numpy as np

from undercount.days import iso
from undercount.report.contents import Fact
from undercount.report.fits import fit_warning
from undercount.surveillance import tuning
from undercount.surveillance.alerts.predictors import (
    ChangePointTest,
    CountsEndEarlier,
    CountsRevised,
    FollowUp,
    MonitorNotice,
    ReplayTooEarly,
    RtComparison,
    SettingsChanged,
)
from undercount.surveillance.alerts.rises import LEAST_GROWTH
from undercount.surveillance.alerts.state import RegionState, WeeklyGrowth
from undercount.surveillance.alerts.updating import Monitor
from undercount.surveillance.joint.growth import Trend

RISE_RULE = (
    f"A rise is growth of over {LEAST_GROWTH:.0%} a week, through the last {tuning.SHORT_RISE_WEEKS} or "
    f"{tuning.LONG_RISE_WEEKS} weeks, that chance does not explain. It raises one alert, and there is no "
    "other until the growth has stopped."
)
_Z_95 = 1.96


def write_texts(monitor: Monitor) -> None:
    """Put into the state what this run's fits found. A run without a fit leaves the last one's texts."""
    if monitor.latest:
        model = monitor.latest.summary
        monitor.state.summary = f"Model {model.name}, with {model.changes} later period(s)." if model else ""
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


def rise_note(growth: WeeklyGrowth) -> str:
    """The evidence for an alert: the change in a week, with its 95% interval."""
    rate, lower, upper = np.expm1(growth.rate + _Z_95 * growth.standard_error * np.array([0, -1, 1]))
    change = f"{rate:.0%} ({lower:.0%} to {upper:.0%})"
    return f"From {growth.start} to {growth.end}, the counts grew by {change} a week."


def rise_headline(state: RegionState, trend: Trend | None) -> str:
    """About the latest episode, if it is new or has not ended, and how it fits with the verdict."""
    is_growing = trend is not None and trend.verdict in ("growing", "likely growing")
    rise = state.rises[-1] if state.rises else None
    if rise is None or (rise.ended and (rise.announced or not rise.is_alert)):
        return (
            "The weekly counts do not yet show the sustained growth that raises an alert."
            if is_growing
            else ""
        )
    if rise.ended:
        return f"There was a RISE from {rise.date}, which was over by {rise.ended}."
    if not rise.is_alert:
        return f"{rise_note(rise.trend)} That growth was past when monitoring began, so it is no alert."
    is_today = rise.date == state.outlooks[-1].as_of
    if rise.announced:
        opening = f"The RISE in {state.series} that was flagged on {rise.date} is not yet known to be over."
    elif is_today or is_growing:
        opening = f"There is a new RISE in {state.series}, flagged on {rise.date}."
    else:
        opening = f"An earlier RISE in {state.series}, flagged for {rise.date}, had not been reported yet."
    text = f"{opening} {rise_note(rise.trend)}"
    if trend and not is_growing:
        text += " A rise is about the counts of past weeks, and the verdict about the latest infections."
    return text


def rise_fact(state: RegionState) -> Fact:
    """Whether an episode is under way. An overview sorts new ones first."""
    rise = state.open_rise
    if rise is None or not rise.is_alert:
        return Fact("Rise", "none", 0)
    return Fact("Rise", "flagged earlier", 1) if rise.announced else Fact("Rise", "new", 2)
