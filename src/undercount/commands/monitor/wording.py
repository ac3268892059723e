"""Words the monitor's findings. Some of these texts are stored in its state, to be shown on later runs."""

from typing import assert_never

from undercount.days import iso
from undercount.report.fits import fit_warning
from undercount.report.numbers import interval_text, two_places
from undercount.surveillance.alerts.notices import (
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
from undercount.surveillance.alerts.updating import Monitor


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
