"""Presents alerts, and how the prediction has moved."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from undercount.commands.monitor.charts import (
    band_rows,
    forecasts_chart,
    nested_bands_chart,
    rises_chart,
    scores_chart,
)
from undercount.commands.monitor.wording import RISE_RULE, rise_fact, rise_headline, rise_note
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.numbers import interval_fact, people
from undercount.surveillance.alerts.state import RegionState, Score
from undercount.surveillance.joint.growth import Trend

QUESTION = "Is today's count a surprise?"
SCHEMAS = {
    "alerts": ("region", "date", "observed", "threshold", "kind", "series", "note"),
    "predictions": ("region", "series", "start", "date", "observed", "median", "lower95", "upper95"),
}
_VERDICTS = {
    None: "is no surprise",
    "rare": "is a rare event, above what was predicted",
    "anomaly": "is an ANOMALY, the second in a row above what was predicted",
}
_RULE = "A count above the 97.5th percentile of its prediction is rare, and two in a row are an anomaly."
_MOST_DATES_SHOWN = 3


class _Alert(NamedTuple):
    date: datetime.date
    observed: float
    threshold: float
    kind: str
    note: str
    is_new: bool


def _alerts(state: RegionState) -> list[_Alert]:
    """Of all kinds, in order of date."""
    surprises = [
        _Alert(each.date, each.observed, each.predicted.upper, each.kind, each.note, not each.announced)
        for each in state.scores
        if each.kind
    ]
    rises = [
        _Alert(
            each.date,
            each.trend.last_total,
            each.trend.highest_before,
            "rise",
            rise_note(each.trend),
            not each.announced,
        )
        for each in state.rise_alerts
    ]
    return sorted(surprises + rises, key=lambda alert: alert.date)


def add_alerts(report: RegionReport, state: RegionState) -> None:
    """Add every alert ever issued. This needs no update, so serves when today's has failed."""
    alerts = _alerts(state)
    if not alerts:
        return
    report.add_rows(
        "alerts",
        {
            "region": report.region,
            "date": [alert.date for alert in alerts],
            "observed": [alert.observed for alert in alerts],
            "threshold": [alert.threshold for alert in alerts],
            "kind": [alert.kind for alert in alerts],
            "series": state.series,
            "note": [alert.note for alert in alerts],
        },
    )
    rows = [
        [str(each.date), f"{each.observed:,.0f}", f"{each.threshold:,.0f}", each.kind, each.note]
        for each in reversed(alerts)
    ]
    report.listings["Alerts"] = [["Date", "Observed", "Threshold", "Kind", "Closer look"], *rows]


def add_monitoring(
    report: RegionReport, state: RegionState, trend: Trend | None, warnings: Sequence[str]
) -> None:
    """Add everything about one region, whose state holds at least one forecast."""
    add_alerts(report, state)
    if state.rise_alerts:
        report.charts.append(rises_chart(state))
    if state.scores:
        _add_predictions(report, state)
        report.charts.append(scores_chart(state))
    if state.nested_bands:
        report.charts.append(nested_bands_chart(state, state.nested_bands))
    report.charts.append(forecasts_chart(state))
    forecast, rise = state.outlooks[-1], state.open_rise
    new_anomalies = [alert for alert in state.alerts if alert.kind == "anomaly" and not alert.announced]
    report.answers.append(
        Answer(
            report.region,
            "ok",
            f"{rise_headline(state, trend)} {_headline(state, new_anomalies)}".strip(),
            converged=forecast.converged,
            numbers={
                "series": state.series,
                "date": forecast.as_of,
                "scored": len(state.scores),
                "rare": sum(alert.kind == "rare" for alert in state.alerts),
                "anomalies": sum(alert.kind == "anomaly" for alert in state.alerts),
                "new_anomalies": [alert.date for alert in new_anomalies],
                "rises": len(state.rise_alerts),
                "new_rises": [each.date for each in state.rise_alerts if not each.announced],
                "rising_since": rise.date if rise and rise.is_alert else None,
                "new_alerts": sum(alert.is_new for alert in _alerts(state)),
            },
            assumptions=[RISE_RULE, _RULE],
            warnings=[*warnings, *_borderline_warnings(state), *state.warnings],
            facts=_facts(state, new_anomalies),
        )
    )


def _borderline_warnings(state: RegionState) -> list[str]:
    """Of the counts that are new, and the two latest, on which the next anomaly can rest."""
    latest = state.scores[-2:]
    return [
        f"The count of {score.observed:,.0f} on {score.date} is within Monte Carlo error of its threshold, "
        f"{score.predicted.upper:,.0f}, even after a long run. Another --seed could put it on the other side."
        for score in state.scores
        if score.borderline and (score in latest or not score.announced)
    ]


def _add_predictions(report: RegionReport, state: RegionState) -> None:
    median, lower, upper = band_rows([score.predicted for score in state.scores])
    report.add_rows(
        "predictions",
        {
            "region": report.region,
            "series": state.series,
            "start": [score.start for score in state.scores],
            "date": [score.date for score in state.scores],
            "observed": [score.observed for score in state.scores],
            "median": median,
            "lower95": lower,
            "upper95": upper,
        },
    )


def _headline(state: RegionState, new_anomalies: Sequence[Score]) -> str:
    if not state.scores:
        return "The first prediction is made. The next count will be scored against it."
    last = state.scores[-1]
    subject = f"The count of {last.observed:,.0f} {state.series} on {last.date}"
    headline = f"{subject} {_VERDICTS[last.kind]}. {last.note}".strip()
    if new_anomalies and new_anomalies[-1] is not last:
        return f"There is a new ANOMALY, on {new_anomalies[-1].date}. {headline}"
    return headline


def _facts(state: RegionState, new_anomalies: Sequence[Score]) -> list[Fact]:
    dates = ", ".join(str(alert.date) for alert in new_anomalies[-_MOST_DATES_SHOWN:])
    if len(new_anomalies) > _MOST_DATES_SHOWN:
        dates += " and earlier"
    facts = [rise_fact(state), Fact("New anomalies", dates or "none", len(new_anomalies))]
    if state.scores:
        last = state.scores[-1]
        facts += [
            Fact("Latest", f"{last.observed:,.0f} {last.kind or ''}".strip(), last.observed),
            interval_fact("Predicted (95%)", band_rows([last.predicted])[:, 0], people),
        ]
    running_totals = band_rows(state.outlooks[-1].running)
    return [
        *facts,
        interval_fact("Next 7 days (95%)", running_totals[:, 6], people),
        Fact("So far", f"{len(_alerts(state))} alert(s) in {len(state.scores)} scored count(s)"),
        *([Fact("Fit", state.summary)] if state.summary else []),
    ]
