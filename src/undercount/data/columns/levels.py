"""Finds the columns of levels other than visit shares: rates, test positivity and occupied beds."""

from collections.abc import Iterator

from undercount.choices import LEVEL_SERIES
from undercount.data.columns.measures import Measure
from undercount.data.columns.series_columns import VISIT_SHARE, SeriesColumns
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError


def named_levels(table: Table, columns: list[Column], options: ReadOptions) -> Iterator[SeriesColumns]:
    """Those that --column names, or those of `columns` with their own name as header, except `rate`."""
    for series in LEVEL_SERIES:
        if series == VISIT_SHARE or series in options.model_series:
            continue
        chosen = [each for header in options.headers.get(series, ()) if (each := table.find(header))]
        if not chosen and series != "rate":
            chosen = [each for each in columns if each.header == series and each.holds_numbers]
        if chosen:
            yield _level(table, series, chosen)


def levels_in_place_of_counts(table: Table, columns: list[Column]) -> list[SeriesColumns]:
    """A rate of illness and a positivity, going by the headers, for a table that has nothing else."""
    by_series: dict[str, list[Column]] = {}
    for column in columns:
        if column.holds_numbers and (series := _level_in(column.header)):
            by_series.setdefault(series, []).append(column)
    return [_level(table, series, own) for series, own in by_series.items()]


def _level_in(header: str) -> str | None:
    meaning = meaning_of(header)
    if meaning.has(
        "cumulative", "estimate", "other_measure", "unrelated", "occupancy", "wastewater", "deaths"
    ):
        return None
    if meaning.has("positivity") or (meaning.has("percent", "proportion") and "posit" in header.lower()):
        return "positivity"
    is_of_illness = meaning.has("cases", "case_like", "admissions", "visits", "syndrome") or meaning.only(
        "rate"
    )
    is_rate = (
        meaning.has("rate") and not meaning.has("percent", "proportion", "tests") and not meaning.per_people
    )
    return "rate" if is_rate and is_of_illness else None


def _level(table: Table, series: str, columns: list[Column]) -> SeriesColumns:
    if len(columns) > 1 and series in ("rate", "positivity"):
        listed = ", ".join(repr(column.header[:60]) for column in columns[:8])
        raise InputError(
            f"{table.name}: {listed} could each be the {series}, and cannot be added up. Choose one, as in "
            f'--column "{series}={columns[0].header}".'
        )
    if series == "positivity":
        scale = 0.01 if meaning_of(columns[0].header).has("percent") else 1.0
        return SeriesColumns(series, columns, "share", measure=Measure(kind="share", scale=scale))
    # Beds can be added up over places and ages, but rates cannot.
    return SeriesColumns(
        series, columns, "share" if series == "rate" else "level", measure=Measure(kind="level")
    )
