"""The rows of forecast.csv and samples.csv."""

from collections.abc import Mapping

import numpy as np

from undercount.commands.forecast.hub_round import HubRound
from undercount.commands.forecast.submitting import in_hub_units, taken_weeks
from undercount.days import iso
from undercount.report.contents import RegionReport
from undercount.report.hub import COLUMNS, output_rows
from undercount.surveillance.forecast.result import PATHS, Forecast
from undercount.surveillance.forecast.weeks import LEVELS, TARGETS, at_levels

SCHEMAS = {"forecast": COLUMNS, "samples": COLUMNS}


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
