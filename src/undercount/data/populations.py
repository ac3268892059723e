"""Finds each region's population: given as a number, in a file of its own, or inside the data."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from undercount.data.counts import Population
from undercount.data.options import ReadOptions
from undercount.data.regions import Region
from undercount.data.side_tables import SideTable
from undercount.data.table import Table, looks_like_number
from undercount.errors import InputError

_MOST_PEOPLE = 2e10
_OLDEST = 125
# Some tables label the first band by the school age. A later start means that people are missing.
_LATEST_FIRST_AGE = 6


def find_populations(
    regions: Sequence[Region],
    inside: Mapping[str, float],
    options: ReadOptions,
    tables: list[Table],
    warnings: list[str],
) -> list[Population | None]:
    """One for each region. A file that is opened joins `tables`."""
    given = options.population
    if isinstance(given, Real) or (isinstance(given, str) and looks_like_number(given.replace("_", ""))):
        size = population_size(given)
        if len(regions) > 1 and size:
            warnings.append(f"Each of the {len(regions)} regions was given the population {size:,.0f}.")
        return [Population(size) if size else None] * len(regions)
    found = [_sum([Population(inside.get(unit.name, 0)) for unit in region.units]) for region in regions]
    if given is None or isinstance(given, int | float):
        return found
    file = _PopulationFile(SideTable(given, options))
    tables.append(file.side.table)
    listed = [
        file.get(region.name, *region.aliases)
        or _sum([file.get(unit.name, *unit.codes) for unit in region.units])
        for region in regions
    ]
    if not any(file.side.rows_of(region.name, *region.aliases) for region in regions) and not any(listed):
        raise file.side.fits_no_region(regions[0].name)
    lacking = [region.name for region, a, b in zip(regions, listed, found, strict=True) if not (a or b)]
    if lacking:
        warnings.append(
            f"{file.side.table.name}: has no population for {', '.join(lacking[:5])}"
            + (f" and {len(lacking) - 5} more." if len(lacking) > 5 else ".")
        )
    return [first or second for first, second in zip(listed, found, strict=True)]


def population_size(given: object) -> float:
    """A number of people, from a number or from text such as 1,200,000. Zero means unknown."""
    try:
        size = float(str(given).replace(",", "").replace(" ", ""))
    except ValueError:
        size = math.nan
    if not (0 <= size <= _MOST_PEOPLE and size.is_integer()) or (
        isinstance(given, str) and given[-4:-3] == "."
    ):
        raise InputError(
            f"--population: {given!r} is not a number of people. Write it in digits, as in 250000."
        )
    return size


def _sum(parts: Sequence[Population | None]) -> Population | None:
    known = [part for part in parts if part and part.total > 0]
    # Units such as "Unassigned" have nobody of their own, but a sum that lacks many parts is unknown.
    if len(known) < 0.8 * len(parts) or None in parts:
        return None
    total = sum(part.total for part in known)
    if len({part.age_from for part in known}) > 1:
        return Population(total)
    return Population(
        total, known[0].age_from, tuple(np.sum([part.people for part in known], axis=0).tolist())
    )


class _PopulationFile:
    def __init__(self, side: SideTable) -> None:
        self.side = side
        self._people = np.nan_to_num(side.numbers("population", whole=True))
        self._ages = side.numbers("age_from", required=False)
        for row in np.flatnonzero((self._people < 0) | (self._people > _MOST_PEOPLE))[:1].tolist():
            raise side.error(row, f"{self._people[row]:,.0f} is not a number of people. Correct it.")
        for row in np.flatnonzero((self._ages < 0) | (self._ages > _OLDEST))[:1].tolist():
            raise side.error(row, f"{self._ages[row]:g} is not an age in years. Correct it.")

    def get(self, *names: str) -> Population | None:
        rows = sorted(self.side.rows_of(*names), key=lambda row: self._ages[row])
        bands: dict[float, float] = {}
        for row in rows:
            age = -1.0 if math.isnan(self._ages[row]) else float(self._ages[row])
            if bands.setdefault(age, float(self._people[row])) != self._people[row]:
                raise self.side.error(
                    row,
                    f"{names[0]!r} has a second, different population. Keep one, or add an "
                    "'age_from' column.",
                )
        total = bands.pop(-1.0, sum(bands.values()))
        if bands and min(bands) > _LATEST_FIRST_AGE:
            raise self.side.error(
                rows[0], f"the age bands of {names[0]!r} start at {min(bands):g}. Add the younger ones."
            )
        return Population(total, tuple(bands), tuple(bands.values())) if total > 0 else None
