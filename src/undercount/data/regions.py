"""Matches the names and codes that users give to a file's units, and sums units into regions."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from undercount.data.options import ReadOptions
from undercount.data.table import Table
from undercount.data.units import Unit
from undercount.data.vocabulary import fold, is_total
from undercount.errors import InputError, suggest

Item = TypeVar("Item")


@dataclass(frozen=True)
class Region:
    """What an analysis runs on: one unit, or the sum of several."""

    name: str
    units: tuple[Unit, ...]
    aliases: tuple[str, ...] = ()


def match_key(name: str) -> str:
    """Equal for spellings of one name or code: case, accents and a spreadsheet's 1001.0 for 01001."""
    code = re.fullmatch(r"0*(\d+)(?:\.0)?", name.strip())
    return code[1] if code else fold(name).replace(", ", ",")


class NameIndex(Generic[Item]):
    """Finds items by name: as written if possible, else by `match_key`."""

    def __init__(self, named: Iterable[tuple[str, Item]]) -> None:
        self._exact: dict[str, list[Item]] = {}
        self._loose: dict[str, list[Item]] = {}
        for name, item in named:
            self._exact.setdefault(name, []).append(item)
            self._loose.setdefault(match_key(name), []).append(item)

    def get(self, *names: str) -> list[Item]:
        """The items of the first of these names that has any."""
        found = (self._exact.get(name) or self._loose.get(match_key(name)) for name in names)
        return next(filter(None, found), [])


def _aliases(unit: Unit) -> tuple[str, ...]:
    return (*unit.codes, *(", ".join(unit.path[:depth]) for depth in range(len(unit.path), 1, -1)))


class _Lookup:
    def __init__(self, units: Sequence[Unit]) -> None:
        self.names = [unit.name for unit in units]
        self._by_name = NameIndex((unit.name, unit) for unit in units)
        self._by_alias = NameIndex((alias, unit) for unit in units for alias in _aliases(unit))
        self._by_own_name = NameIndex((unit.path[0], unit) for unit in units if unit.path)
        self._by_parent = NameIndex((parent, (parent, unit)) for unit in units for parent in unit.path[1:])
        self.names += sorted({parent for unit in units for parent in unit.path[1:]})

    def find(self, name: str, place: str) -> Region | None:
        """A unit by name or code; failing that, all the units within a larger place."""
        found = self._by_name.get(name) or self._by_alias.get(name)
        within = self._by_parent.get(name)
        if not found and within:
            parts = tuple(dict.fromkeys(unit for _, unit in within))
            return Region(within[0][0], _counted_once(parts))
        found = list(dict.fromkeys(found or self._by_own_name.get(name)))
        if len(found) > 1:
            choices = "; ".join(unit.name for unit in found[:8]) + ("; ..." if len(found) > 8 else "")
            raise InputError(f"{place}: {name!r} fits {len(found)} regions. Give one in full: {choices}")
        return Region(found[0].name, (found[0],), _aliases(found[0])) if found else None


def _counted_once(units: tuple[Unit, ...]) -> tuple[Unit, ...]:
    """Without the units that another of them already includes."""
    covering = {unit.path[1:] if is_total(unit.path[0]) else unit.path: unit for unit in units if unit.path}
    return tuple(
        unit
        for unit in units
        if all(covering.get(unit.path[depth:], unit) == unit for depth in range(1, len(unit.path) + 1))
    )


def choose_regions(
    units: Sequence[Unit], group: Table | None, options: ReadOptions, warnings: list[str]
) -> list[Region]:
    if group is not None:
        regions = _grouped(group, _Lookup(units), warnings)
        by_name = {region.name: region for region in regions}
        chosen = _select([Unit(name) for name in by_name], options.region)
        return [by_name[region.name] for region in chosen]
    return _select(units, options.region)


def _select(units: Sequence[Unit], names: Sequence[str]) -> list[Region]:
    if not names:
        return [Region(unit.name, (unit,), _aliases(unit)) for unit in units]
    lookup = _Lookup(units)
    chosen = {}
    for name in names:
        region = lookup.find(name, "--region")
        if region is None:
            raise InputError(f"--region: the data have no {name!r}. {suggest(name, lookup.names)}")
        chosen[region.name] = region
    return list(chosen.values())


def _grouped(table: Table, lookup: _Lookup, warnings: list[str]) -> list[Region]:
    names = table.require("region")
    keys = [column for column in table.columns if column is not names and column.sample]
    if not keys:
        raise InputError(f"{table.name}: needs a column beside 'region' with each unit's code or name.")
    members: dict[str, list[Unit]] = {}
    absent = []
    for row in range(len(table)):
        cells = [cell for column in keys if (cell := column.text(row))]
        if not cells:
            continue
        if not names.text(row):
            raise InputError(f"{table.place(row)}: has a unit but no region. Fill it in.")
        # A county and its state in two columns, or else whichever column holds a code or name.
        spellings = (", ".join(cells), *sorted(cells, key=lambda cell: not cell[0].isdigit())[:1])
        found = next(filter(None, (lookup.find(name, table.place(row)) for name in spellings)), None)
        if found is None:
            absent.append(f"{cells[0]} ({names.text(row)})")
        else:
            members.setdefault(names.text(row), []).extend(found.units)
    if not members:
        raise InputError(
            f"{table.name}: none of its units is in the data. Use the data's codes or names, such as "
            f"{lookup.names[0]!r}."
        )
    if absent:
        listed = ", ".join(absent[:8]) + (" and more" if len(absent) > 8 else "")
        warnings.append(
            f"{table.name}: {len(absent)} units are not in the data, so their regions lack them: {listed}."
        )
    regions = [Region(name, _counted_once(tuple(dict.fromkeys(units)))) for name, units in members.items()]
    warnings += [
        f"{table.name}: {region.name!r} lists a total and its own parts. Only the total was counted."
        for region in regions
        if len(region.units) < len(set(members[region.name]))
    ]
    return regions
