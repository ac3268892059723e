"""Presents the scores of past forecasts."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from undercount.arrays import Floats
from undercount.days import iso
from undercount.report.charts import GREY, Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.numbers import rounded
from undercount.report.tables import dates
from undercount.surveillance.forecast.backtest import BASELINE, MEASURES, OURS, TASK, calibration_curve
from undercount.surveillance.weeks import LEVELS, TARGETS

QUESTION = "How good have such forecasts been?"
SCHEMAS = {
    "scores": (
        "model",
        "target",
        "by",
        "group",
        "tasks",
        *MEASURES,
        "relative_wis",
        "coverage_50",
        "coverage_95",
    ),
    "task_scores": ("model", *TASK, "phase", "observed", "median", *MEASURES, "coverage_50", "coverage_95"),
}
_SHOWN = (*MEASURES, "relative_wis", "coverage_50", "coverage_95")
_SHOWN_HEADERS = ("WIS", "Dispersion", "Too high", "Too low", "Relative", "50% covers", "95% covers")


def overall_report(
    scored: pd.DataFrame, summary: pd.DataFrame, left_out: str | None, is_revised: bool
) -> RegionReport:
    """The report on all regions together.

    Args:
        scored: A row for each model and task, from `score`.
        summary: Their means, from `summarise`.
        left_out: A region that is the sum of the others, if there is one.
        is_revised: Whether the forecasts saw the final counts, for want of vintages.
    """
    report = RegionReport("All regions")
    report.add_rows("scores", {name: summary[name].to_numpy() for name in SCHEMAS["scores"]})
    columns = {name: scored[name].to_numpy() for name in SCHEMAS["task_scores"]}
    report.add_rows("task_scores", columns | {"reference_date": dates(columns["reference_date"])})

    overall = summary[summary["by"] == "all"]
    report.listings["Scores"] = _listing(overall, group_header="")
    for by in ("horizon", "phase"):
        rows = summary[(summary["by"] == by) & (summary["model"] != BASELINE)]
        report.listings[f"By {by}"] = _listing(rows, group_header=by.capitalize())
    ours = scored[scored["model"] == OURS]
    # The total, or else the largest region, stands for all. Each has its own chart further down.
    leading = left_out or ours.groupby("location")["observed"].sum().idxmax()
    for target, tasks in ours[ours["location"] == leading].groupby("target", sort=False):
        report.charts.append(_forecasts_chart(str(target), tasks, f", {leading}"))
    for target, tasks in scored[scored["location"] != left_out].groupby("target", sort=False):
        report.charts += [_calibration_chart(str(target), tasks), _score_chart(str(target), tasks)]

    assumptions = []
    if is_revised:
        assumptions.append(
            "The forecasts saw revised counts, which is easier than forecasting at the time. Add --vintages."
        )
    if left_out:
        assumptions.append(f"{left_out} is the sum of the other regions, so is left out of the totals.")
    references = scored["reference_date"]
    report.answers.append(
        Answer(
            report.region,
            "ok",
            f"{_failed_fits(scored)}Forecasts for {references.nunique()} date(s), {iso(references.min())} to "
            f"{iso(references.max())}. Under 1 beats the flat baseline; intervals should cover 50% and 95%.",
            numbers={"scores": overall[["model", "target", "tasks", *_SHOWN]].to_dict("records")},
            assumptions=assumptions,
            facts=[
                Fact(f"{row['model']}, {row['target']}", _skill(row))
                for _, row in overall[overall["model"] != BASELINE].iterrows()
            ],
        )
    )
    return report


def region_report(region: str, scored: pd.DataFrame, summary: pd.DataFrame) -> RegionReport:
    """The report on one region, from the tables of all."""
    report = RegionReport(region)
    rows = summary[(summary["by"] == "location") & (summary["group"] == region) & (summary["model"] == OURS)]
    if rows.empty:
        report.answers.append(Answer(region, "no signal", "No forecast of it could be made and scored."))
        return report
    for target, tasks in scored[scored["location"] == region].groupby("target", sort=False):
        report.charts += [_forecasts_chart(str(target), tasks), _score_chart(str(target), tasks)]
    facts = [
        Fact(f"Relative WIS, {row['target']}", f"{row['relative_wis']:.2f}", row["relative_wis"])
        for _, row in rows.iterrows()
    ]
    headline = _failed_fits(scored[scored["location"] == region])
    headline += "; ".join(f"{row['target']}: {_skill(row)}" for _, row in rows.iterrows()) + "."
    numbers = {"scores": rows[["target", "tasks", *_SHOWN]].to_dict("records")}
    report.answers.append(Answer(region, "ok", headline, numbers=numbers, facts=facts))
    return report


def _failed_fits(scored: pd.DataFrame) -> str:
    """The sentence to open with if the model missed its data on any date, and otherwise nothing."""
    fits = scored[scored["model"] == OURS].drop_duplicates(["location", "reference_date"])
    failed = int(fits["fit_failed"].sum())
    if not failed:
        return ""
    return f"The model did not fit the data for {failed} of {len(fits)} forecasts, which are scored too. "


def _skill(row: "pd.Series[Any]") -> str:
    return (
        f"{row['relative_wis']:.2f} of the baseline's WIS; covers {row['coverage_50']:.0%} and "
        f"{row['coverage_95']:.0%}"
    )


def _listing(summary: pd.DataFrame, group_header: str) -> list[list[str]]:
    rows = [
        [row["model"], row["target"], row["group"], *(rounded(row[name]) for name in _SHOWN)]
        for _, row in summary.iterrows()
    ]
    return [["Model", "Target", group_header, *_SHOWN_HEADERS], *rows]


def _forecasts_chart(target: str, tasks: pd.DataFrame, place: str = "") -> Chart:
    """One region's past forecasts over what happened, with as many as fit without overlapping."""
    tasks = tasks.assign(end=tasks["reference_date"] + 7 * tasks["horizon"]).sort_values("end")
    ours = tasks[tasks["model"] == OURS]
    traces: list[Trace] = []
    for _, own in ours.groupby("reference_date"):
        ends = own["end"].to_numpy()
        if traces and ends[0] <= traces[-1].x[-1]:
            continue
        band = own[["median", "lower_95", "upper_95", "lower_50", "upper_50"]].to_numpy().T
        # A single week has no width for a band.
        shape: tuple[Floats, Literal["line", "marks"]] = (
            (band, "line") if ends.size > 1 else (band[:3], "marks")
        )
        traces.append(Trace("forecast", ends, shape[0], colour(0), shape[1], in_legend=not traces))
    truth = tasks.drop_duplicates("end")
    traces.append(
        Trace("observed", truth["end"].to_numpy(), truth["observed"].to_numpy(), colour(6), "marks")
    )
    is_share = target == TARGETS["visit_share"]
    return Chart(
        f"Forecasts and what happened: {target}{place}",
        traces,
        y_label="share of visits" if is_share else "count a week",
        percent=is_share,
        caption="Medians with 50% and 95% intervals. Forecasts that would overlap are scored but not drawn.",
    )


def _calibration_chart(target: str, tasks: pd.DataFrame) -> Chart:
    levels = np.array(LEVELS)
    traces = [
        Trace(str(model), levels, calibration_curve(own), colour(index))
        for index, (model, own) in enumerate(tasks.groupby("model", sort=False))
    ]
    return Chart(
        f"Calibration: {target}",
        [*traces, Trace("ideal", levels, levels, GREY, "dashed")],
        y_label="share of truths below the quantile",
        x_label="quantile level",
        caption="A forecaster whose probabilities are right follows the diagonal.",
    )


def _score_chart(target: str, tasks: pd.DataFrame) -> Chart:
    traces = []
    for index, (model, own) in enumerate(tasks.groupby("model", sort=False)):
        means = own.groupby("reference_date")["wis"].mean()
        traces.append(Trace(str(model), means.index.to_numpy(), means.to_numpy(), colour(index)))
    return Chart(f"Score by date: {target}", traces, y_label="mean WIS")
