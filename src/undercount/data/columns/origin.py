"""Reads the column that says whether a row's cases were infected here or elsewhere."""

import numpy as np

from undercount.arrays import Bools, Floats
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import are_yes_or_no, says
from undercount.data.text.vocabulary import is_total

# Over this share of unknown origins, counting them as local may matter.
_MANY_UNKNOWN = 0.1


def find_origin_column(table: Table, columns: list[Column], options: ReadOptions) -> Column | None:
    """The first that tells origins by its header or by its cells, unless --column made it the regions."""
    regions = [table.find(header) for header in options.headers.get("region", ())]
    return next((column for column in columns if column not in regions and tells_origin(column)), None)


def tells_origin(column: Column) -> bool:
    if says(column.header, "imported_headers") and are_yes_or_no(column.sample):
        return True
    if column.holds_numbers or column.holds_dates or not column.sample:
        return False
    if says(column.header, "origin_headers", "imported_headers"):
        return True
    cells = set(column.sample)
    return any(says(cell, "imported") for cell in cells) and all(
        says(cell, "imported", "local", "unknown") for cell in cells
    )


def imported_rows(table: Table, column: Column, cases: Floats) -> Bools | None:
    """Which rows are imported, or None if no cell says. `cases` has each row's count, for the warning."""
    is_flag = says(column.header, "imported_headers")
    is_imported = column.where(lambda cell: says(cell, "imported") or (is_flag and says(cell, "yes")))
    is_local = column.where(lambda cell: says(cell, "local") or (is_flag and says(cell, "no")))
    if not (is_imported | is_local).any():
        table.warnings.append(
            f"{column.header!r} does not say which cases were imported, so all count as local. To tell them "
            "apart, write `imported` or `local` in its cells."
        )
        return None
    table.notes.append(f"{column.header!r} tells which of the cases were imported.")
    is_part = ~column.where(is_total)
    is_unknown = is_part & ~is_imported & ~is_local
    unknown = np.nansum(cases[is_unknown])
    if unknown > _MANY_UNKNOWN * np.nansum(cases[is_part]):
        table.warnings.append(
            f"{unknown:,.0f} cases count as local, though {column.header!r} does not say so (the first has "
            f"{column.text(int(np.argmax(is_unknown)))[:40]!r}). If some were imported, local transmission "
            "is overstated."
        )
    return is_imported
