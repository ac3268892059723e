"""Finds each region's population and human development index (HDI): as given, in a file or in the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Population
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.regions import Region
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.cells import NameIndex, looks_like_number
from undercount.errors import InputError, suggest

_MOST_PEOPLE = 2e10
_OLDEST = 125
# Some tables label the first band by the school age. A later start means that people are missing.
_LATEST_FIRST_AGE = 6
# Units such as "Unassigned" have nobody of their own, but a sum that lacks many parts is unknown.
_LEAST_SHARE_KNOWN = 0.8

_HEADERS = ("hdi", "human_development_index", "idh")
# No country has had an index below this, so a smaller number is something else.
_LOWEST = 0.2


def find_populations(
    regions: Sequence[Region],
    sizes_in_data: Mapping[str, float],
    options: ReadOptions,
    tables: list[Table],
    warnings: list[str],
) -> list[Population | None]:
    """Each region's population, or None. What --population gives comes before a column in the data.

    Args:
        regions: Those to be analysed.
        sizes_in_data: The people of each unit by its name, from a column beside the counts.
        options: Its `population` is a number, a file or None.
        tables: Receives the file of populations, if one is opened.
        warnings: Receives any warning.
    """
    given = options.population
    if is_number(given):
        size = population_size(given)
        if len(regions) > 1 and size:
            warnings.append(f"Each of the {len(regions)} regions was given the population {size:,.0f}.")
        return [Population(size) if size else None] * len(regions)
    from_data = [
        sum_of_populations([Population(sizes_in_data.get(unit.name, 0)) for unit in region.units])
        for region in regions
    ]
    if given is None or isinstance(given, int | float):
        return from_data
    side = SideTable(given, options)
    tables.append(side.table)
    from_file = _from_file(side, regions)
    populations = [listed or fallback for listed, fallback in zip(from_file, from_data, strict=True)]
    lacking = [region.name for region, population in zip(regions, populations, strict=True) if not population]
    if lacking:
        warnings.append(
            f"{side.table.name}: has no population for {', '.join(lacking[:5])}"
            + (f" and {len(lacking) - 5} more." if len(lacking) > 5 else ".")
        )
    return populations


def only_population(side: SideTable, name: str | None) -> tuple[str, Population]:
    """The name and people of a file's one region, or of the one that is named, for a run without counts."""
    names = list(dict.fromkeys(filter(None, side.labels("region"))))
    if name is None and len(names) > 1:
        raise InputError(
            f"{side.table.name}: has {len(names)} regions. Choose one, as in --region {names[0]!r}."
        )
    name = name or next(iter(names), "the population")
    if names and not NameIndex((each, each) for each in names).get(name):
        raise InputError(f"{side.table.name}: has no region {name!r}. {suggest(name, names)}")
    (found,) = _from_file(side, [Region(name, ())])
    if found is None:
        raise InputError(f"{side.table.name}: has no people in {name}. Fill in the column 'population'.")
    return name, found


def is_number(given: object) -> bool:
    """Whether --population is a number of people, as against a table."""
    return isinstance(given, Real) or (isinstance(given, str) and looks_like_number(given.replace("_", "")))


def population_size(given: object) -> float:
    """A number of people, from a number or from text such as 1,200,000. Zero means unknown."""
    try:
        size = float(str(given).replace(",", "").replace(" ", ""))
    except ValueError:
        size = math.nan
    # 250.000 would be read as 250, but probably means thousands.
    is_ambiguous = isinstance(given, str) and given[-4:-3] == "."
    if is_ambiguous or not (0 <= size <= _MOST_PEOPLE and size.is_integer()):
        raise InputError(
            f"--population: {given!r} is not a number of people. Write it in digits, as in 250000."
        )
    return size


def sum_of_populations(parts: Sequence[Population | None]) -> Population | None:
    """The population of several units together, by age if all have the same bands."""
    known = [part for part in parts if part and part.total > 0]
    if len(known) < _LEAST_SHARE_KNOWN * len(parts) or None in parts:
        return None
    total = sum(part.total for part in known)
    if len({part.age_from for part in known}) > 1:
        return Population(total)
    by_age = np.sum([part.people for part in known], axis=0)
    return Population(total, known[0].age_from, tuple(by_age.tolist()))


def _from_file(side: SideTable, regions: Sequence[Region]) -> list[Population | None]:
    """A region that is not listed itself is the sum of its units."""
    people = np.nan_to_num(side.numbers("population", whole=True))
    ages = side.numbers("age_from", required=False)
    side.table.refuse(
        (people < 0) | (people > _MOST_PEOPLE),
        lambda row: f"{people[row]:,.0f} is not a number of people. Correct it.",
    )
    side.table.refuse(
        (ages < 0) | (ages > _OLDEST), lambda row: f"{ages[row]:g} is not an age in years. Correct it."
    )
    places = [(region.name, *region.aliases) for region in regions]
    places += [(unit.name, *unit.codes) for region in regions for unit in region.units]
    rows_of = dict(zip(places, side.rows_of(places), strict=True))

    def listed(*names: str) -> Population | None:
        return _from_rows(side, names[0], rows_of[names], people, ages)

    return [
        listed(region.name, *region.aliases)
        or sum_of_populations([listed(unit.name, *unit.codes) for unit in region.units])
        for region in regions
    ]


def _from_rows(
    side: SideTable, name: str, rows: list[int], people: Floats, ages: Floats
) -> Population | None:
    """One place's population from its rows, which hold age bands, a total, or both."""
    # A row without an age is the total, and is kept under None.
    by_age: dict[float | None, float] = {}
    for row in rows:
        age = None if math.isnan(ages[row]) else float(ages[row])
        if by_age.setdefault(age, float(people[row])) != people[row]:
            raise side.error(
                row, f"{name!r} has a second, different population. Keep one, or add an 'age_from' column."
            )
    bands = dict(sorted((age, size) for age, size in by_age.items() if age is not None))
    total = by_age.get(None, sum(bands.values()))
    if bands and min(bands) > _LATEST_FIRST_AGE:
        raise side.error(rows[0], f"the age bands of {name!r} start at {min(bands):g}. Add the younger ones.")
    return Population(total, tuple(bands), tuple(bands.values())) if total > 0 else None


def _hdi_column(table: Table) -> Column | None:
    return next((column for header in _HEADERS if (column := table.find(header))), None)


def without_hdi(table: Table) -> Table:
    """The table less its column of the index, which could otherwise be taken for counts."""
    column = _hdi_column(table)
    return replace(table, columns=table.other_columns([column])) if column else table


def find_hdi(regions: Sequence[Region], tables: Sequence[Table], options: ReadOptions) -> list[float | None]:
    """Each region's index, or None. A later table comes before an earlier one.

    A region that is not listed itself has the mean of its units.
    """
    found: list[float | None] = [None] * len(regions)
    for table in tables:
        if (column := _hdi_column(table)) is None:
            continue
        side = SideTable(table, options)
        values = side.numbers(column.header)
        side.table.refuse(
            (values < _LOWEST) | (values > 1),
            f"{column.header!r} is not a human development index. Write it as in 0.61, or leave it empty.",
        )
        table.notes.append(f"The human development index is in {column.header!r}.")
        places = [(region.name, *region.aliases) for region in regions]
        places += [(unit.name, *unit.codes) for region in regions for unit in region.units]
        means = {}
        for place, rows in zip(places, side.rows_of(places), strict=True):
            if (known := values[rows][~np.isnan(values[rows])]).size:
                means[place[0]] = float(known.mean())
        for index, region in enumerate(regions):
            of_units = [means[unit.name] for unit in region.units if unit.name in means]
            found[index] = means.get(region.name, float(np.mean(of_units)) if of_units else found[index])
    return found
