"""Adds the region that --total asks for, and finds a region that is the sum of the others."""

from collections.abc import Sequence

from undercount.choices import LEVEL_SERIES
from undercount.data.cleaning.records import RawRegion
from undercount.data.counts import Counts
from undercount.data.side_tables.populations import sum_of_populations
from undercount.data.wastewater.rows import joined
from undercount.errors import InputError

# A published total may include a few places that the file does not list, or lack a few that it does.
_TOLERANCE = 0.03


def total_among(regions: Sequence[Counts]) -> Counts | None:
    """The region whose counts are those of all the others together, such as a nation among its states."""
    # Of two equal regions, neither is a total.
    if len(regions) < 3:
        return None
    names = [name for name in regions[0].series if name not in LEVEL_SERIES]
    if not names:
        return None
    largest = max(regions, key=lambda counts: counts.total(names[0]))
    own = largest.series.get(names[0])
    if own is None or not own.total:
        return None
    days = (largest.first_day, largest.days)
    others = sum(each.series[names[0]].cumulative(*days) for each in regions if names[0] in each.series)
    # The running totals must agree all along, which chance does not bring about.
    gap = abs(others - 2 * own.cumulative(*days)).max()
    return largest if gap <= _TOLERANCE * own.total else None


def sum_of_regions(name: str, records: Sequence[RawRegion], regions: Sequence[Counts]) -> RawRegion:
    """The record of a new region with the counts and sites of all these. Shares cannot be added up."""
    if existing := total_among(regions):
        raise InputError(
            f"--total: {existing.region!r} is already the sum of the other regions, and would be counted "
            f'twice. Give --total "{existing.region}".'
        )
    raw_series = [raw for record in records for raw in record.raw_series if raw.metadata.form != "share"]
    if len({id(raw) for raw in raw_series}) < len(raw_series):
        raise InputError("--total: some of the regions overlap. Choose ones that do not, with --region.")
    samples = joined(record.samples for record in records)
    if not raw_series and not samples:
        raise InputError("--total: shares of visits cannot be added up. Leave the option out.")
    # People whose cases nobody counted would dilute the counts of the others.
    counted = [record for record in records if record.raw_series] or records
    indices = [record.hdi for record in records if record.hdi]
    return RawRegion(
        name,
        (),
        sum_of_populations([record.population for record in counted]),
        tuple(raw_series),
        records[0].options,
        hdi=sum(indices) / len(indices) if indices else None,
        samples=samples,
    )
