"""`backtest --nowcasts`: scores past nowcasts, beside leaving the counts as they stood."""

from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.commands.backtest.options import Options
from undercount.commands.backtest.present import SCHEMAS
from undercount.commands.shared.analysis import nowcasters_for, preparation_for
from undercount.commands.shared.call import Call
from undercount.commands.shared.options import FitOptions
from undercount.days import day_of, iso
from undercount.errors import InputError
from undercount.report.charts import Chart, Trace, colour
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.result import Result
from undercount.report.tables import dates
from undercount.surveillance.forecast.scores import wis_parts
from undercount.surveillance.nowcast.nowcaster import DRAWS, Nowcaster, PastNowcast, publication_days, replay
from undercount.surveillance.weeks import LEVELS

QUESTION = "How good have such nowcasts been?"
_OURS, _FROZEN = "undercount", "frozen"
_MEANS = [name for name in SCHEMAS["scores"][5:] if name != "relative_wis"]
_TASK_COLUMNS = ("model", "target", "location", "as_of", "date", "delay", "observed", "median", *_MEANS)
_USUAL_WEEKS = 26


def score_nowcasts(call: Call, options: Options) -> Result:
    """Nowcast on each chosen day, and score the dates of its last four weeks that have since settled."""
    call.refuse_unused(FitOptions, "on nowcasts. Leave it out")
    for flag in ("model", "compare", "reporting_delay"):
        if getattr(options, flag) is not None:
            raise InputError(f"--{flag.replace('_', '-')} has no effect on nowcasts. Leave it out.")
    regions = call.read(options.data).regions
    nowcasters = nowcasters_for(call, preparation_for(call, regions, call.nearest_disease), regions, options)
    tasks = [
        _scored(name, past, model)
        for name, nowcaster in nowcasters.items()
        for past in replay(nowcaster, nowcaster.completeness(), _days(nowcaster, options), DRAWS)
        if past.is_settled.any()
        for model in (_OURS, _FROZEN)
    ]
    if not tasks:
        raise InputError(
            "No nowcast could be scored. Each needs two earlier publications, and later ones in which its "
            "counts have settled. Change --first and --last, or give a longer history."
        )
    scored = pd.concat(tasks, ignore_index=True)
    overall = _report("All regions", scored)
    summary = pd.concat(_summary(scored, by) for by in ("all", "delay", "location"))
    overall.add_rows("scores", {name: summary[name].to_numpy() for name in SCHEMAS["scores"]})
    columns = {name: scored[name].to_numpy() for name in _TASK_COLUMNS}
    overall.add_rows("task_scores", columns | {name: dates(columns[name]) for name in ("as_of", "date")})
    reports = [_report(counts.region, scored[scored["location"] == counts.region]) for counts in regions]
    return call.result(QUESTION, SCHEMAS | {"task_scores": _TASK_COLUMNS}, reports, overall)


def _days(nowcaster: Nowcaster, options: Options) -> list[int]:
    """The days of publication to nowcast from."""
    histories = nowcaster.histories.values()
    last = min(
        max(int(each.published[-1]) for each in histories), max(int(each.dates[-1]) for each in histories) + 6
    )
    if options.last is not None:
        last = day_of(options.last, "--last")
    first = last - 7 * _USUAL_WEEKS if options.first is None else day_of(options.first, "--first")
    return publication_days(nowcaster, range(first, last + 1, 7 * options.every))


def _scored(series: str, past: PastNowcast, model: str) -> pd.DataFrame:
    """A row for each settled date."""
    if model == _FROZEN:
        past = replace(past, quantiles=np.repeat(past.frozen[:, None], len(LEVELS), axis=1))
    columns = {
        "model": model,
        "target": series,
        "location": past.region,
        "as_of": past.day,
        "date": past.dates,
        "delay": past.day - past.dates,
        "observed": past.observed,
        "median": past.quantiles[:, LEVELS.index(0.5)],
        **wis_parts(past.observed, past.quantiles, LEVELS),
        "coverage_50": past.covers(0.5).astype(float),
        "coverage_95": past.covers(0.95).astype(float),
    }
    return pd.DataFrame(columns)[past.is_settled]


def _summary(scored: pd.DataFrame, by: str) -> pd.DataFrame:
    """Mean scores for each model, series and value of the column `by`, or over "all"."""
    groups = scored.assign(group="all" if by == "all" else scored[by]).groupby(["model", "target", "group"])
    means = groups[_MEANS].mean().assign(tasks=groups.size(), by=by)
    # Both models have the same groups in the same order.
    frozen = np.tile(means.xs(_FROZEN)["wis"].to_numpy(), 2)
    means["relative_wis"] = means["wis"] / np.where(frozen > 0, frozen, np.nan)
    return means.reset_index().astype({"group": str}).sort_values("model", ascending=False, kind="stable")


def _report(region: str, scored: pd.DataFrame) -> RegionReport:
    report = RegionReport(region)
    if scored.empty:
        report.answers.append(Answer(region, "no signal", "No nowcast of it could be made and scored."))
        return report
    summary = _summary(scored, "all")
    facts = [
        Fact(
            f"Relative WIS, {row['target']}",
            f"{row['relative_wis']:.2f}; covers {row['coverage_50']:.0%} and {row['coverage_95']:.0%}",
            row["relative_wis"],
        )
        for _, row in summary[summary["model"] == _OURS].iterrows()
    ]
    days = scored["as_of"]
    headline = (
        f"Nowcasts of {days.nunique()} day(s), {iso(days.min())} to {iso(days.max())}. Under 1 beats leaving "
        "the counts as they stood; intervals should cover 50% and 95%."
    )
    numbers = {"scores": summary.drop(columns=["by", "group"]).to_dict("records")}
    report.answers.append(Answer(region, "ok", headline, numbers=numbers, facts=facts))
    for target, tasks in scored.groupby("target"):
        means = tasks.pivot_table(index="delay", columns="model", values="wis")
        traces = [
            Trace(model, means.index.to_numpy(), means[model].to_numpy(), colour(index))
            for index, model in enumerate((_OURS, _FROZEN))
        ]
        report.charts.append(Chart(f"Score by delay: {target}", traces, "mean WIS", "days since the date"))
    return report
