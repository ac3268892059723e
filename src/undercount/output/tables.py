"""Turns pieces of tables into Arrow, and Arrow into CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.arrays import Floats, Ints
from undercount.output.findings import Columns

_DIGITS = 7
# A spreadsheet would run such a cell as a formula. A plain negative number is harmless.
_FORMULA = r"^[=@\t\r]|^[-+].*[^0-9.]"


def dates(days: Ints) -> Any:
    return days.astype("datetime64[D]")


def to_arrow(columns: Columns) -> Any:
    length = max((len(values) for values in columns.values() if _is_column(values)), default=1)
    return pa.table({name: _array(values, length) for name, values in columns.items()})


def _is_column(values: Any) -> bool:
    return isinstance(values, list | tuple | np.ndarray)


def _array(values: Any, length: int) -> Any:
    if not _is_column(values):
        return pa.repeat(values, length)
    return pa.array(values, from_pandas=True)


def joined(pieces: Iterable[Columns], header: Sequence[str]) -> Any:
    tables = [to_arrow(piece) for piece in pieces]
    return (
        pa.concat_tables(tables, promote_options="permissive")
        if tables
        else pa.table({name: [] for name in header})
    )


def _significant(values: Floats) -> Floats:
    """Whole numbers stay exact, and the rest keep seven digits."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 1, 22)
        return np.where(np.isfinite(scale * values), np.round(values * scale) / scale, values)


def _cells(column: Any) -> Any:
    if pa.types.is_floating(column.type):
        column = pa.array(_significant(column.to_numpy()) + 0.0, from_pandas=True)
    text = pc.cast(column, pa.string())
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        text = pc.if_else(
            pc.match_substring_regex(text, _FORMULA), pc.binary_join_element_wise("'", text, ""), text
        )
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, r'[",\r\n]'), quoted, text)
    return pc.fill_null(text, "")


def write_csv(file: IO[bytes], columns: Columns) -> None:
    """Append rows. pandas would take most of a minute over the millions of rows that counties give."""
    table = to_arrow(columns)
    if table.num_rows:
        lines = pc.binary_join_element_wise(*map(_cells, table.columns), ",")
        file.write(("\n".join(lines.to_pylist()) + "\n").encode())


def write_header(file: IO[bytes], header: Iterable[str]) -> None:
    write_csv(file, {name: name for name in header})
