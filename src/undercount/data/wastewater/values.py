"""Gives each sample one value and its unit: a load where that can be had, and else a concentration."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from undercount.arrays import Bools, Floats, Ints
from undercount.data.columns.numbers import column_numbers
from undercount.data.files.table import Column, Table
from undercount.data.text.vocabulary import fold, is_missing, vocabulary
from undercount.data.wastewater.tables import SampleColumns, unit_in_header
from undercount.errors import InputError

_LOAD_UNIT = "copies a person and day"
# A concentration in solids, or against a faecal marker, is not diluted by the flow.
_UNDILUTED = re.compile(r"/\s*(g|kg|mg)\b|gram|dry|sludge|solid|pmmov")
# With fewer of a site's flows known, its median flow would stand in for most of them.
_LEAST_SHARE_OF_FLOWS = 0.5

_LOGARITHM = re.compile(r"(?<![a-z])(?:log[ _]?10|log|ln)(?![a-z\d])")
# The header of the CDC's package wwinference, whose logarithms are natural.
_NATURAL_LOGS = "log_genome_copies_per_ml"

# A nation sheds some 1e18 copies a day.
_LARGEST = 1e24
_UNDER = "<=\u2264 "


@dataclass(frozen=True)
class Values:
    """By row.

    Attributes:
        values: The amount, or the limit that it lies under. NaN if the row has neither.
        is_censored: Whether it lies under a limit.
        units: The unit of the value.
        people: Whom the site serves, or NaN.
    """

    values: Floats
    is_censored: Bools
    units: list[str]
    people: Floats


def sample_values(
    table: Table, columns: SampleColumns, sites: Ints, groups: Ints, decimal: str | None
) -> Values:
    """`sites` numbers each row's site, and `groups` its site, method and stated unit."""
    load, concentration, lod_cells, loq_cells = (
        amounts(table, each, decimal, log_bases=_log_bases(table, each, columns.unit))
        for each in (columns.load, columns.concentration, columns.lod, columns.loq)
    )
    lod, loq, flow = (
        _positive(each.values) for each in (lod_cells, loq_cells, amounts(table, columns.flow, decimal))
    )
    people = _positive(amounts(table, columns.population, decimal, whole=True).values)
    people = _first_known(people, _by_group(np.median, people, sites))
    stated = _stated_units(table, columns)
    flow = _filled_flows(flow, sites)
    flow[[bool(_UNDILUTED.search(fold(unit))) for unit in stated]] = np.nan
    # The volume of sewage for each person, or in all if the people are unknown.
    volume = flow / np.nan_to_num(people, nan=1.0)

    to_load = _factors_to_load(load, concentration, flow / people, groups)
    is_load = ~np.isnan(load.values) | ~np.isnan(to_load)
    is_load |= (
        np.isnan(concentration.values)
        & ~concentration.is_under
        & (load.is_under | (not columns.concentration))
    )
    factor = np.where(is_load, to_load, np.nan_to_num(volume, nan=1.0))
    values = _first_known(load.values, concentration.values * factor)
    units = [
        _load_unit(columns, unit) if as_load else _derived_unit(columns, unit, has_flow, has_people)
        for unit, as_load, has_flow, has_people in zip(stated, is_load, flow > 0, people > 0, strict=True)
    ]

    # Limits are in the concentration's unit, if there is one.
    measured = concentration.values if columns.concentration else load.values
    limit_factor = factor if columns.concentration else 1.0
    is_written_under = load.is_under | concentration.is_under
    is_undetected = _flagged_under_limit(table, columns) | is_written_under | (values == 0) | (measured < lod)
    is_stand_in = ~is_undetected & ((measured == loq) | (measured == loq / 2))
    is_censored = is_undetected | is_stand_in
    limits = _first_known(
        _positive(np.where(is_written_under, values, np.nan)),
        np.where(is_stand_in, loq, _first_known(lod, loq)) * limit_factor,
        _limits_from_values(values, is_censored, groups, units),
    )
    return Values(np.where(is_censored, limits, values), is_censored, units, people)


class Amounts(NamedTuple):
    """A column's cells, by row.

    Attributes:
        values: NaN where a cell has no number.
        is_under: Whether the cell says that the virus was under a limit. Its number, if any, is that limit.
    """

    values: Floats
    is_under: Bools


def _factors_to_load(load: Amounts, concentration: Amounts, volume: Floats, groups: Ints) -> Floats:
    """What turns each row's concentration into the unit of the file's loads. NaN if no row shows that."""
    own = _positive(load.values) / _positive(concentration.values)
    # The flow need not be in the unit that the loads were worked out with.
    conversion = _first_known(
        _by_group(np.median, own / volume, groups), _by_group(np.median, own / volume, np.zeros_like(groups))
    )
    return _first_known(own, volume * conversion, _by_group(np.median, own, groups))


def _filled_flows(flow: Floats, sites: Ints) -> Floats:
    """With the site's median for those that are missing, or NaN throughout a site that lacks most."""
    share_known = _by_group(np.mean, (flow > 0).astype(np.float64), sites)
    filled = _first_known(flow, _by_group(np.median, flow, sites))
    return np.where(share_known >= _LEAST_SHARE_OF_FLOWS, filled, np.nan)


def _limits_from_values(values: Floats, is_censored: Bools, groups: Ints, units: list[str]) -> Floats:
    """For want of a limit: the least that the source detected, or the row's own value if that is more."""
    unit_numbers = np.unique(units, return_inverse=True)[1]
    sources = groups * (unit_numbers.max() + 1) + unit_numbers
    detected = np.where(is_censored, np.nan, values)
    least = _first_known(_by_group(np.min, detected, sources), _by_group(np.min, detected, unit_numbers))
    return np.fmax(least, _positive(values))


def _stated_units(table: Table, columns: SampleColumns) -> list[str]:
    if columns.unit:
        units = [_LOGARITHM.sub("", fold(cell)).strip() for cell in columns.unit.distinct]
        return [units[code] for code in columns.unit.codes]
    return [unit_in_header(columns.measured[-1])] * len(table)


def _load_unit(columns: SampleColumns, stated: str) -> str:
    column = columns.measured[0]
    return (stated if not columns.concentration else "") or _name_of(column, "load", _LOAD_UNIT)


def _derived_unit(columns: SampleColumns, stated: str, has_flow: bool, has_people: bool) -> str:
    unit = stated or _name_of(columns.measured[-1], "concentration", "concentration")
    if not has_flow:
        return unit
    if unit == "concentration" and has_people and not columns.load:
        return _LOAD_UNIT
    return f"{unit} x flow / population" if has_people else f"{unit} x flow"


def _name_of(column: Column, plain_header: str, plain_unit: str) -> str:
    """A publisher's header is the best name that there is for its unit."""
    return plain_unit if fold(column.header) == plain_header else unit_in_header(column) or column.header


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _first_known(first: Floats, *others: Floats) -> Floats:
    for other in others:
        first = np.where(np.isnan(first), other, first)
    return first


def _by_group(summary: Callable[[Floats], float], values: Floats, groups: Ints) -> Floats:
    """For each row, a summary of the known values of its group, or NaN if there are none."""
    result = np.full(values.size, np.nan)
    order = np.argsort(groups, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        if (known := values[rows][~np.isnan(values[rows])]).size:
            result[rows] = summary(known)
    return result


def _log_bases(table: Table, column: Column | None, unit: Column | None) -> Floats:
    """For each row, the base of the logarithm that the header or its unit names, or NaN for an amount."""

    def base(text: str) -> float:
        found = _LOGARITHM.search(fold(text))
        if found and found[0] == "log" and not table.find(_NATURAL_LOGS):
            raise InputError(
                f"{table.name}: {text!r} is a logarithm, but of which base? Write log10 or ln in its place."
            )
        return np.nan if found is None else 10.0 if "10" in found[0] else np.e

    if column is None:
        return np.full(len(table), np.nan)
    by_unit = np.array([base(cell) for cell in unit.distinct])[unit.codes] if unit else np.nan
    bases = _first_known(np.full(len(table), base(column.header)), np.asarray(by_unit))
    if not np.isnan(bases).all():
        table.notes.append(f"{column.header!r} holds logarithms, which were turned back into amounts.")
    return bases


def amounts(
    table: Table,
    column: Column | None,
    decimal: str | None,
    *,
    whole: bool = False,
    log_bases: Floats | None = None,
) -> Amounts:
    """Refuses a negative amount. An absent column is read as an empty one."""
    if column is None:
        return Amounts(np.full(len(table), np.nan), np.zeros(len(table), dtype=np.bool_))
    is_under = column.where(
        lambda cell: _says_undetected(cell) or (cell.startswith(("<", "\u2264")) and not is_missing(cell))
    )
    numbers = column
    if is_under.any():
        cells = [
            "" if _says_undetected(cell) or is_missing(cell) else cell.lstrip(_UNDER)
            for cell in column.distinct
        ]
        numbers = Column(column.header, pa.array(cells).take(column.codes))
    # Measurements have fractions, so where commas part the cells, 1.234 is one.
    if table.delimiter == "," and not whole and not any("," in cell for cell in column.distinct):
        decimal = decimal or "."
    values = column_numbers(table, numbers, decimal, whole=whole, largest=_LARGEST)
    if log_bases is not None:
        is_log = ~np.isnan(log_bases)
        too_large = is_log & (values * np.log(log_bases) > np.log(_LARGEST))
        table.refuse(
            too_large, f"in {column.header!r}, the value is too large for a logarithm. Check the unit."
        )
        values = np.where(is_log, log_bases ** np.where(is_log, values, 0), values)
    table.refuse(
        values < 0,
        lambda row: (
            f"in {column.header!r}, {column.text(row)} is negative. Correct it, or leave the cell empty. "
            "If the column holds logarithms, put log10 or ln in its header."
        ),
    )
    return Amounts(values, is_under)


def _flagged_under_limit(table: Table, columns: SampleColumns) -> Bools:
    """The rows that a flag puts under the limit of detection."""
    flagged = answers(table, columns.below_limit, "yes") | answers(table, columns.detected, "no")
    if columns.flag:
        flagged |= columns.flag.where(lambda cell: fold(cell) == "n" or _says_undetected(cell))
    return flagged


def answers(table: Table, column: Column | None, answer: str) -> Bools:
    """The rows in which a column of yes and no has this answer. Refuses any other word."""
    if column is None:
        return np.zeros(len(table), dtype=np.bool_)

    def meaning(cell: str) -> str | None:
        if _says_undetected(cell):
            return answer
        known = (word for word in ("yes", "no") if fold(cell) in _words_for(word))
        return "" if is_missing(cell) else next(known, None)

    table.refuse(
        column.where(lambda cell: meaning(cell) is None),
        lambda row: (
            f"in {column.header!r}, {column.text(row)[:40]!r} is neither yes nor no. Write one of them."
        ),
    )
    return column.where(lambda cell: meaning(cell) == answer)


def _words_for(answer: str) -> list[str]:
    return [*vocabulary()["people"][answer], *vocabulary()["samples"][answer]]


def _says_undetected(cell: str) -> bool:
    return fold(cell).replace("< ", "<") in vocabulary()["samples"]["undetected"]
