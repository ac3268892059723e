"""Opens one sheet of a spreadsheet as a Table.

The date system and uncalculated formulas of an xlsx file come from its XML, since calamine omits them.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from undercount.data import limits
from undercount.data.files.delimited import HEAD_ROWS, find_header
from undercount.data.files.frames import typed_cells
from undercount.data.files.raw_bytes import ZIP_ERRORS, ZIP_SIGNATURE
from undercount.data.files.table import Column, Table, cell_text
from undercount.errors import InputError, suggest

if TYPE_CHECKING:
    from python_calamine import CalamineSheet


_WORKBOOK = "xl/workbook.xml"
_RELATIONSHIPS = "xl/_rels/workbook.xml.rels"
# Up to this many cells are strays if they lie beyond this many empty rows or columns.
_MOST_STRAYS, _WIDE_GAP = 20, 200
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")


def read_spreadsheet(content: bytes, name: str, sheet_name: str | None, sheet_prefix: str = "") -> Table:
    """A table from the named sheet, or else from the only sheet that has one.

    `sheet_prefix` is what the user must write before a sheet's name, for a workbook inside a zip file.
    """
    content, strays = _without_stray_cells(content, name)
    sheet = _open_sheet(content, name, sheet_name, sheet_prefix)
    if sheet.total_height * sheet.total_width > limits.MAX_SPREADSHEET_CELLS:
        raise InputError(
            f"{name}: spans {sheet.total_height:,} rows and {sheet.total_width:,} columns, and the limit is "
            f"{limits.MAX_SPREADSHEET_CELLS:,} cells. Delete any cells outside the table, or save it as CSV."
        )
    _refuse_uncalculated_formulas(content, name, sheet.name)
    rows = sheet.to_python(skip_empty_area=False)
    head = [[cell_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    header_row = find_header(head, name)
    body = rows[header_row + 1 :]
    columns = [
        Column(header, typed_cells([row[index] for row in body]))
        for index, header in enumerate(head[header_row])
    ]
    title = " ".join([sheet.name, *(cell for row in head[:header_row] for cell in row if cell)])
    lines = np.arange(len(body)) + header_row + 2
    is_1904 = _uses_1904_dates(content, name)
    warnings = (
        [f"{len(strays)} cell(s) far from any table were left out, such as {strays[0]}."] if strays else []
    )
    return Table(
        name, columns, lines, row_word="row", title=title, warnings=warnings, uses_1904_dates=is_1904
    )


def _without_stray_cells(content: bytes, name: str) -> tuple[bytes, list[str]]:
    """An xlsx workbook without the cells that lie far beyond the rest of their sheet, and their addresses.

    Calamine allocates the whole rectangle around the filled cells, so one stray cell can cost gigabytes.
    """
    if not content.startswith(ZIP_SIGNATURE):
        return content, []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _refuse_oversized(archive, name)
            parts = {path: archive.read(path) for path in archive.namelist()}
    except InputError:
        raise
    except ZIP_ERRORS:
        raise _damaged(name) from None
    strays: list[str] = []
    for path in [path for path in parts if path.startswith("xl/worksheets/")]:
        for address in _stray_addresses(parts[path]):
            strays.append(address.decode())
            parts[path] = re.sub(
                rb'<c r="%b"[^>]*?(?:/>|>.*?</c>)' % address, b"", parts[path], flags=re.DOTALL
            )
    if not strays:
        return content, []
    with zipfile.ZipFile(rebuilt := io.BytesIO(), "w") as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    return rebuilt.getvalue(), strays


def _stray_addresses(sheet: bytes) -> list[bytes]:
    """Those of a few filled cells beyond a wide gap, in a sheet that is mostly empty."""

    def position(letters: bytes, digits: bytes) -> tuple[int, int]:
        return int(digits), sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))

    stated = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet[:4096])
    # A filled cell takes over ten bytes, so this spares an ordinary sheet the search.
    if stated and np.prod(position(stated[1], stated[2])) < len(sheet):
        return []
    cells = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>', sheet)
    is_stray = np.zeros(len(cells), dtype=np.bool_)
    for along in np.array([position(*cell) for cell in cells]).T:
        used = np.unique(along)
        is_stray |= along > min(used[:-1][np.diff(used) > _WIDE_GAP], default=used[-1])
    strays = [b"".join(cells[index]) for index in np.flatnonzero(is_stray)]
    return strays if len(strays) <= _MOST_STRAYS else []


def _open_sheet(content: bytes, name: str, sheet_name: str | None, sheet_prefix: str) -> "CalamineSheet":
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet_name is not None and sheet_name not in book.sheet_names:
            choices = [sheet_prefix + title for title in book.sheet_names]
            advice = suggest(sheet_prefix + sheet_name, choices)
            raise InputError(f"{name}: has no sheet {sheet_name!r}. {advice}")
        wanted = [sheet_name] if sheet_name else book.sheet_names
        sheets = [book.get_sheet_by_name(title) for title in wanted]
    except (CalamineError, zipfile.BadZipFile, OSError, NotImplementedError, UnicodeError):
        raise InputError(
            f"{name}: is not a spreadsheet that can be opened. Unzip it if it is an archive, or save "
            "it as CSV."
        ) from None
    # A sheet of notes has one column.
    with_tables = [sheet for sheet in sheets if sheet.width > 1] or sheets[:1]
    if len(with_tables) != 1:
        titles = ", ".join(repr(sheet_prefix + sheet.name) for sheet in with_tables)
        raise InputError(f"{name}: has tables on the sheets {titles}. Choose one with --sheet NAME.")
    return with_tables[0]


def _refuse_oversized(archive: zipfile.ZipFile, name: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_BYTES:
        raise InputError(f"{name}: unpacks to over {limits.MAX_BYTES:,} bytes, the limit. Save it as CSV.")


def _uses_1904_dates(content: bytes, name: str) -> bool:
    """Whether a workbook counts days from 1904, as Excel for the Mac once did. False unless it is xlsx."""
    workbook = _xml(content, name, _WORKBOOK)
    return workbook is not None and _is_set(workbook, "workbookPr", "date1904")


def _refuse_uncalculated_formulas(content: bytes, name: str, sheet_name: str) -> None:
    """Refuse a sheet with a formula whose value was not saved, since it would be read as empty or as 0."""
    workbook = _xml(content, name, _WORKBOOK)
    relationships = _xml(content, name, _RELATIONSHIPS)
    if workbook is None or relationships is None:
        return
    sheet = _part(content, name, _sheet_path(workbook, relationships, sheet_name))
    if not _FORMULA_TAG.search(sheet):
        return
    try:
        formulas = list(_formulas(sheet))
    except ElementTree.ParseError:
        raise _damaged(name) from None
    uncalculated = [cell for cell, value in formulas if value is None]
    # XlsxWriter saves 0 for every formula, and asks the program that opens the file to calculate them.
    if _is_set(workbook, "calcPr", "fullCalcOnLoad") and all(value == "0" for _, value in formulas):
        uncalculated = [cell for cell, _ in formulas]
    if uncalculated:
        raise InputError(
            f"{name}, sheet {sheet_name!r}, cell {uncalculated[0]}: has a formula with no saved value. "
            "Open the workbook in Excel or LibreOffice, recalculate it and save it, or replace the "
            "formulas by their values."
        )


def _formulas(sheet: bytes) -> Iterator[tuple[str, str | None]]:
    """Each formula's cell, such as B7, and its saved value. Only a formula for text can save an empty one."""
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        for cell in element.iterfind("{*}c/{*}f/.."):
            value = cell.findtext("{*}v")
            if not value and cell.get("t") not in ("str", "inlineStr"):
                value = None
            yield cell.get("r", "without an address"), value
        element.clear()


def _sheet_path(workbook: ElementTree.Element, relationships: ElementTree.Element, sheet_name: str) -> str:
    targets = {link.get("Id"): link.get("Target", "") for link in relationships}
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        for attribute, value in sheet.items():
            if attribute.endswith("}id") and sheet.get("name") == sheet_name:
                return "xl/" + targets.get(value, "").removeprefix("/").removeprefix("xl/")
    return ""


def _is_set(workbook: ElementTree.Element, tag: str, attribute: str) -> bool:
    return any(element.get(attribute) in ("1", "true") for element in workbook.iterfind("{*}" + tag))


def _xml(content: bytes, name: str, path: str) -> ElementTree.Element | None:
    part = _part(content, name, path)
    try:
        return ElementTree.fromstring(part) if part else None
    except ElementTree.ParseError:
        raise _damaged(name) from None


def _part(content: bytes, name: str, path: str) -> bytes:
    """One file of the workbook, or nothing if it has none such."""
    if not content.startswith(ZIP_SIGNATURE):
        return b""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(path) if path in archive.namelist() else b""
    except ZIP_ERRORS:
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name}: is a damaged workbook. Download it again, or save it as CSV.")
