"""Presents what interventions would change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, assert_never

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.result import Fit
from undercount.compartmental.mdl.onward import OnwardFit
from undercount.compartmental.scenarios.comparison import Comparison, Effect, effects_of
from undercount.compartmental.scenarios.running import ScalingClipped, ScenarioNotice, TooFewToMove
from undercount.data.counts import Counts, Series
from undercount.days import iso
from undercount.inference.estimates import quantiles
from undercount.model.scenarios import BASELINE
from undercount.report.charts import COLOURS, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fits import fit_assumptions, fit_failure, fit_warning
from undercount.report.mdl import failure_of, mdl_sentence
from undercount.report.numbers import interval_numbers, interval_text, people
from undercount.report.series import band_columns
from undercount.report.tables import dates

QUESTION = "What if we intervene?"
SCHEMAS = {
    "scenarios": ("region", "scenario", "date", "quantity", "median", "lower", "upper"),
    "effects": ("region", "scenario", "quantity", "measure", "median", "lower", "upper"),
}
_DAYS_BEFORE = 60
_MEASURES = ("total", "averted", "peak", "peak_day")

# By scenario, and then by quantity.
_Effects: TypeAlias = Mapping[str, Mapping[str, Effect]]


@dataclass(frozen=True, kw_only=True)
class FitDescription:
    # What was fitted, by name.
    series: Mapping[str, Series]
    converged: bool
    assumptions: list[str]
    warnings: list[str]
    # Why nothing can be concluded from it, if that is so.
    failure: str | None


def add_comparison(report: RegionReport, comparison: Comparison, fit: FitDescription | None) -> None:
    """Add everything about one region. Without a fit there is one draw, so no intervals are shown."""
    effects = effects_of(comparison)
    _add_tables(report, comparison, effects)
    report.listings["Effects"] = _listing(effects, comparison.since, has_intervals=fit is not None)
    report.charts += [_chart(comparison, quantity, fit) for quantity in effects[BASELINE]]

    # A shortfall recurs at each date on which the run stops.
    warnings = list(dict.fromkeys(map(_warning, comparison.notices)))
    first = iso(comparison.since)
    last = iso(comparison.days[-1])
    by_scenario = {
        scenario: {quantity: _numbers(effect) for quantity, effect in quantities.items()}
        for scenario, quantities in effects.items()
    }
    answer = Answer(
        report.region,
        "ok",
        f"What each scenario changes from {first} to {last}, if the model holds.",
        converged=fit.converged if fit else True,
        numbers={"from": first, "until": last, "scenarios": by_scenario},
        assumptions=fit.assumptions if fit else ["Nothing was fitted, so there are no intervals."],
        warnings=[*warnings, *(fit.warnings if fit else ())],
        facts=_facts(effects, has_intervals=fit is not None),
    )
    report.answers.append(answer.failed(fit.failure) if fit and fit.failure else answer)


def _warning(notice: ScenarioNotice) -> str:
    match notice:
        case ScalingClipped():
            return (
                f"Scenario {notice.scenario!r}: {notice.parameter} stops at its bound, short of the scaling."
            )
        case TooFewToMove():
            return (
                f"Scenario {notice.scenario!r}: on {notice.date}, {notice.compartment} has fewer than "
                f"{notice.people:,.0f} people, so all of them are moved."
            )
        case _:
            assert_never(notice)


def _numbers(effect: Effect) -> dict[str, dict[str, float]]:
    return {measure: interval_numbers(getattr(effect, measure)) for measure in _MEASURES}


def _add_tables(report: RegionReport, comparison: Comparison, effects: _Effects) -> None:
    for scenario, quantities in comparison.daily.items():
        keys = {"region": report.region, "scenario": scenario}
        for quantity, daily in quantities.items():
            by_day = band_columns(quantiles(daily))
            report.add_rows(
                "scenarios", {**keys, "date": dates(comparison.days), "quantity": quantity, **by_day}
            )
            bands = [getattr(effects[scenario][quantity], measure) for measure in _MEASURES]
            by_measure = band_columns(np.transpose(bands))
            report.add_rows("effects", {**keys, "quantity": quantity, "measure": _MEASURES, **by_measure})


def _text(band: Floats, has_intervals: bool, style: Callable[[float], str] = people) -> str:
    return interval_text(band, style) if has_intervals else style(band[0])


def _listing(effects: _Effects, since: int, *, has_intervals: bool) -> list[list[str]]:
    def date(days_after: float) -> str:
        return iso(since + round(days_after))

    names = list(effects[BASELINE])
    main = names[0]
    rows = [["Scenario", *(f"{name.capitalize()} averted" for name in names), f"Peak of {main}", "On"]]
    for scenario, quantities in effects.items():
        averted = [_text(effect.averted, has_intervals) for effect in quantities.values()]
        peak = _text(quantities[main].peak, has_intervals)
        peak_date = _text(quantities[main].peak_day, has_intervals, date)
        rows.append([scenario, *averted, peak, peak_date])
    return rows


def _facts(effects: _Effects, *, has_intervals: bool) -> list[Fact]:
    main, *others = effects[BASELINE]
    total = effects[BASELINE][main].total
    facts = [Fact(f"{main.capitalize()} with no intervention", _text(total, has_intervals), total[0])]
    for scenario, quantities in effects.items():
        if scenario == BASELINE:
            continue
        median = quantities[main].averted[0]
        # Negating an interval swaps its ends.
        verb, sign, order = ("averts", 1, [0, 1, 2]) if median >= 0 else ("adds", -1, [0, 2, 1])
        amounts = (
            f"{_text(sign * quantities[name].averted[order], has_intervals)} {name}"
            for name in (main, *others)
        )
        facts.append(Fact(scenario, f"{verb} {', '.join(amounts)}", median))
    return facts


def _chart(comparison: Comparison, quantity: str, fit: FitDescription | None) -> Chart:
    first_shown = comparison.since - _DAYS_BEFORE
    shown = comparison.days >= first_shown
    traces = []
    for index, (scenario, daily) in enumerate(comparison.daily.items()):
        band = quantiles(daily[quantity][:, shown])
        # The baseline takes the last colour, which is black. Dashes tell apart lines that share a colour.
        traces.append(
            Trace(
                scenario,
                comparison.days[shown],
                band if fit else band[:1],
                colour(index - 1),
                style="dashed" if index >= len(COLOURS) else "line",
            )
        )
    if fit and quantity in fit.series:
        series = fit.series[quantity]
        recent = series.select(series.end >= first_shown)
        if len(recent):
            traces.append(Trace("observed", recent.end, recent.count / recent.days, style="points"))
    markers: dict[str, float] = {"first intervention": comparison.since}
    return Chart(quantity.capitalize(), traces, y_label=f"{quantity} a day", markers=markers)


def describe_fit(fit: Fit, counts: Counts) -> FitDescription:
    return FitDescription(
        series=fit.setup.series,
        converged=fit.converged,
        assumptions=[
            *fit_assumptions(fit.setup.assumptions),
            "Intervals carry the uncertainty of the fitted parameters only.",
        ],
        warnings=[
            *(fit_warning(each) for each in fit.notices if each != fit.failure),
            *counts.cautions(*fit.setup.series),
        ],
        failure=fit_failure(fit),
    )


def describe_sub_periods(fit: OnwardFit, counts: Counts) -> FitDescription:
    if fit.varies_rate:
        carried = "of its parameters and of the share reported"
    else:
        carried = "of its parameters only, and not that of the share reported, which is far larger"
    return FitDescription(
        series={"cases": fit.cases},
        converged=fit.converged,
        assumptions=[
            *map(mdl_sentence, fit.assumptions),
            f"The last sub-period's fit runs on. Intervals carry the uncertainty {carried}.",
        ],
        warnings=[*map(mdl_sentence, fit.warnings), *counts.cautions("cases")],
        failure=failure_of(fit.warnings),
    )
