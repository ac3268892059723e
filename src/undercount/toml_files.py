"""Opens the TOML files that users write: models, diseases, scenarios and set-ups."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from undercount.errors import InputError

FORMAT = 1
MAX_BYTES = 2_000_000


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a file, less its format version, which is checked."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES:,} bytes, the limit for a TOML file.")
    text = _decode(content, path)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None
    return without_format(tables, str(path))


def without_format(tables: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The tables less their `format` key. A format that this release cannot read is an InputError."""
    version = tables.get("format", FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(
            f"{place}: has format {version!r}, and this release reads format {FORMAT}. Upgrade Undercount."
        )
    return {key: value for key, value in tables.items() if key != "format"}


def _decode(content: bytes, path: Path) -> str:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save it as UTF-8.") from None
    # Text copied from a web page has no-break spaces, which TOML refuses and nobody can see.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
