"""Presents a model's trajectories."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.goodness import start_exceeds_population
from undercount.compartmental.simulation import Trajectories
from undercount.inference.estimates import LEVELS, quantiles
from undercount.model.model import Model, as_declared, counts_flows, declaration
from undercount.model.reproduction import basic_reproduction_number
from undercount.model.schema import Declaration
from undercount.model.strata import AGE, WrittenModel
from undercount.report.charts import Chart, Trace
from undercount.report.contents import Answer, Fact, RegionReport
from undercount.report.fits import excess_start, negative_compartments
from undercount.report.numbers import interval_fact, interval_numbers, people, rounded
from undercount.report.series import grouped_charts

QUESTION = "What does this model do?"
_MOST_QUANTITIES_SHOWN = 4

_PER = 100_000


def simulation_report(source: Model, engine: str, population: float, found: Trajectories) -> RegionReport:
    """The report of a simulation, which takes the place of a region's."""
    model, written = declaration(source), as_declared(source)
    trajectories = found.of_whole(written)
    report = RegionReport(model.name)
    columns = trajectories.compartments | trajectories.outputs
    runs, days = next(iter(columns.values())).shape
    keys = {"run": np.repeat(np.arange(1, runs + 1), days), "day": np.tile(np.arange(days), runs)}
    report.add_rows("trajectories", keys | {name: values.ravel() for name, values in columns.items()})

    flows = [name for name in trajectories.outputs if counts_flows(model, name)]
    report.charts += _charts("Outputs", columns, flows, "people a day")
    report.charts += _charts("Compartments", columns, trajectories.compartments, "people")
    for name in trajectories.outputs:
        if name not in flows:
            report.charts += _charts(name, columns, [name], "")

    if written.strata:
        _add_strata(report, written, population, found, flows)

    reproduction = basic_reproduction_number(source, population)
    r0 = {} if reproduction is None else {"r0": float(reproduction[0])}
    last_sizes = {name: sizes[:, -1] for name, sizes in trajectories.compartments.items()}
    answer = Answer(
        model.name,
        "ok",
        f"{runs:,} run(s) of the {engine} engine, to day {days - 1}, in {population:,.0f} people.",
        numbers={
            "engine": engine,
            "runs": runs,
            "population": population,
            **r0,
            "totals": {name: interval_numbers(quantiles(trajectories.totals(name))) for name in flows},
            "last_sizes": {name: interval_numbers(quantiles(sizes)) for name, sizes in last_sizes.items()},
        },
        facts=[*_facts(trajectories, flows), *(Fact("R0", rounded(value)) for value in r0.values())],
    )
    reason = _impossibility(model, population, found)
    report.answers.append(answer.failed(f"The run is impossible. {reason}") if reason else answer)
    return report


def _impossibility(model: Declaration, population: float, trajectories: Trajectories) -> str | None:
    if negative := trajectories.negative_compartments:
        return negative_compartments(negative)
    starting_sizes = {name: float(sizes[0, 0]) for name, sizes in trajectories.compartments.items()}
    if excess := start_exceeds_population(model, starting_sizes, population):
        return excess_start(excess)
    return None


def _charts(title: str, columns: Mapping[str, Floats], names: Iterable[str], y_label: str) -> list[Chart]:
    runs, days = next(iter(columns.values())).shape
    levels = LEVELS if runs > 1 else (0.5,)
    traces = [Trace(name, np.arange(days), quantiles(columns[name], levels)) for name in names]
    caption = "Lines are medians, and bands hold 90% of runs." if runs > 1 else ""
    return grouped_charts(title, traces, y_label, x_label="day", caption=caption)


def _facts(trajectories: Trajectories, flows: list[str]) -> list[Fact]:
    """About the first few flows, or without any about the first few compartments."""
    facts = []
    for name in flows[:_MOST_QUANTITIES_SHOWN]:
        facts.append(_fact(f"Total {name}", trajectories.totals(name)))
        peak_days = trajectories.peak_days(name)
        last_day = trajectories.outputs[name].shape[1] - 1
        if np.median(peak_days) == last_day:
            facts.append(Fact(f"Peak day of {name}", f"not reached by day {last_day}"))
        else:
            facts.append(_fact(f"Peak day of {name}", peak_days))
    if not flows:
        for name, sizes in list(trajectories.compartments.items())[:_MOST_QUANTITIES_SHOWN]:
            facts.append(_fact(f"Last {name}", sizes[:, -1]))
    return facts


def _fact(label: str, by_run: Floats) -> Fact:
    if by_run.size == 1:
        return Fact(label, people(by_run[0]))
    return interval_fact(label, quantiles(by_run), people)


def _add_strata(
    report: RegionReport, model: WrittenModel, population: float, found: Trajectories, flows: Sequence[str]
) -> None:
    """Add the table `strata`, and for the outputs that count flows a listing and a chart of the first."""
    rows = [["Stratum", "People at the start", *(f"Total {name}" for name in flows)]]
    traces = []
    for stratum in model.every_stratum():
        own = found.of_stratum(model, stratum)
        columns = own.compartments | own.outputs
        runs, days = next(iter(columns.values())).shape
        keys = {"run": np.repeat(np.arange(1, runs + 1), days), "day": np.tile(np.arange(days), runs)}
        levels = {"age_from" if name == AGE else name: level for name, level in stratum.levels}
        values = {name: each.ravel() for name, each in columns.items()}
        report.add_rows("strata", {**keys, "stratum": stratum.label, **levels, **values})

        label = ", ".join(f"from age {level}" if name == AGE else level for name, level in stratum.levels)
        size = population * model.share(stratum)
        rows.append([label, people(size), *(people(float(np.median(own.totals(name)))) for name in flows)])
        if flows and size:
            rates = np.median(own.outputs[flows[0]], axis=0) * _PER / size
            traces.append(Trace(label, np.arange(days), rates[None]))
    report.listings["Strata"] = rows
    if traces:
        y_label = f"a day, for each {_PER:,} people at the start"
        report.charts += grouped_charts(f"{flows[0].capitalize()} by stratum", traces, y_label, x_label="day")
