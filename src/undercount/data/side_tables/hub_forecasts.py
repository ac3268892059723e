"""Reads the forecasts of other teams, in a hub's layout."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.arrays import Floats
from undercount.data.side_tables.hub_tasks import disease_of, target_meaning
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.cells import spelling
from undercount.errors import InputError


def read_forecasts(
    side: SideTable, levels: Sequence[float], usual_series: str, disease: str | None = None
) -> pd.DataFrame:
    """Read the quantile forecasts of weekly counts. One that lacks a level is left out, with a warning.

    Args:
        side: A hub file, or a table with a column for each level (q0.01 and so on).
        levels: The quantile levels that are wanted.
        usual_series: What is forecast, if the table has no `target`.
        disease: Which to keep, if the targets are of several.

    Returns:
        A row for each model, series, location, reference_date and horizon, with a column for each level.
    """
    table = side.table
    targets = side.texts("target") if table.find("target") else None
    series, scales = _meanings(targets, disease) if targets is not None else (usual_series, 1.0)
    keys = _forecast_keys(side, series)
    if table.find("output_type") is None:
        rows = pd.concat(
            keys.assign(level=level, value=side.numbers(f"q{level}") / scales) for level in levels
        )
    else:
        is_quantile = table.require("output_type").where(lambda cell: spelling(cell) == "quantile")
        # The column also holds the names of categories, so it cannot be read as numbers throughout.
        ids = pd.Series(side.texts(table.require("output_type_id").header)).str.replace(",", ".")
        level = pd.to_numeric(ids, errors="coerce").round(4)
        rows = keys.assign(level=level, value=side.numbers("value") / scales)[is_quantile]
    rows = rows.dropna(subset=[*keys, "level"])
    stated = rows.dropna().drop_duplicates()
    conflicts = stated.index[stated.duplicated([*keys, "level"])]
    if conflicts.size:
        raise side.error(
            conflicts[0],
            "gives a second, different value for its model, target, location, date, horizon and level. "
            "Keep one.",
        )
    by_level = stated.pivot(index=list(keys), columns="level", values="value")
    found = by_level.reindex(columns=list(levels)).dropna().rename_axis(columns=None).reset_index()
    if found.empty:
        raise InputError(
            f"{table.name}: has no forecast of a weekly count with all {len(levels)} quantiles. "
            "Check its targets."
        )
    incomplete = len(rows[list(keys)].drop_duplicates()) - len(found)
    if incomplete:
        table.warnings.append(f"{incomplete:,} forecast(s) lack some of the quantiles, and are left out.")
    return found.astype({"horizon": np.int64})


def _meanings(targets: Sequence[str], disease: str | None) -> tuple[list[str | None], Floats]:
    """Each row's series, or None for another kind of target or disease, and the scale of its values."""
    weekly = {
        target: meaning
        for target in set(targets)
        if (meaning := target_meaning(target)) and meaning.kind == "weekly"
    }
    if len(set(map(disease_of, weekly)) - {None}) > 1:
        wanted = (None, disease_of(disease or ""))
        weekly = {target: meaning for target, meaning in weekly.items() if disease_of(target) in wanted}
    meanings = [weekly.get(target) for target in targets]
    return (
        [each.series if each else None for each in meanings],
        np.array([each.scale if each else 1.0 for each in meanings]),
    )


def _forecast_keys(side: SideTable, series: str | list[str | None]) -> pd.DataFrame:
    """What each row is a forecast of, and whose. The series is missing where the target is another kind."""
    table = side.table
    table.require("location")
    model = table.find("model_id") or table.find("model")
    # A hub names each file after its round and its model.
    in_file_name = re.sub(r"^\d{4}-\d\d-\d\d-", "", Path(table.name).stem)
    horizon = side.numbers("horizon")
    table.refuse(
        np.abs(horizon - horizon.round()) > 0, "its horizon is not a whole number of weeks. Correct it."
    )
    return pd.DataFrame(
        {
            "model": [name or in_file_name for name in side.labels(model.header)] if model else in_file_name,
            "series": series,
            "location": side.labels("location"),
            "reference_date": side.days("reference_date"),
            "horizon": horizon,
        }
    )
