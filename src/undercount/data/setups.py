"""A set-up is a TOML file that names the files to read, and says how each is read.

`check --save` writes one, and users edit it. The files in `publishers/` have the same format, and serve any
table that has their headers.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from undercount.data.files.sources import open_table
from undercount.data.files.table import Table
from undercount.data.options import FormatOptions, Source, sources_of
from undercount.data.text.date_text import looks_like_date
from undercount.errors import InputError, suggest
from undercount.options import as_list, checked_values, definitions_of, is_unset
from undercount.toml_files import FORMAT, read_toml

# The options that hold for all the sources. Those that may name a file come first.
_FILE_OPTIONS = ("population", "group", "wastewater", "disease")
SHARED_OPTIONS = (*_FILE_OPTIONS, "region", "total", "absent", "dated_by", "repairs")
_OWN_OPTIONS = tuple(keyword for keyword in definitions_of(FormatOptions) if keyword not in SHARED_OPTIONS)
_WIDTH = 100


@dataclass(frozen=True)
class SetUp:
    """`sources` have a `file`, its `headers` and its own options. `places` gives names to labels."""

    options: dict[str, Any]
    sources: list[dict[str, Any]]
    places: dict[str, str]


def is_setup(source: object) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix == ".toml"


def read_setup(path: Path) -> SetUp:
    """With its paths made relative to the working folder."""
    options = read_toml(path)
    sources, places = options.pop("source", None), options.pop("places", {})
    if not (sources and isinstance(sources, list) and all(isinstance(each, dict) for each in sources)):
        raise InputError(f"{path}: has no [[source]], so is no set-up. `undercount check --save` writes one.")
    if not (isinstance(places, dict) and all(isinstance(name, str) for name in places.values())):
        raise InputError(f'{path}: [places] must have lines such as NY = "New York".')
    _refuse_unknown(options, SHARED_OPTIONS, str(path))
    for number, source in enumerate(sources, start=1):
        place = f"{path}, source {number}"
        _refuse_unknown(source, ("file", "headers", *_OWN_OPTIONS), place)
        try:
            source |= checked_values(FormatOptions, _own_options(source))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    for keyword in options.keys() & _FILE_OPTIONS:
        values = [_beside(path, each, keyword) for each in as_list(options[keyword])]
        options[keyword] = values if isinstance(options[keyword], list) else values[0]
    return SetUp(options, sources, places)


def _refuse_unknown(given: Iterable[str], known: Sequence[str], place: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{place}: {key!r} is not a known key there. {suggest(key, known, 20)}")


def _names_a_file(keyword: str, value: object) -> bool:
    is_text = isinstance(value, str | Path) and not re.fullmatch(r"[\d.,e_]+", str(value))
    return is_text and keyword in _FILE_OPTIONS and (keyword != "disease" or is_setup(value))


def _beside(path: Path, value: Any, keyword: str) -> Any:
    return str(path.parent / value) if _names_a_file(keyword, value) else value


def _own_options(source: Mapping[str, Any]) -> dict[str, Any]:
    return {keyword: source[keyword] for keyword in _OWN_OPTIONS if source.get(keyword)}


def with_shared_options(given: Mapping[str, Any], keywords: Iterable[str]) -> dict[str, Any]:
    """A call's options, and those of the set-ups in its data that it has `keywords` for and leaves unset."""
    stated = {keyword: value for keyword, value in given.items() if not is_unset(value)}
    shared: dict[str, Any] = {}
    for source in filter(is_setup, sources_of(stated.get("data", []))):
        shared |= read_setup(Path(str(source))).options
    return {**given, **{keyword: shared[keyword] for keyword in shared.keys() & keywords - stated.keys()}}


def open_tables(data: Source | Sequence[Source], encoding: str | None, sheet: str | None) -> list[Table]:
    """The table of each file, and of each source of a set-up, with the options that are its own."""
    tables, given = [], _own_options({"encoding": encoding, "sheet": sheet})
    for source in sources_of(data):
        if is_setup(source):
            path = Path(str(source))
            setup = read_setup(path)
            tables += [_open_source(path, setup, each | given) for each in setup.sources]
            continue
        tables.append(table := open_table(source, encoding=encoding, sheet=sheet))
        for name, published in _publishers():
            if not table.own_options and all(map(table.find, published["headers"])):
                table.own_options = _own_options(published)
                table.notes.append(f"It has the headers of {name}, and is read as such.")
    if not tables:
        raise InputError("No data were given. Name at least one file.")
    return tables


@cache
def _publishers() -> list[tuple[str, dict[str, Any]]]:
    paths = sorted((Path(__file__).parent / "publishers").glob("*.toml"))
    return [(path.stem, source) for path in paths for source in read_setup(path).sources]


def _open_source(path: Path, setup: SetUp, source: Mapping[str, Any]) -> Table:
    if not isinstance(source.get("file"), str):
        raise InputError(f'{path}: each [[source]] needs a line such as file = "counts.csv".')
    file = os.path.normpath(path.parent / source["file"])
    table = open_table(file, encoding=source.get("encoding"), sheet=source.get("sheet"))
    found = _headers(table)
    saved = as_list(source.get("headers", found))
    changes = {
        "lacks": [each for each in saved if each not in found],
        "has new": [each for each in found if each not in saved],
    }
    if listed := [f"{verb} {', '.join(map(repr, names[:8]))}" for verb, names in changes.items() if names]:
        raise InputError(
            f"{table.name}: its columns are not those that {path} was saved for. It {' and '.join(listed)}. "
            "If it is the right file, correct `headers` there, and run `undercount check` on it."
        )
    named = [header for headers in source.get("column", {}).values() for header in as_list(headers)]
    for header in [*named, *source.get("keep", {})]:
        if not table.mentions(header):
            raise InputError(f"{path}: {table.name} has no column {header!r}. {suggest(header, found)}")
    table.own_options, table.place_names, table.path = _own_options(source), setup.places, file
    return table


def _headers(table: Table) -> list[str]:
    """Without dates, since a file with a column for each date gains one with every download."""
    return [each.header for each in table.columns if each.header and not looks_like_date(each.header)]


def setup_text(
    path: Path, tables: Sequence[Table], options: Mapping[str, Any], places: Mapping[str, str]
) -> str:
    """The set-up that reads these tables again as they were just read. `options` are the call's."""

    def relative(file: object) -> str:
        return Path(os.path.relpath(str(file), path.parent)).as_posix()

    lines = ["# Give this file to any Undercount command in place of the data. Paths are relative to it."]
    lines.append(f"format = {FORMAT}")
    for keyword in filter(options.get, SHARED_OPTIONS):
        values = [
            relative(each) if _names_a_file(keyword, each) else each for each in as_list(options[keyword])
        ]
        lines.append(_line(keyword, values if len(values) > 1 else values[0]))
    for table in tables:
        lines += ["", "[[source]]", _line("file", relative(table.path))]
        # These were told from the values, which may say less next week.
        settled = {keyword: min(found) for keyword, found in table.settled.items() if len(found) == 1}
        own = settled | table.own_options | _own_options(options)
        for keyword in ("column", "keep"):
            pairs = {**table.own_options.get(keyword, {}), **(options.get(keyword) or {})}
            own[keyword] = {
                key: value
                for key, value in pairs.items()
                if table.mentions(key if keyword == "keep" else as_list(value)[0])
            }
        lines += [_line(keyword, value) for keyword, value in _own_options(own).items()]
        lines += ["# A download with other columns is refused.", "headers = ["]
        for number, header in enumerate(map(_value, _headers(table))):
            if not number or len(lines[-1] + header) > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {header},"
        lines.append("]")
    lines += ["", "# The name to show for a place. Labels that are given one name are joined.", "[places]"]
    return "\n".join([*lines, *(_line(_value(label), name) for label, name in places.items()), ""])


def _line(key: str, value: Any) -> str:
    return f"{key} = {_value(value)}"


def _value(value: Any) -> str:
    """As TOML on one line, whose strings, numbers and lists are written as JSON's are."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_line(_value(key), item) for key, item in value.items()) + " }"
    return json.dumps(
        value[0] if isinstance(value, list | tuple) and len(value) == 1 else value, ensure_ascii=False
    )
