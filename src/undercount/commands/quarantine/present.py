"""Presents quarantine strength and the counterfactual."""

from collections.abc import Sequence

import numpy as np

from undercount.commands.quarantine.wording import quarantine_answer
from undercount.compartmental.quarantine.result import QuarantineFit
from undercount.model.model import as_file
from undercount.report.charts import GREY, Chart, Drawable, Trace, colour
from undercount.report.contents import RegionReport
from undercount.report.fit_charts import Corner
from undercount.report.saving import file_name
from undercount.report.tables import dates

QUESTION = "How strong was quarantine, and what did reopening cost?"
SCHEMAS = {
    "quarantine": (
        "region",
        "date",
        "q",
        "q_held",
        "active",
        "active_fitted",
        "cumulative_fitted",
        "cumulative_held",
        "spread",
        "rt",
        "cumulative",
        "q_lower",
        "q_upper",
        "cumulative_held_lower",
        "cumulative_held_upper",
        "rt_lower",
        "rt_upper",
        "spread_held",
        "rt_held",
        "recovered",
        "recovered_fitted",
    ),
    "engines": ("region", "engine", "date", "quantity", "mean", "lower", "upper"),
    "refits": ("region", "refit", "beta", "gamma", "delta"),
    "residuals": ("region", "date", "residual", "mean", "lower", "upper"),
}
# The curve behind each column.
_CURVES = {
    "q": "q",
    "q_held": "q_held",
    "active_fitted": "active",
    "cumulative_fitted": "cumulative",
    "cumulative_held": "cumulative_held",
    "spread": "spread",
    "rt": "rt",
    "spread_held": "spread_held",
    "rt_held": "rt_held",
    "recovered_fitted": "recovered",
}

_SPREAD_CAPTION = "The paper's measure counts recovery from quarantine, so it lies below Rt."


def add_quarantine(report: RegionReport, fit: QuarantineFit, input_warnings: Sequence[str]) -> None:
    """Add everything about one region."""
    _add_curves(report, fit)
    _add_engines(report, fit)
    _add_refits(report, fit)
    _add_residuals(report, fit)
    _add_comparison(report, fit)
    report.charts += _quarantine_charts(fit)
    report.files[f"qsir-{file_name(report.region)}.toml"] = as_file(
        fit.model, fit.best_values, fit.population
    )
    report.answers.append(quarantine_answer(report.region, fit, input_warnings))


def _add_curves(report: RegionReport, fit: QuarantineFit) -> None:
    columns = {"region": report.region, "date": dates(fit.observed.days), **fit.observed.by_name}
    columns["recovered"] = fit.observed.recovered
    # Without a reopening, the held curves are empty.
    unknown = np.full((3, fit.observed.days.size), np.nan)
    for column, curve in _CURVES.items():
        best, lower, upper = fit.bands.get(curve, unknown)
        columns |= {column: best, f"{column}_lower": lower, f"{column}_upper": upper}
    report.add_rows("quarantine", {name: columns[name] for name in SCHEMAS["quarantine"]})


def _add_residuals(report: RegionReport, fit: QuarantineFit) -> None:
    process = fit.residual_process
    mean, lower, upper = process.predictive_band()
    keys = {"region": report.region, "date": dates(fit.observed.days)}
    report.add_rows(
        "residuals", {**keys, "residual": process.residuals, "mean": mean, "lower": lower, "upper": upper}
    )


def _add_comparison(report: RegionReport, fit: QuarantineFit) -> None:
    """The spread parameter beside Rt, as in the paper's Table S2."""
    if fit.counterfactual is None or fit.failure:
        return
    suffixes = {"Fitted": ""}
    if fit.has_counterfactual:
        suffixes["Without reopening"] = "_held"
    rows = [["", "Spread parameter", "Rt"]]
    for label, suffix in suffixes.items():
        reopening = fit.counterfactual.reopening
        ranges = [fit.range_after_reopening(name + suffix, reopening) for name in ("spread", "rt")]
        rows.append([label, *(f"{lowest:.2f} to {highest:.2f}" for lowest, highest in ranges)])
    report.listings["The month after reopening"] = rows


def _add_engines(report: RegionReport, fit: QuarantineFit) -> None:
    for engine, outputs in fit.engines.items():
        keys = {"region": report.region, "engine": engine, "date": dates(fit.observed.days)}
        for name, (mean, lower, upper) in outputs.items():
            report.add_rows(
                "engines", {**keys, "quantity": name, "mean": mean, "lower": lower, "upper": upper}
            )


def _add_refits(report: RegionReport, fit: QuarantineFit) -> None:
    beta, gamma, delta = fit.rates[1:].T
    numbers = np.arange(1, beta.size + 1)
    report.add_rows(
        "refits", {"region": report.region, "refit": numbers, "beta": beta, "gamma": gamma, "delta": delta}
    )


def _quarantine_charts(fit: QuarantineFit) -> list[Drawable]:
    refitted_rates = np.column_stack([fit.transmission_rates, fit.recovery_rates])[1:]
    return [
        _curve_chart(fit, "cumulative", title="Total cases", y_label="people"),
        _curve_chart(fit, "q", title="Quarantine strength", y_label="Q, per day"),
        _curve_chart(fit, "active", title="Active cases", y_label="people"),
        _curve_chart(fit, "recovered", title="Recovered or dead", y_label="people"),
        _reproduction_chart(fit, "rt", title="Reproduction number"),
        _reproduction_chart(fit, "spread", title="Spread parameter", caption=_SPREAD_CAPTION),
        _residual_chart(fit),
        _engines_chart(fit),
        Corner("The rates over the refits", ("beta", "gamma + delta"), refitted_rates),
    ]


def _markers(fit: QuarantineFit) -> dict[str, float]:
    return {"reopening": float(fit.counterfactual.reopening)} if fit.counterfactual else {}


def _curve_chart(fit: QuarantineFit, name: str, *, title: str, y_label: str) -> Chart:
    days = fit.observed.days
    traces = [Trace("fitted", days, fit.bands[name], colour(0))]
    traces += _held_traces(fit, name)
    reported = fit.observed.by_name | {"recovered": fit.observed.recovered}
    highest = float(fit.bands[name][0].max())
    if name in reported:
        traces.append(Trace("reported", days, reported[name], GREY, "points"))
        highest = max(highest, float(np.nanmax(reported[name])))
    # A counterfactual that runs away must not flatten the fit.
    top = 1.6 * highest
    return Chart(title, traces, y_label=y_label, markers=_markers(fit), y_range=(0, top))


def _held_traces(fit: QuarantineFit, name: str) -> list[Trace]:
    """The curve without reopening. Of a meaningless counterfactual only Q is drawn, to show why."""
    if f"{name}_held" not in fit.bands or not (fit.has_counterfactual or name == "q"):
        return []
    return [Trace("without reopening", fit.observed.days, fit.bands[f"{name}_held"], colour(1), "dashed")]


def _reproduction_chart(fit: QuarantineFit, name: str, *, title: str, caption: str = "") -> Chart:
    traces = [Trace("fitted", fit.observed.days, fit.bands[name], colour(0)), *_held_traces(fit, name)]
    return Chart(title, traces, y_range=(0, 3), reference=1, markers=_markers(fit), caption=caption)


def _residual_chart(fit: QuarantineFit) -> Chart:
    process = fit.residual_process
    traces = [
        Trace("Gaussian process", fit.observed.days, process.predictive_band(), colour(0)),
        Trace("residuals", fit.observed.days, process.residuals, GREY, "points"),
    ]
    caption = f"The refits add noise of this size, with a length scale of {process.length_scale:g} day(s)."
    y_label = "log of reported over fitted"
    return Chart("Residuals of active cases", traces, y_label=y_label, reference=0, caption=caption)


def _engines_chart(fit: QuarantineFit) -> Chart:
    traces = []
    for index, (engine, outputs) in enumerate(fit.engines.items()):
        if engine == "ode":
            traces.append(Trace(engine, fit.observed.days, outputs["active"][:1], colour(index), "dashed"))
        else:
            traces.append(Trace(engine, fit.observed.days, outputs["active"], colour(index)))
    caption = "Means, and bands that hold 90% of runs: the part that chance alone plays."
    return Chart("Active cases under each engine", traces, y_label="people", caption=caption)
