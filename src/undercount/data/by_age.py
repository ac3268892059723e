"""Divides a region's counts into age bands, for a model that has them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts
from undercount.data.layouts.raw_series import RawSeries, by_series
from undercount.data.text.cells import first_age
from undercount.errors import InputError


def bands_by_series(record: RawRegion) -> dict[str, list[float]]:
    """The first ages of the bands of each series that is wholly given by age."""
    found = {}
    for name, parts in by_series(record.raw_series).items():
        if all(raw.metadata.age_position is not None for raw in parts):
            found[name] = sorted({age for age in map(_age_of, parts) if age is not None})
    return {name: bands for name, bands in found.items() if bands}


def counts_in_bands(record: RawRegion, name: str, bands: Sequence[float]) -> dict[float | None, Counts]:
    """One series, summed and repaired within each band that has any of it. None has those of unknown age."""
    grouped: dict[float | None, list[RawSeries]] = {}
    for raw in by_series(record.raw_series)[name]:
        age = _age_of(raw)
        band = None if age is None else bands[max(0, bisect_right(bands, age) - 1)]
        grouped.setdefault(band, []).append(raw)
    return {
        band: replace(record, raw_series=tuple(grouped[band])).counts()
        for band in (*bands, None)
        if band in grouped
    }


def _age_of(raw: RawSeries) -> float | None:
    """None for a label such as "unknown"."""
    label = raw.stratum[raw.metadata.age_position or 0]
    age = first_age(label)
    if age is None and any(map(str.isdigit, label)):
        raise InputError(f"{raw.place(0)}: {label!r} is not an age band. Give its first age, such as 5.")
    return age
