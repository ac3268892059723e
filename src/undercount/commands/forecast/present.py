"""Presents forecasts."""

from collections.abc import Callable, Mapping
from typing import Any, assert_never

import numpy as np

from undercount.commands.forecast.hub_round import HubRound
from undercount.commands.forecast.submitting import in_hub_units, taken_weeks
from undercount.data.counts import Counts
from undercount.days import iso
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fits import failure_reason, fit_warning
from undercount.report.hub import COLUMNS, output_rows
from undercount.report.numbers import (
    interval_numbers,
    interval_parts,
    interval_text,
    people,
    percent,
    rounded,
)
from undercount.report.trend import forecast_against_trend
from undercount.surveillance.analysis import Findings
from undercount.surveillance.forecast.ensemble import MEMBERS, Combination
from undercount.surveillance.forecast.result import PATHS, FittedModelRun, Forecast, ForecastMethod
from undercount.surveillance.weeks import (
    LEVELS,
    TARGETS,
    LatestWeek,
    at_levels,
    completed_series,
    summable,
    weekly,
)

QUESTION = "What will the next weeks bring?"
_WEEKS_SHOWN = 20
# A member with less weight would be shown as 0%.
_LEAST_WEIGHT = 0.005

SCHEMAS = {"forecast": COLUMNS, "samples": COLUMNS}


def add_forecasts(
    report: RegionReport, counts: Counts, forecasts: Mapping[str, Forecast], found: Findings
) -> None:
    """Add one region's answer and charts, from its forecasts by series."""
    report.charts += [_fan_chart(counts, name, forecast) for name, forecast in forecasts.items()]
    report.answers.append(_answer(counts, forecasts, found))


def _label(name: str) -> str:
    return "visit shares" if name == "visit_share" else name


def _share(value: float) -> str:
    return f"{rounded(100 * value, 2)}%"


def _answer(counts: Counts, forecasts: Mapping[str, Forecast], found: Findings) -> Answer:
    reference = iso(next(iter(forecasts.values())).ends[0])
    numbers: dict[str, Any] = {"reference_date": reference}
    facts = []
    first_weeks = []
    turns = []
    for name, forecast in forecasts.items():
        is_share, label = name == "visit_share", _label(name)
        style = _share if is_share else people
        band = forecast.band(0.05, 0.95)
        latest, compared = found.latest_week[name], int(forecast.ends[forecast.compared_week])
        higher = forecast.probability_higher(latest, counts.suspects.get(name))
        turns.append(forecast_against_trend(found.trend, forecast, higher, label))
        facts.append(Fact(f"{label.capitalize()}, latest week", _latest_text(latest, style)))
        for end, week in zip(forecast.ends, band.T, strict=True):
            # An overview of many regions has room for only the first and the last.
            value = float(week[0]) if end in forecast.ends[[0, -1]] else None
            facts.append(Fact(f"{label.capitalize()}, week to {iso(end)}", interval_text(week, style), value))
        facts.append(Fact(f"Chance of more {label} by {iso(compared)}", percent(higher), higher))
        median, lower, upper = interval_parts(band[:, 0], style)
        first_weeks.append(f"{median} {'of visits' if is_share else name} ({lower} to {upper})")
        numbers[name] = {
            "latest_week": latest.value,
            "probability_rising": higher,
            "weeks": [interval_numbers(week) for week in band.T],
        }
    assumptions = [
        f"{_label(name).capitalize()}: {_method(each.method)}." for name, each in forecasts.items()
    ]
    assumptions.append(
        "The verdict is about infections now. The chance of more is about counts to come: it is the chance "
        "that the week to that date is above the latest week."
    )
    if any(
        np.isfinite(counts.late_reports[name].shares).any() for name in counts.late_reports.keys() & forecasts
    ):
        assumptions.append("The latest counts, and so the latest week, are corrected for late reports.")
    warnings = [fit_warning(notice) for each in forecasts.values() for notice in each.notices]
    warnings += counts.cautions(*forecasts)
    expected = f"In the week to {reference}, expect about {' and '.join(first_weeks)}. Intervals are 90%."
    answer = Answer(
        counts.region,
        "ok",
        f"{expected} {next(filter(None, turns), '')}".strip(),
        converged=all(each.converged for each in forecasts.values()),
        numbers=numbers,
        assumptions=assumptions,
        # Series that were fitted together share their notices.
        warnings=list(dict.fromkeys(warnings)),
        facts=facts,
    )
    reason = _failure(counts, forecasts)
    return answer.failed(reason) if reason else answer


def _latest_text(week: LatestWeek, style: Callable[[float], str]) -> str:
    """With its interval, as `nowcast` shows it, where late reports leave it uncertain."""
    if week.band is None or week.band[1] == week.band[2]:
        return style(week.value)
    return interval_text(week.band, style)


def _failure(counts: Counts, forecasts: Mapping[str, Forecast]) -> str | None:
    for name, forecast in forecasts.items():
        if forecast.failure:
            return failure_reason(forecast.failure)
        if forecast.exceeds_population(counts, name):
            return (
                f"The forecast is impossible. Its {name} add up to more people than are left. Check "
                "--population, or lower --weeks."
            )
    return None


def _method(method: ForecastMethod) -> str:
    match method:
        case Combination():
            return _members(method)
        case FittedModelRun():
            return f"model {method.model}, with {method.changes} later period(s) and no further change"
        case _:
            assert_never(method)


def _members(combination: Combination) -> str:
    """The members that carried the forecast, the heaviest first, and how they have scored."""
    weights, scores = combination.weights, combination.recent_scores
    used = [each for each in np.argsort(-weights, kind="stable") if weights[each] >= _LEAST_WEIGHT]
    text = ", ".join(f"{weights[each]:.0%} {MEMBERS[each]}" for each in used)
    text += f", at {combination.width:.2f} times their width"
    scored = [
        f"{MEMBERS[each]} {scores[each]:.2f}"
        for each in used
        if scores is not None and np.isfinite(scores[each])
    ]
    if not scored:
        return text
    return f"{text}. Their recent errors (WIS), where a flat forecast has 1: {', '.join(scored)}"


def _fan_chart(counts: Counts, name: str, forecast: Forecast) -> Chart:
    past_ends = forecast.ends[0] - 7 * np.arange(_WEEKS_SHOWN, 0, -1)
    observed = weekly(summable(counts.series[name], name), int(past_ends[-1]), _WEEKS_SHOWN)
    shown = past_ends >= counts.first_day
    bands = np.vstack([forecast.band(0.05, 0.95), forecast.band(0.25, 0.75)[1:]])
    traces = [
        Trace("observed", past_ends[shown], observed[shown], GREY, "marks"),
        Trace("median, 50% and 90%", forecast.ends, bands, colour(0)),
    ]
    completed = weekly(completed_series(counts, name), int(past_ends[-1]), _WEEKS_SHOWN)
    if (is_corrected := np.abs(completed - observed) > 0.01 * observed).any():
        traces.append(
            Trace("with late reports", past_ends[is_corrected], completed[is_corrected], colour(1), "marks")
        )
    if name == "visit_share":
        return Chart("Visit shares", traces, y_label="share of visits", percent=True)
    return Chart(name.capitalize(), traces, y_label=f"{name} a week")


def add_tables(report: RegionReport, forecasts: Mapping[str, Forecast], hub: HubRound | None) -> None:
    """Add one region's forecasts, which are by series. A hub sets their names, levels and units."""
    for name, forecast in forecasts.items():
        entry = hub.weekly_entry(report.region, name) if hub else None
        day = int(forecast.ends[0])
        if hub and entry:
            output = entry.task.outputs.get("quantile")
            levels = output.ids if output else list(LEVELS)
            quantiles = in_hub_units(at_levels(forecast.quantiles, np.array(levels)), entry)
            paths = in_hub_units(forecast.paths, entry)
            target, location, reference = entry.task.target, entry.locations[report.region], hub.day
        elif hub:
            continue
        else:
            levels, places = list(LEVELS), 7 if name == "visit_share" else 2
            quantiles, paths = forecast.quantiles.round(places), forecast.paths.round(places)
            target, location, reference = TARGETS[name], report.region, day
        first = hub.first if hub else (day, 0)
        # A number is one joint draw of all the regions and weeks of one series.
        numbers = list(TARGETS).index(name) * PATHS + 1 + np.arange(len(paths))
        tables = {
            "forecast": output_rows("quantile", levels, quantiles, forecast.ends, first),
            "samples": output_rows("sample", numbers.tolist(), paths.T, forecast.ends, first),
        }
        for table, rows in tables.items():
            rows = taken_weeks(rows, entry.task) if entry else rows
            rows = rows.assign(reference_date=iso(reference), target=target, location=location)
            report.add_rows(table, {column: rows[column].to_numpy() for column in COLUMNS})
