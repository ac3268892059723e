"""Turns rates into counts, and keeps shares from being added up. Both need a region's parts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from undercount.data.counts import Population
from undercount.data.layouts.raw_series import RawSeries, by_series
from undercount.errors import InputError


def summable(
    region: str, raw_series: tuple[RawSeries, ...], population: Population | None, sizes: Mapping[str, float]
) -> tuple[tuple[RawSeries, ...], list[InputError]]:
    """A region's raw series with rates as counts, less those that cannot be made into one series.

    The reason for each of those is returned too. If that leaves nothing, the first rate is kept as the level
    `rate`. `sizes` has the people of each unit, where the data give them.
    """
    if not any(raw.metadata.per_people or raw.metadata.form == "share" for raw in raw_series):
        return raw_series, []
    usable: list[RawSeries] = []
    refusals = []
    for parts in by_series(raw_series).values():
        try:
            usable += _converted(region, parts, population, sizes)
        except InputError as refusal:
            refusals.append(refusal)
    first = next(iter(by_series(raw_series).values()))
    metadata = first[0].metadata
    if not usable and len(first) == 1 and metadata.per_people and metadata.form == "new":
        level = replace(metadata, series="rate", form="share", per_people=None, window=None, is_mean=False)
        values = first[0].values * 100_000 / metadata.per_people
        return (replace(first[0], metadata=level, values=values, stated_new=None, hidden=None),), refusals[1:]
    return tuple(usable), refusals


def _converted(
    region: str, parts: list[RawSeries], population: Population | None, sizes: Mapping[str, float]
) -> list[RawSeries]:
    metadata = parts[0].metadata
    place = f"{metadata.file_name}: {metadata.label}"
    units = {raw.unit.name for raw in parts}
    has_strata = len({(raw.unit.name, raw.stratum) for raw in parts}) > len(units)
    is_one_unit = len(units) == 1
    if metadata.form == "share" and (has_strata or not is_one_unit):
        raise InputError(
            f"{place} holds shares or rates, which cannot be added up over the parts of {region!r}. Give "
            "that of the whole, or choose one part."
        )
    converted = []
    for raw in parts:
        per_people = raw.metadata.per_people
        if per_people is None:
            converted.append(raw)
            continue
        if has_strata:
            raise InputError(
                f"{place} holds rates for groups of people, which cannot be added up. Give the rows of "
                "the whole "
                "population, or counts."
            )
        people = population.total if population and is_one_unit else sizes.get(raw.unit.name)
        if not people:
            remedy = "Add --population." if is_one_unit else "Add a column with each unit's population."
            raise InputError(
                f"{place} holds rates for each {per_people:,.0f} people, and the population of "
                f"{raw.unit.name!r} is not known. {remedy}"
            )
        values = raw.values * people / per_people
        # A hidden rate says too little of its count, so is missing.
        if raw.hidden is not None:
            values[~np.isnan(raw.hidden[:, 0])] = np.nan
        whole = values if raw.metadata.is_mean else np.round(values)
        converted.append(replace(raw, values=whole, stated_new=None, hidden=None))
    return converted
