"""Presents a simulation stratum by stratum."""

from collections.abc import Sequence

import numpy as np

from undercount.compartmental.simulation import Trajectories
from undercount.model.strata import AGE, WrittenModel
from undercount.report.charts import Trace
from undercount.report.contents import RegionReport
from undercount.report.numbers import people
from undercount.report.series import grouped_charts

_PER = 100_000


def add_strata(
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
