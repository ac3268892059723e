"""Presents quarantine strength and the counterfactual."""

from collections.abc import Sequence

import numpy as np

from undercount.commands.quarantine.charts import quarantine_charts
from undercount.commands.quarantine.wording import quarantine_answer
from undercount.compartmental.quarantine.result import QuarantineFit
from undercount.model.model import as_file
from undercount.report.contents import RegionReport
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


def add_quarantine(report: RegionReport, fit: QuarantineFit, input_warnings: Sequence[str]) -> None:
    """Add everything about one region."""
    _add_curves(report, fit)
    _add_engines(report, fit)
    _add_refits(report, fit)
    _add_residuals(report, fit)
    _add_comparison(report, fit)
    report.charts += quarantine_charts(fit)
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
