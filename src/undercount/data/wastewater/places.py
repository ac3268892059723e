"""Gives samples to the regions that they name, or to the only region that there is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.data.columns.units import Unit
from undercount.data.place_codes import names_of_places
from undercount.data.regions import PlaceIndex, Region
from undercount.data.samples import Samples
from undercount.data.text.cells import NameIndex, spelling
from undercount.data.wastewater.rows import SampleRows, joined, name_of_file
from undercount.errors import InputError


@dataclass(frozen=True)
class PlacedSamples:
    """A table's samples, and the rows of each place. Without `rows`, they serve the one region analysed."""

    read: SampleRows
    rows: NameIndex[int] | None


def place_samples(
    read: SampleRows, units: Sequence[Unit], groups: Sequence[str], *, is_unnamed: bool, adds_units: bool
) -> tuple[PlacedSamples, list[Unit]]:
    """Match a table's samples to places, and give the units that only the samples have.

    Args:
        read: The samples.
        units: Those of the counts, or none if there are no counts.
        groups: The names of the regions of --group.
        is_unnamed: Whether the counts are of one region, which no column names.
        adds_units: Whether a place without counts is analysed too, and not left out.
    """
    table = read.table
    index = PlaceIndex([*units, *map(Unit, groups)])

    def matches(labels: list[str]) -> int:
        return sum(index.knows(label) for label in set(labels) if label)

    # Sites are often named after their towns.
    labels = max(read.regions or [read.sites], key=matches)
    if not units:
        labels = read.regions[0] if read.regions else [name_of_file(table)] * len(read.samples)
    elif not matches(labels) or (is_unnamed and not read.regions):
        if is_unnamed:
            table.notes.append(f"All the sites are taken to serve {units[0].name!r}.")
            labels = [units[0].name] * len(read.samples)
        elif not read.regions:
            return PlacedSamples(read, None), []
        elif not (adds_units and names_of_places(set(labels) - {""})):
            raise InputError(
                f"{table.name}: names none of the counts' regions. It has {max(labels, key=bool)!r}, and "
                f"the counts have {units[0].name!r}. Spell them alike."
            )
    if unplaced := labels.count(""):
        table.warnings.append(f"{unplaced:,} sample(s) name no region, and are left out.")
    others = [label for label in dict.fromkeys(labels) if label and not (units and index.knows(label))]
    if others and units:
        outcome = "stand alone" if adds_units else "are left out"
        table.warnings.append(
            f"{len(others)} region(s) have no counts, so their samples {outcome}: {', '.join(others[:5])}."
        )
    rows = NameIndex((label, row) for row, label in enumerate(labels) if label)
    return PlacedSamples(read, rows), [Unit(label) for label in others if adds_units]


def distinct_units(units: Sequence[Unit]) -> list[Unit]:
    """Without those that several files name."""
    return list({spelling(unit.name): unit for unit in units}.values())


def samples_of_regions(placed: Sequence[PlacedSamples], regions: Sequence[Region]) -> list[Samples | None]:
    """Each region's samples: its own, and those of its units."""
    for each in placed:
        table = each.read.table
        if each.rows is None and len(regions) > 1:
            raise InputError(
                f"{table.name}: does not say which of the {len(regions)} regions its samples are from. "
                "Add a column 'region', or choose one with --region."
            )
        if each.rows is None:
            table.warnings.append(
                f"Names no region, so all its sites are taken to serve {regions[0].name!r}."
            )
    return [joined([_of_region(each, region) for each in placed]) for region in regions]


def _of_region(placed: PlacedSamples, region: Region) -> Samples:
    samples = placed.read.samples
    if placed.rows is None:
        return samples
    keep = np.zeros(len(samples), dtype=np.bool_)
    keep[placed.rows.get(region.name, *region.aliases)] = True
    for unit in region.units:
        keep[placed.rows.get(unit.name, *unit.codes)] = True
    return samples.select(keep)
