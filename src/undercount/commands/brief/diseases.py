"""Divides a call among the diseases of its files, so that no file or option serves the wrong one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from undercount.commands.brief.options import Options
from undercount.commands.shared.call import Call
from undercount.commands.shared.options import Data
from undercount.data.counts import Counts
from undercount.data.diseases import (
    diseases_in,
    diseases_in_headers,
    select_disease,
    tables_about,
    wanted_disease,
)
from undercount.data.files.sources import open_table
from undercount.data.files.table import Table
from undercount.data.options import ReadOptions, sources_of
from undercount.data.regions import UnknownRegion
from undercount.data.setups import open_tables
from undercount.data.text.headers import meaning_of
from undercount.errors import InputError, suggest
from undercount.model.disease import DEFAULT_DISEASE, Disease, load_disease, preset_for
from undercount.options import as_list, definitions_of

# Values that can be true of only one disease, and files that can be about several.
_OF_ONE_DISEASE = ("ifr", "ihr", "completeness", "model")
_SIDE_FILES = ("wastewater", "vintages", "serology", "prevalence", "history")


class Part(NamedTuple):
    """One disease's share of the call."""

    name: str
    call: Call
    tables: list[Table]
    # Without a preset or a file, the default's delays serve for the trend, but its severity does not.
    has_preset: bool


class _Choice(NamedTuple):
    name: str
    # As in --disease. None leaves the choice to the usual rule.
    source: str | Path | None
    preset: Disease | None


def divide(call: Call, options: Options) -> list[Part]:
    """A part for each disease that --disease names, or else for each that the files name."""
    tables = open_tables(options.data, options.encoding, options.sheet)
    named = [diseases_in(table) for table in tables]
    choices = _choices(options, list(dict.fromkeys(name for names in named for name in names)))
    if len(choices) > 1:
        _refuse_what_fits_one(options, choices, tables, named)
    elif options.disease is None and not any(named):
        call.warnings.append(
            f"The files name no disease, so they are taken to be about {DEFAULT_DISEASE}. If they are not, "
            "give --disease."
        )
    side_files = {keyword: _side_files(call, options, keyword, choices) for keyword in _SIDE_FILES}
    parts = []
    for name, source, preset in choices:
        own = tables_about(name, tables, named)
        changes: dict[str, Any] = {"disease": source, "column": _own_columns(options, name, len(choices))}
        for keyword, by_disease in side_files.items():
            files = by_disease.get(name, [])
            changes[keyword] = (files if keyword == "history" else files[0]) if files else None
        part = call.part(preset or load_disease(DEFAULT_DISEASE), **changes)
        parts.append(Part(name, part, own or tables, preset is not None))
    return parts


def _choices(options: Options, named: list[str]) -> list[_Choice]:
    if options.disease is not None:
        return list({each.name: each for each in _given(as_list(options.disease), named)}.values())
    names = diseases_in_headers(options.column) or named or [DEFAULT_DISEASE]
    return [_Choice(name, name if len(named) > 1 else None, _preset(name)) for name in names]


def _given(sources: Sequence[str | Path], named: list[str]) -> list[_Choice]:
    choices = []
    for source in sources:
        name = str(wanted_disease(ReadOptions(disease=str(source)), named))
        is_named = name in named if named or len(sources) > 1 else preset_for(name) is not None
        if is_named and not Path(source).is_file():
            choices.append(_Choice(name, name, _preset(name)))
            continue
        preset = load_disease(source)
        name = str(wanted_disease(ReadOptions(disease=preset.name)))
        is_another = bool(named and preset_for(named[0]) not in (None, name)) and not Path(source).is_file()
        if name not in named and (is_another or max(len(named), len(sources)) > 1):
            raise InputError(f"--disease: the files do not name {name}. {suggest(name, named)}")
        if named and name not in named:
            # The user's delays and severity, for the one disease that the files name.
            name = named[0]
        choices.append(_Choice(name, source, preset))
    return choices


def _preset(name: str) -> Disease | None:
    return load_disease(preset) if (preset := preset_for(name)) else None


def _refuse_what_fits_one(
    options: Options, choices: list[_Choice], tables: list[Table], named: list[list[str]]
) -> None:
    for keyword in _OF_ONE_DISEASE:
        if getattr(options, keyword) is not None:
            raise InputError(
                f"{definitions_of(Options)[keyword].flag} can be true of only one disease, and the brief has "
                f"{', '.join(each.name for each in choices)}. Choose one, as in --disease {choices[0].name}."
            )
    for table, names in zip(tables, named, strict=True):
        if not names:
            raise _unnamed(table, choices)


def _unnamed(table: Table, choices: list[_Choice]) -> InputError:
    return InputError(
        f"{table.name}: does not say which of {', '.join(each.name for each in choices)} it is about. Add a "
        "column `disease`, or put the disease in the file's name."
    )


def _side_files(call: Call, options: Options, keyword: str, choices: list[_Choice]) -> dict[str, list[Table]]:
    """By disease, its part of each file that the option gives."""
    given = getattr(options, keyword)
    by_disease: dict[str, list[Table]] = {}
    for source in [] if given is None else sources_of(given):
        table = open_table(source, encoding=options.encoding)
        names = diseases_in(table)
        if not names and len(choices) > 1:
            raise _unnamed(table, choices)
        served = [each.name for each in choices if each.name in names or not names]
        if not served:
            flag = definitions_of(Options)[keyword].flag
            call.warnings.append(f"{flag} has no effect: {table.name} is about {', '.join(names)}.")
        for name in served:
            own, _ = select_disease(open_table(table), ReadOptions(disease=name))
            by_disease.setdefault(name, []).append(own)
    return by_disease


def _own_columns(options: Options, name: str, diseases: int) -> dict[str, list[str]] | None:
    """--column, without the headers of the other diseases."""
    own = {
        role: [each for each in as_list(headers) if diseases == 1 or meaning_of(each).disease in (None, name)]
        for role, headers in (options.column or {}).items()
    }
    return {role: headers for role, headers in own.items() if headers} or None


def read_part(part: Part) -> tuple[list[Counts], list[UnknownRegion]]:
    """The disease's regions, and an error for each place in --region that it lacks."""
    call = part.call
    lacking: list[UnknownRegion] = []
    while True:
        try:
            return call.read(cast(Data, part.tables)).regions, lacking
        except UnknownRegion as error:
            lacking.append(error)
            options = cast(Options, call.options)
            others = [name for name in map(str, as_list(options.region)) if name != error.name]
            if not others:
                return [], lacking
            call.options = replace(options, region=others)
