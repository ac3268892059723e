"""Reads a forecast hub's tasks.json, and the forecasts of other teams."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.data.decoding import read_bytes, to_utf8
from undercount.data.side_tables import SideTable
from undercount.errors import InputError


def series_of(target: str) -> str | None:
    """The series whose weekly count a hub's target is, if it is one."""
    words = set(re.split(r"[^a-z]+", target.casefold()))
    named = [
        name
        for name, stem in (("cases", "case"), ("deaths", "death"), ("admissions", "hosp"))
        if words & {stem, f"{stem}s"}
    ]
    return (
        named[0]
        if len(named) == 1 and "inc" in words and not words & {"peak", "prop", "rate", "day", "cum"}
        else None
    )


def _allowed(entry: dict[str, Any]) -> list[Any]:
    return [*(entry.get("required") or ()), *(entry.get("optional") or ())]


@dataclass(frozen=True)
class HubTask:
    """One target that takes quantiles, in one round."""

    target: str
    # The name of the column of reference dates.
    round_column: str
    allowed: dict[str, list[Any]]
    required: dict[str, list[Any]]
    levels: list[float]
    quantile_rules: dict[str, Any]
    # The number of sample paths that are wanted, if any.
    samples: int
    sample_rules: dict[str, Any]


def read_tasks(path: Path, reference: str) -> dict[str, HubTask]:
    """By series, for the round of a reference date."""
    try:
        config = json.loads(to_utf8(read_bytes(path, str(path)), str(path), None)[0])
        tasks = [
            task
            for each in config["rounds"]
            for entry in each["model_tasks"]
            for task in _tasks(each["round_id"], entry)
        ]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not a hub's tasks.json ({error!r}). Take it from the hub's hub-config folder."
        ) from None
    dates = sorted({date for task in tasks for date in task.allowed[task.round_column]})
    if not tasks:
        raise InputError(f"{path}: has no target that takes quantiles of weekly cases, deaths or admissions.")
    if reference not in dates:
        nearest = [date for date in dates if date < reference][-1:] + [
            date for date in dates if date > reference
        ][:1]
        raise InputError(
            f"{path}: has no round for {reference}, the Saturday after the last count. The nearest: "
            f"{' and '.join(nearest)}. Change --until."
        )
    return {
        series_of(task.target) or "": task for task in tasks if reference in task.allowed[task.round_column]
    }


def _tasks(round_column: str, entry: dict[str, Any]) -> list[HubTask]:
    ids, outputs = entry["task_ids"], entry["output_type"]
    if "quantile" not in outputs or not {"target", "horizon", "location", round_column} <= ids.keys():
        return []
    sample = outputs.get("sample", {})
    return [
        HubTask(
            target,
            round_column,
            {name: _allowed(values) for name, values in ids.items()},
            {name: list(values.get("required") or ()) for name, values in ids.items()},
            sorted(map(float, _allowed(outputs["quantile"]["output_type_id"]))),
            outputs["quantile"]["value"],
            int(sample["output_type_id_params"]["min_samples_per_task"]) if sample else 0,
            sample.get("value", {}),
        )
        for target in _allowed(ids["target"])
        if series_of(target)
    ]


def read_forecasts(side: SideTable, levels: Sequence[float], usual_series: str) -> pd.DataFrame:
    """From a hub file, or a table with a column for each level (q0.01 and so on), to the second form."""
    table = side.table
    stem = re.sub(r"^\d{4}-\d\d-\d\d-", "", Path(table.name).stem)
    for header in ("location", "horizon"):
        table.require(header)
    keys = pd.DataFrame(
        {
            "model": side.texts(next((name for name in ("model_id", "model") if table.find(name)), ""))
            if table.find("model_id") or table.find("model")
            else stem,
            "series": list(map(series_of, side.texts("target"))) if table.find("target") else usual_series,
            "location": side.texts("location"),
            "reference_date": side.days("reference_date"),
            "horizon": side.numbers("horizon"),
        }
    )
    if table.find("output_type") is None:
        found = keys.join(pd.DataFrame({level: side.numbers(f"q{level}") for level in levels}))
    else:
        level = pd.to_numeric(pd.Series(side.texts("output_type_id")), errors="coerce").round(4)
        rows = keys.assign(level=level, value=side.numbers("value"))[
            np.array(side.texts("output_type")) == "quantile"
        ]
        found = (
            rows.dropna()
            .groupby([*keys, "level"])["value"]
            .last()
            .unstack()
            .reindex(columns=list(levels))
            .reset_index()
        )
    found = found.dropna()
    if found.empty:
        raise InputError(
            f"{table.name}: has no forecast of a weekly count with all {len(levels)} quantiles. Check its "
            "targets."
        )
    return found.astype({"horizon": np.int64})
