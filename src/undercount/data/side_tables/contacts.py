"""Reads contact matrices by age, in long or square form, by setting and by region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.arrays import Floats
from undercount.data.files.table import Column
from undercount.data.options import Source
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.cells import NameIndex, first_age
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_total
from undercount.errors import InputError, suggest

_ALL, _REMAINDER = "all", "unlisted"
_MOST_BANDS = 130
# A matrix of all settings is the sum of its parts if it is this close, as a share of its contacts.
_ROUNDING = 0.01
_FORMS = (
    "Give the columns age_from, contact_age_from and contacts, or a column of ages followed by a column for "
    "each band."
)


@dataclass(frozen=True)
class ContactMatrices:
    """By setting, the contacts a day of one person of the row's band with people of the column's."""

    age_from: tuple[float, ...]
    by_setting: dict[str, Floats]


def labelled(source: Source) -> Source:
    """A square DataFrame whose index repeats its columns gets that index as its column of ages."""
    if isinstance(source, np.ndarray | list):
        raise InputError(f"--contacts: bare numbers do not say which ages they are of. {_FORMS}")
    if isinstance(source, pd.DataFrame) and list(map(str, source.index)) == list(map(str, source.columns)):
        # The default labels 0, 1, 2... are positions, and would be misread as ages.
        return source if isinstance(source.index, pd.RangeIndex) else source.rename_axis("age_from")
    return source


def read_contacts(side: SideTable, names: Sequence[str]) -> ContactMatrices:
    """The matrices of the region that has these names. A file with just one region serves for any."""
    rows = _rows_of_region(side, names)
    ages, others, values = _cells(side)
    side.table.refuse(
        np.asarray(~(values >= 0).all(axis=1)),
        "lacks a number of contacts, or has a negative one. Give 0 or more.",
    )
    bands, columns = np.unique(ages[rows]), np.unique(others[rows])
    if bands.tolist() != columns.tolist():
        unmatched = ", ".join(f"{age:g}" for age in np.setxor1d(bands, columns))
        raise InputError(
            f"{side.table.name}: the matrix has {bands.size} rows and {columns.size} columns, and needs the "
            f"same bands in both. Only one side has {unmatched}."
        )
    if bands.size > _MOST_BANDS:
        raise InputError(f"{side.table.name}: has {bands.size:,} age bands. The limit is {_MOST_BANDS}.")
    settings = [label.casefold() for label in side.labels("setting")]
    if any(settings):
        side.table.refuse(np.array(settings) == "", "names no setting. Fill it in, or delete the row.")
    matrices: dict[str, Floats] = {}
    for row in rows:
        setting = _ALL if not settings[row] or is_total(settings[row]) else settings[row]
        matrix = matrices.setdefault(setting, np.full((bands.size, bands.size), np.nan))
        cells = np.searchsorted(bands, ages[row]), np.searchsorted(bands, others[row])
        if (np.isfinite(matrix[cells]) & (matrix[cells] != values[row])).any():
            raise side.error(
                row, "repeats a pair of ages with other contacts. Keep one, or add a column 'setting'."
            )
        matrix[cells] = values[row]
    for setting, matrix in matrices.items():
        for first, second in bands[np.argwhere(np.isnan(matrix))[:1]]:
            raise InputError(
                f"{side.table.name}: the matrix of {setting!r} has no contacts of age {first:g} with age "
                f"{second:g}. Add them, even if they are 0."
            )
    return ContactMatrices(tuple(bands.tolist()), _counted_once(side, matrices))


def _rows_of_region(side: SideTable, names: Sequence[str]) -> list[int]:
    regions = side.labels("region")
    if any(regions):
        side.table.refuse(np.array(regions) == "", "names no region. Fill it in, or delete the row.")
    if found := NameIndex((region, row) for row, region in enumerate(regions) if region).get(*names):
        return found
    if len(set(regions)) > 1:
        raise InputError(
            f"{side.table.name}: has no contacts for {names[0]!r}. {suggest(names[0], set(regions))} "
            "Spell them alike, or keep the rows of one region, which then serve for any."
        )
    if regions[0]:
        side.table.notes.append(f"The contacts of {regions[0]} are used for {names[0]}.")
    return list(range(len(regions)))


def _cells(side: SideTable) -> tuple[Floats, Floats, Floats]:
    """Each row's age, and with shape (rows, cells in a row) the ages that it meets and its contacts."""
    table = side.table
    if table.find("contact_age_from") or table.find("contacts"):
        ages, met = (_ages(side, table.require(name)) for name in ("age_from", "contact_age_from"))
        return ages, met[:, None], side.numbers("contacts")[:, None]
    spare = table.other_columns([table.find("region"), table.find("setting")])
    columns = [column for column in spare if first_age(column.header) is not None]
    others = [column for column in spare if column not in columns]
    named = [column for column in others if meaning_of(column.header).has("age")]
    if not columns or not others:
        raise InputError(f"{table.name}: is not a table of contacts. {_FORMS}")
    first, headed = (named or others)[0], [first_age(column.header) for column in columns]
    if len(set(headed)) < len(headed):
        raise InputError(f"{table.name}: two columns have the same first age. Keep one.")
    values = np.column_stack([side.numbers(column.header) for column in columns])
    return _ages(side, first), np.tile(headed, (len(table), 1)), values  # type: ignore[arg-type]


def _ages(side: SideTable, column: Column) -> Floats:
    ages = np.array([first_age(label) for label in column.distinct], dtype=np.float64)[column.codes]
    side.table.refuse(
        np.isnan(ages), lambda row: f"{column.text(row)!r} is not an age band. Give its first age, such as 5."
    )
    return ages


def _counted_once(side: SideTable, matrices: dict[str, Floats]) -> dict[str, Floats]:
    """Where a matrix of all settings stands beside its parts, the parts and whatever they leave over."""
    parts = {setting: matrix for setting, matrix in matrices.items() if setting != _ALL}
    if not parts or _ALL not in matrices:
        return matrices
    remainder = matrices[_ALL] - np.sum(list(parts.values()), axis=0)
    allowed = _ROUNDING * matrices[_ALL].sum()
    if np.abs(remainder).sum() <= allowed:
        side.table.notes.append(
            f"The setting {_ALL!r} is the sum of {', '.join(parts)}, and is counted once."
        )
        return parts
    if -remainder[remainder < 0].sum() > allowed:
        raise InputError(
            f"{side.table.name}: the settings {', '.join(parts)} have more contacts than {_ALL!r}. Keep "
            "either the parts or the whole."
        )
    side.table.notes.append(f"What {_ALL!r} has beyond {', '.join(parts)} is the setting {_REMAINDER!r}.")
    return parts | {_REMAINDER: np.maximum(remainder, 0)}
