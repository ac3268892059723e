"""Knows that NY, 36, US-NY and New York are one place, so that files which differ in this can be joined.

A code means nothing alone: CA is both California and Canada. So labels are looked up together, in the one
list of places that has most of them.
"""

import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from undercount.data.columns.units import Unit
from undercount.data.text.cells import NameIndex

_WORLD, _US = "world", "US"
# A publisher may list a few places that are in no standard.
_MOST_UNKNOWN_CODES = 0.1


@cache
def _known_places() -> NameIndex[tuple[str, tuple[str, ...]]]:
    """By each name and code: the list that the place is in, and its full name followed by its other ones."""
    import pycountry

    fips = tomllib.loads((Path(__file__).parent / "text" / "us_states.toml").read_text(encoding="utf-8"))
    places: list[tuple[str, tuple[str, ...]]] = []
    for country in pycountry.countries:
        names = (
            getattr(country, "common_name", country.name),
            country.name,
            country.alpha_2,
            country.alpha_3,
        )
        places += [(each, names) for each in ([_WORLD, _US] if country.alpha_2 == _US else [_WORLD])]
    for part in pycountry.subdivisions:
        country_code, _, short = part.code.partition("-")
        # A country's own numbers often differ from ISO's: 21 is Bolzano in Italy, and IT-21 is Piemonte.
        codes = [short] if short.isalpha() and len(short) > 1 else []
        codes += [fips[short]] if country_code == _US and short in fips else []
        places.append((country_code, (part.name, part.code, *codes)))
    return NameIndex((name, place) for place in places for name in dict.fromkeys(place[1]))


def names_of_places(labels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The full name and the codes of each known label. Empty unless one list has most of the labels."""
    found = {label: _known_places().get(label) for label in labels}
    if all(len(label) == 1 for label in found):
        return {}
    votes = Counter(name for places in found.values() for name in {name for name, _ in places})
    # Two letters name some district of many a country, so those lists do not win a tie.
    ranked = sorted(((count, name in (_WORLD, _US)), name) for name, count in votes.items())
    leaders = [name for rank, name in ranked if rank == ranked[-1][0] and 2 * rank[0] > len(found)]
    # Regions that are only numbered or lettered match some codes by chance, but not nearly all.
    codes = [label for label in found if len(label) <= 2]
    leaders = [
        leader
        for leader in leaders
        if sum(leader not in dict(found[code]) for code in codes) <= _MOST_UNKNOWN_CODES * len(codes)
    ]
    meanings = {
        label: {names for name, names in places if name in leaders} for label, places in found.items()
    }
    return {label: names.pop() for label, names in meanings.items() if len(names) == 1}


def largest_places(units: Sequence[Unit]) -> list[str]:
    """The names of those that lie within fewest others. A county may share its name with a state."""
    depth = min((len(unit.path) for unit in units if unit.path), default=None)
    return [unit.name for unit in units if len(unit.path) == depth]


def renamed(unit: Unit, names: Mapping[str, str]) -> Unit:
    """With the name that a set-up's `places` gives it. It is still known by every label of that name."""
    name = names.get(unit.name, unit.name)
    labels = [label for label in names if names[label] == name]
    return Unit(name, unit.path, tuple(dict.fromkeys([*unit.codes, *labels]))) if labels else unit


def joined_units(files: Sequence[Sequence[Unit]]) -> list[list[Unit]]:
    """Each file's units with their standard codes. A place that files label differently is named in full."""
    labels = [set(largest_places(units)) for units in files]
    # A file of many places shows its own list. One of a few needs the others to tell what CA is.
    together = names_of_places(set().union(*labels))
    known = [
        names_of_places(own)
        or {each: together[each] for each in own if len(each) > 1 and own <= together.keys()}
        for own in labels
    ]
    spellings: dict[str, set[str]] = {}
    for own in known:
        for label, names in own.items():
            spellings.setdefault(names[0], set()).add(label)

    def joined(unit: Unit, own: Mapping[str, tuple[str, ...]]) -> Unit:
        names = own.get(unit.name)
        # Two rows of one file, such as US and USA, are the publisher's to tell apart.
        if names is None or len(spellings[names[0]] & own.keys()) > 1:
            return unit
        name = names[0] if len(spellings[names[0]]) > 1 else unit.name
        return replace(unit, name=name, codes=tuple(dict.fromkeys([*unit.codes, unit.name, *names])))

    return [[joined(unit, own) for unit in units] for units, own in zip(files, known, strict=True)]
