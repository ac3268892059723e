"""Finds which disease a table is about, and keeps only the chosen one's rows and columns.

Several diseases in one file are never regions, and are never added together.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from undercount.data.columns.measures import measure_of
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import spelling
from undercount.data.text.headers import HeaderMeaning, meaning_of
from undercount.data.text.vocabulary import fold, is_missing, is_total
from undercount.errors import InputError
from undercount.options import as_list

_MOST_LABELS = 300
_SHOWN = 12
_SUBTYPE = re.compile(r"[a-d]|a?h\d*(n\d)?|\d+|sub(typed?)?|un(sub)?typed|not", re.IGNORECASE)


def select_disease(table: Table, options: ReadOptions) -> tuple[Table, str | None]:
    """The part of the table that is about one disease, and that disease if the table names it.

    A disease is named by the cells of a column, by the headers of the columns of numbers, or else by the
    table's title or file name. Where there are several, --disease chooses.
    """
    named = None
    for header in [column.header for column in table.columns if _may_name_diseases(column)]:
        # Each choice of rows makes the columns anew.
        column = next(column for column in table.columns if column.header == header)
        table, found = _by_row(table, column, options)
        named = named or found
    table, found = _by_column(table, wanted_disease(options), options)
    return table, named or found or _in_title(table)


def diseases_in(table: Table) -> list[str]:
    """Every disease that `select_disease` could choose from the table, in the table's order."""
    lists = [[*_row_diseases(column).values()] for column in table.columns if _may_name_diseases(column)]
    lists.append([*_column_diseases(table).values()])
    found = [list(dict.fromkeys(names)) for names in lists if names]
    if found:
        return next((names for names in found if len(names) > 1), found[0])
    return [named] if (named := _in_title(table)) else []


def diseases_in_headers(column: Mapping[str, str | Sequence[str]] | None) -> list[str]:
    """Those that the headers given to --column name, each once."""
    headers = [header for own in (column or {}).values() for header in as_list(own)]
    return list(dict.fromkeys(name for header in headers if (name := meaning_of(header).disease)))


def tables_about(disease: str, tables: list[Table], named: list[list[str]]) -> list[Table]:
    """Those that name this disease or none. `named` has the `diseases_in` each table."""
    return [table for table, names in zip(tables, named, strict=True) if disease in names or not names]


def _in_title(table: Table) -> str | None:
    return meaning_of(table.title).disease or meaning_of(PurePath(table.name).name).disease


def wanted_disease(options: ReadOptions, among: Iterable[str] = ()) -> str | None:
    """The user's choice, under the name that this module gives it. It may be one of the table's own names."""
    if not options.disease:
        return None
    own = (name for name in among if fold(name) == fold(spelling(options.disease)))
    return next(own, None) or meaning_of(options.disease).disease or spelling(options.disease)


def _disease_called(label: str) -> str | None:
    """The known disease of which a label is the whole name, or a listed synonym, with any subtype or remark.

    So "Measles (rubeola)" and "Influenza A not subtyped" name one, and "German measles" does not.
    """
    name = meaning_of(re.split(r"[(,:;]", label)[0])
    return name.disease if not name.unknown or _SUBTYPE.fullmatch(name.unknown[0]) else None


def select_among_files(tables: list[Table], options: ReadOptions) -> tuple[list[Table], str | None]:
    """The part of each table that is about one disease, and that disease if any table names it."""
    selected = [select_disease(table, options) for table in tables]
    files = {disease: table.name for table, disease in selected if disease}
    if len(files) < 2:
        return [table for table, _ in selected], next(iter(files), None)
    wanted = wanted_disease(options)
    if wanted not in files:
        listed = ", and ".join(f"{name} is about {disease}" for disease, name in files.items())
        raise InputError(f"{listed}. Choose one, as in --disease {next(iter(files))}.")
    kept = [table for table, disease in selected if disease in (None, wanted)]
    left = [table.name for table, disease in selected if disease not in (None, wanted)]
    kept[0].warnings.append(f"Only {wanted} was read, so {', '.join(left)} was left out.")
    return kept, wanted


def lists_diseases(column: Column) -> bool:
    """Whether the cells are names of diseases or of their subtypes, and say nothing of what is counted."""
    if column.holds_numbers or column.holds_dates or not column.sample:
        return False
    header = meaning_of(column.header)
    if header.has("pathogen") and header.only("pathogen", "indicator", "band"):
        return True
    # With several other words, as in "influenza ruled out", a label is a remark.
    return all(
        _may_be_a_name(meaning) and meaning.disease and (len(meaning.unknown) < 2 or _disease_called(label))
        for label in set(column.sample)
        for meaning in [meaning_of(label)]
    )


def _may_be_a_name(meaning: HeaderMeaning) -> bool:
    """Whether a label says nothing of what is counted."""
    return not meaning.subject and not meaning.has("derived", "hospital", "unrelated")


def _lists_notifiable_diseases(column: Column) -> bool:
    """Whether a column such as `Label` has diseases that we know among others that we do not."""
    header = meaning_of(column.header)
    if not (header.has("indicator") and header.only("indicator")):
        # Under any other header, or none, it takes two diseases to show that. Corona is also a city.
        named = set(map(_disease_called, column.distinct[:_MOST_LABELS])) - {None}
        return len(named) > 1 and all(
            _may_be_a_name(meaning_of(label)) for label in column.distinct if _disease_called(label)
        )
    meanings = [meaning_of(label) for label in column.distinct[:_MOST_LABELS]]
    names = list(filter(_may_be_a_name, meanings))
    return len(names) > len(meanings) / 2 and any(meaning.disease for meaning in names)


def _may_name_diseases(column: Column) -> bool:
    if column.holds_numbers or column.holds_dates or not column.sample:
        return False
    header, labels = meaning_of(column.header), set(column.sample)
    if lists_diseases(column) or _lists_notifiable_diseases(column):
        return True
    # Corona is also a city.
    if header.has("region", "region_code") or len(labels) > _MOST_LABELS:
        return False
    # A label of a quantity, such as "wk inc flu hosp", names its disease. A link or a remark does not.
    is_headed_so = header.has("indicator", "pathogen")
    meanings = [meaning_of(label) for label in labels]
    named = [each for each in meanings if each.disease and (is_headed_so or each.subject or not each.unknown)]
    return len(named) >= len(labels) / 2


def _row_diseases(column: Column) -> dict[str, str]:
    """The disease of each label that names one."""
    header = meaning_of(column.header)
    # Under such a header, a name that we do not know is still a disease's.
    takes_any_name = header.has("pathogen") and not header.has("subtype")
    takes_any_name |= _lists_notifiable_diseases(column)

    def disease_of(label: str) -> str | None:
        if not takes_any_name:
            return meaning_of(label).disease
        return None if is_missing(label) else _disease_called(label) or spelling(label)

    return {label: disease for label in column.distinct if (disease := disease_of(label))}


def _by_row(table: Table, column: Column, options: ReadOptions) -> tuple[Table, str | None]:
    diseases = _row_diseases(column)
    found = list(dict.fromkeys(diseases.values()))
    if not found:
        return table, None
    place = f"in {column.header!r}"
    chosen = _chosen(table, found, wanted_disease(options, found), place) if len(found) > 1 else found[0]
    # A publisher may change from one of a disease's names to another, which makes no subtype.
    names = [label for label in diseases if diseases[label] == chosen and is_whole_disease(label)]
    if len(names) > 1:
        table = table.with_cells(column, column.where(names.__contains__), names[0])
    if options.ili_stands_in and chosen == "influenza":
        table = _with_ili_as_influenza(table, column.header, diseases)
    if len(found) > 1:
        column = table.require(column.header)
        table.notes.append(f"Only the rows of {chosen} {place} were read, and not {_others(found, chosen)}.")
        table = table.without(column.where(lambda label: diseases.get(label) != chosen), "of other diseases")
    return table, chosen


def _with_ili_as_influenza(table: Table, header: str, diseases: dict[str, str]) -> Table:
    """In a place with no rows of influenza, those of influenza-like illness take its label."""
    places = next((each for each in table.columns if meaning_of(each.header).has("region")), None)
    own = {measure_of(meaning_of(label)): label for label in diseases if diseases[label] == "influenza"}
    if places is None:
        return table
    lacks_own = ~np.isin(
        places.codes,
        places.codes[table.require(header).where(lambda label: diseases.get(label) == "influenza")],
    )
    for label in [label for label in diseases if diseases[label] == "ili"]:
        column = table.require(header)
        rows = lacks_own & column.where(label.__eq__)
        if rows.any() and (measure := measure_of(meaning_of(label))) in own:
            table.notes.append(f"{label!r} stands in where there is no {own[measure]!r}.")
            table = table.with_cells(column, rows, own[measure])
    return table


def is_whole_disease(label: str) -> bool:
    """As "Influenza" is, and "Influenza A" is not."""
    meaning = meaning_of(label)
    return is_total(label) or (meaning.disease is not None and meaning.only("total") and "_" not in label)


def _column_diseases(table: Table) -> dict[Column, str]:
    return {
        column: disease
        for column in table.columns
        if (column.holds_numbers or not column.sample) and (disease := meaning_of(column.header).disease)
    }


def _by_column(table: Table, wanted: str | None, options: ReadOptions) -> tuple[Table, str | None]:
    diseases = _column_diseases(table)
    asked_for = [table.find(header) for headers in options.headers.values() for header in headers]
    of_asked = {diseases[column] for column in asked_for if column in diseases}
    if len(of_asked) > 1:
        raise InputError(
            f"--column: names columns of {' and '.join(sorted(of_asked))}. Give those of one disease."
        )
    found = list(dict.fromkeys(diseases.values()))
    if len(found) < 2:
        return table, found[0] if found else None
    chosen = of_asked.pop() if of_asked else _chosen(table, found, wanted, "in its columns")
    table.notes.append(f"Only the columns of {chosen} were read, and not those of {_others(found, chosen)}.")
    kept = [column for column in table.columns if diseases.get(column, chosen) == chosen]
    return replace(table, columns=kept), chosen


def _chosen(table: Table, found: list[str], wanted: str | None, where: str) -> str:
    if wanted and wanted in found:
        return wanted
    lacking = f", but not {wanted}" if wanted else ""
    first = min(found, key=lambda name: meaning_of(name).has("syndrome"))
    example = f'"{first}"' if " " in first else first
    raise InputError(
        f"{table.name}: has {_listed(found)} {where}{lacking}. Choose one, as in --disease {example}."
    )


def _others(found: Iterable[str], chosen: str) -> str:
    return _listed([name for name in found if name != chosen])


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:_SHOWN]) + (" and more" if len(names) > _SHOWN else "")
