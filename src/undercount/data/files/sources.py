"""Opens any supported source as a Table. A file's content, not its name, tells its format."""

import hashlib
from dataclasses import replace

import pandas as pd

from undercount.data.files.decoding import to_utf8
from undercount.data.files.delimited import read_delimited
from undercount.data.files.frames import read_frame, read_parquet
from undercount.data.files.raw_bytes import ZIP_SIGNATURE, read_bytes, unpack_table
from undercount.data.files.spreadsheets import read_spreadsheet
from undercount.data.files.table import Table
from undercount.data.options import Source
from undercount.errors import InputError

_FRAME_NAME = "data"
_PARQUET_SIGNATURE = b"PAR1"
# A zip archive (xlsx, ods), and the older xls.
_SPREADSHEET_SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")
_MARKUP_OPENINGS = (b"<!doctype", b"<html", b"<?xml", b"{", b"[{")


def open_table(source: Source | Table, *, encoding: str | None = None, sheet: str | None = None) -> Table:
    """Open a source as a table of at least one row.

    Args:
        source: A path, "-" for standard input, or a DataFrame. A table that is open already is copied, so
            that it can be read once for each of its diseases.
        encoding: Of a text file. By default it is detected.
        sheet: Of a spreadsheet, or the member of a zip file. By default it is the only one with a table.
    """
    if isinstance(source, Table):
        return replace(
            source, notes=list(source.notes), warnings=list(source.warnings), left_out=list(source.left_out)
        )
    if isinstance(source, pd.DataFrame):
        table = read_frame(source, _FRAME_NAME)
        content = pd.util.hash_pandas_object(source.astype(str)).to_numpy().tobytes()
        content += repr(list(source.columns)).encode()
    else:
        name = "standard input" if str(source) == "-" else str(source)
        content = read_bytes(source, name)
        member = unpack_table(content, name, sheet) if content.startswith(ZIP_SIGNATURE) else None
        if member is None:
            table = _read_file(content, name, encoding, sheet)
        else:
            # Named as if the archive were a folder, the table is understood as the unpacked file would be.
            content = member.content
            table = _read_file(content, f"{name}/{member.path}", encoding, member.sheet, f"{member.path}/")
        table.path = None if str(source) == "-" else name
    if not len(table) or not table.columns:
        raise InputError(f"{table.name}: has no rows below its header. Check that the export finished.")
    table.sha256 = hashlib.sha256(content).hexdigest()
    return table


def _read_file(
    content: bytes, name: str, encoding: str | None, sheet: str | None, sheet_prefix: str = ""
) -> Table:
    if content.startswith(_PARQUET_SIGNATURE):
        return read_parquet(content, name)
    if content.startswith(_SPREADSHEET_SIGNATURES):
        return read_spreadsheet(content, name, sheet, sheet_prefix)
    text, guessed = to_utf8(content, name, encoding)
    if text[:200].lstrip().lower().startswith(_MARKUP_OPENINGS):
        raise InputError(f"{name}: is a web page, XML or JSON. Download the raw CSV file instead.")
    table = read_delimited(text, name)
    if guessed:
        table.warnings.append(f"Not UTF-8, so read as {guessed}. If names look wrong, give --encoding.")
    return table
