"""Reads the bytes of a file, of standard input or of one table in a zip file, within the size limit."""

import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from undercount.data import limits
from undercount.data.files.decoding import is_shift_jis
from undercount.errors import InputError, suggest

_CHUNK_BYTES = 1 << 24
_GZIP_SIGNATURE = b"\x1f\x8b"

ZIP_SIGNATURE = b"PK\x03\x04"
# What zipfile raises for damage, and for a method of compression that it lacks.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)
# Workbooks are zip files too: xlsx and xlsb have the first of these members, and ods the second.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
_TEXT_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".gz"}
_TABLE_SUFFIXES = _TEXT_SUFFIXES | {".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_DOCUMENTATION = re.compile(
    r"(?<![a-z])(read[ _-]?me|licen[cs]e|copying|changelog|citation|liesmich|lisez[ _-]?moi|leia[ _-]?me)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_MOST_LISTED = 20
# Bits of a member's flags, from section 4.4.4 of the zip specification.
_ENCRYPTED = 0x1
_NAME_IS_UTF8 = 0x800


def read_bytes(source: str | Path, name: str) -> bytes:
    """The content of a file, or of standard input for `-`, with any gzip layer removed."""
    try:
        if str(source) == "-":
            content = _read_within_limit(sys.stdin.buffer, name)
        else:
            if Path(source).stat().st_size > limits.MAX_BYTES:
                raise _too_large(name)
            with Path(source).open("rb") as file:
                # A pipe or a device states no size, and may never end.
                content = file.read() if Path(source).is_file() else _read_within_limit(file, name)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
    return _without_gzip(content, name)


def _without_gzip(content: bytes, name: str) -> bytes:
    """The content unpacked if it is gzip, and otherwise as it is."""
    if not content.startswith(_GZIP_SIGNATURE):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as unpacked:
            return _read_within_limit(unpacked, name)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: is a damaged or incomplete gzip file. Download it again.") from None


def _read_within_limit(file: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    """All of a stream, which is refused as soon as it passes the size limit."""
    content = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        content.write(chunk)
        if content.tell() > limits.MAX_BYTES:
            raise _too_large(name)
    return content.getvalue()


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: holds over {limits.MAX_BYTES:,} bytes, the limit. Split it by region.")


class Member(NamedTuple):
    """A file from an archive.

    `sheet` is what is left of the user's choice, for a member that is a workbook.
    """

    path: str
    content: bytes
    sheet: str | None


def unpack_table(content: bytes, name: str, choice: str | None) -> Member | None:
    """The chosen member of a zip file, or else its only table. None if the zip file is itself a workbook.

    `choice` is the value of --sheet: a member, a sheet of the only member, or "member/sheet".
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
                return None
            members = {_path_of(entry): entry for entry in archive.infolist() if not entry.is_dir()}
            path, sheet = _choose([path for path in members if not _is_hidden(path)], name, choice)
            if members[path].flag_bits & _ENCRYPTED:
                raise InputError(f"{name}: is protected by a password. Unzip it first.")
            if members[path].file_size > limits.MAX_BYTES:
                raise _too_large(f"{name}/{path}")
            with archive.open(members[path]) as file:
                unpacked = _read_within_limit(file, f"{name}/{path}")
    except InputError:
        raise
    except ZIP_ERRORS:
        raise InputError(
            f"{name}: is a damaged or incomplete zip file or workbook, or is packed in an unusual way. "
            "Download it again, or unzip it first."
        ) from None
    return Member(path, _without_gzip(unpacked, f"{name}/{path}"), sheet)


def _path_of(entry: zipfile.ZipInfo) -> str:
    """Without the flag for UTF-8, zipfile assumes cp437, though many programs write UTF-8 or Shift-JIS."""
    if entry.flag_bits & _NAME_IS_UTF8:
        return entry.filename
    try:
        written = entry.filename.encode("cp437")
        return written.decode("cp932" if is_shift_jis(written) else "utf-8")
    except UnicodeError:
        return entry.filename


def _is_hidden(path: str) -> bool:
    """Whether a member is a by-product of macOS, or the lock file of an open workbook."""
    return any(part.startswith((".", "__MACOSX", "~$")) for part in PurePosixPath(path).parts)


def _is_table(path: PurePosixPath) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not _DOCUMENTATION.search(path.stem)


def _choose(paths: list[str], name: str, choice: str | None) -> tuple[str, str | None]:
    """The path of the member to read, and the sheet to read from it."""
    if choice:
        if choice in paths:
            return choice, None
        same_name = [path for path in paths if PurePosixPath(path).name == choice]
        if len(same_name) == 1:
            return same_name[0], None
        workbook, _, sheet = choice.rpartition("/")
        if workbook in paths:
            return workbook, sheet
    tables = [path for path in paths if _is_table(PurePosixPath(path))]
    if not tables:
        raise InputError(f"{name}: holds no CSV, TSV, xlsx or Parquet file. Check the download.")
    if len(tables) == 1:
        return tables[0], choice
    if choice:
        raise InputError(f"{name}: holds no file {choice!r}. {suggest(choice, tables)}")
    listed = ", ".join(repr(path) for path in tables[:_MOST_LISTED])
    if len(tables) > _MOST_LISTED:
        listed += " and more"
    raise InputError(
        f"{name}: holds {len(tables)} tables: {listed}. Choose one with --sheet NAME, or unzip it."
    )
