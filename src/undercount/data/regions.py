"""Chooses the regions to analyse, by matching the names and codes that users give to a file's units."""

from collections.abc import Sequence
from dataclasses import dataclass

from undercount.data.columns.units import Unit
from undercount.data.text.cells import NameIndex
from undercount.data.text.vocabulary import is_total
from undercount.errors import InputError, suggest


class UnknownRegion(InputError):
    """The data lack a place that --region names. It is in `name`."""

    name: str


@dataclass(frozen=True)
class Region:
    """What an analysis runs on: one unit, or the sum of several."""

    name: str
    units: tuple[Unit, ...]
    aliases: tuple[str, ...] = ()


def _aliases(unit: Unit) -> tuple[str, ...]:
    """A unit's codes, and its name followed by the places above it, as in `Cook, Illinois`."""
    return (*unit.codes, *(", ".join(unit.path[:depth]) for depth in range(len(unit.path), 1, -1)))


def _region_of(unit: Unit) -> Region:
    return Region(unit.name, (unit,), _aliases(unit))


class PlaceIndex:
    """The units of the data, and the larger places that contain them, by name and code."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.names = [unit.name for unit in units]
        self.names += sorted({parent for unit in units for parent in unit.path[1:]})
        self._by_name = NameIndex((unit.name, unit) for unit in units)
        self._by_alias = NameIndex((alias, unit) for unit in units for alias in _aliases(unit))
        self._by_own_name = NameIndex((unit.path[0], unit) for unit in units if unit.path)
        self._by_parent = NameIndex((parent, (parent, unit)) for unit in units for parent in unit.path[1:])

    def knows(self, name: str) -> bool:
        """Whether this is the name or code of any unit or larger place."""
        return bool(self._units_called(name) or self._by_parent.get(name))

    def find(self, name: str, place: str) -> Region | None:
        """A unit by name or code; failing that, all the units within a larger place; failing that, None.

        Refuses a name that fits several units. `place` says where the name was given, for that message.
        """
        found = self._by_name.get(name) or self._by_alias.get(name)
        within = self._by_parent.get(name)
        if not found and within:
            return Region(within[0][0], counted_once(tuple(dict.fromkeys(unit for _, unit in within))))
        return _single_region(found or self._by_own_name.get(name), name, place)

    def find_together(self, names: Sequence[str], place: str) -> Region | None:
        """The place that all these describe, in any order: a county, its state and its code, say."""
        joined = ", ".join(names)
        if found := self.find(joined, place):
            return found
        # A code settles it, however the name beside it is spelt.
        for name in names:
            if name[0].isdigit() and (coded := self._by_alias.get(name)):
                return _single_region(coded, name, place)
        within = [{unit for _, unit in self._by_parent.get(name)} for name in names]
        for name, parts in zip(names, within, strict=True):
            # New York in the US is the state. New York in New York is its county.
            if parts and names.count(name) == 1 and all(parts <= inside for inside in within):
                return self.find(name, place)
        called = [self._units_called(name) for name in names]
        fitting = [
            unit
            for candidates in called
            for unit in candidates
            if all(unit in own or unit in inside for own, inside in zip(called, within, strict=True))
        ]
        return _single_region(fitting, joined, place)

    def _units_called(self, name: str) -> list[Unit]:
        return self._by_name.get(name) + self._by_alias.get(name) + self._by_own_name.get(name)


def _single_region(units: Sequence[Unit], name: str, place: str) -> Region | None:
    """The region of the one unit that fits a name, or None. Refuses several."""
    found = list(dict.fromkeys(units))
    if len(found) > 1:
        choices = "; ".join(unit.name for unit in found[:8]) + ("; ..." if len(found) > 8 else "")
        raise InputError(f"{place}: {name!r} fits {len(found)} regions. Give one in full: {choices}")
    return _region_of(found[0]) if found else None


def counted_once(units: tuple[Unit, ...]) -> tuple[Unit, ...]:
    """Without the units that another of them already includes, as a state's total includes its counties."""
    unit_covering = {}
    for unit in units:
        if unit.path:
            place = unit.path[1:] if is_total(unit.path[0]) else unit.path
            unit_covering[place] = unit

    def is_inside_another(unit: Unit) -> bool:
        larger_places = (unit.path[depth:] for depth in range(1, len(unit.path) + 1))
        return any(unit_covering.get(place, unit) != unit for place in larger_places)

    return tuple(unit for unit in units if not is_inside_another(unit))


def choose_regions(
    units: Sequence[Unit], groups: Sequence[Region] | None, names: Sequence[str]
) -> list[Region]:
    """The regions that --region names, or else all: among the groups if there are any, else the units."""
    if groups is None:
        return _named_regions(units, names)
    by_name = {group.name: group for group in groups}
    return [by_name[region.name] for region in _named_regions([Unit(name) for name in by_name], names)]


def _named_regions(units: Sequence[Unit], names: Sequence[str]) -> list[Region]:
    if not names:
        return [_region_of(unit) for unit in units]
    index = PlaceIndex(units)
    chosen = {}
    for name in names:
        region = index.find(name, "--region")
        if region is None:
            error = UnknownRegion(f"--region: the data have no {name!r}. {suggest(name, index.names)}")
            error.name = name
            raise error
        chosen[region.name] = region
    return list(chosen.values())
