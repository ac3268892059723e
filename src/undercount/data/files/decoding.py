"""Converts text in any encoding to UTF-8."""

import codecs
import re

from undercount.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# How much of a file is used to guess its encoding.
_SAMPLE_BYTES = 1 << 24
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# An undefined byte, three accented letters in a row, or a symbol in the middle of a word.
_NOT_WESTERN = re.compile(
    r"\ufffd|[^\x00-\x7f]{3}|[A-Za-z][\x80-\x9f\xa1-\xb3\xb5-\xbf\u0160-\u2012\u201a-\u2122][a-z]"
)
# In Shift-JIS, the first bytes of kana and of the common (level 1) kanji. Chinese and Korean code pages
# hardly use these bytes, and European ones do not put them so close together.
_COMMON_JAPANESE = re.compile(rb"\x82[\x9f-\xf1]|[\x83\x88-\x98].", re.DOTALL)
# Half-width katakana are single bytes, which text in any code page would form by chance.
_FULL_WIDTH_WORD = re.compile(r"[^\x00-\x7f\uff61-\uff9f]+")


def to_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, str | None]:
    """Convert a file's content to UTF-8 without a byte order mark.

    Without the user's `encoding`, a byte order mark decides, then valid UTF-8, then a guess. The encoding's
    name is returned too if it had to be guessed.
    """
    guessed = None
    encoding = encoding or _marked_encoding(content)
    if encoding is None and not _is_utf8(content):
        _refuse_damaged_utf8(content, name)
        encoding = guessed = _legacy_encoding(content)
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise InputError(f"--encoding: {encoding!r} is not known. Try utf-8, cp1252 or cp1250.") from None
        except UnicodeError:
            raise InputError(
                f"{name}: is not text in {encoding}. Save it as CSV in UTF-8, or give --encoding."
            ) from None
    # Old DOS programs end a file with Ctrl-Z.
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\x00" in content:
        raise InputError(f"{name}: is not a table. Give CSV, TSV, xlsx or Parquet, or gzip or zip of these.")
    return content, guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside most characters.
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _refuse_damaged_utf8(content: bytes, name: str) -> None:
    """Read in a legacy code page, UTF-8 with a stray byte would have every accented name garbled."""
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    intact = len(text) - len(text.encode("ascii", errors="ignore")) - damaged
    # East Asian code pages form valid UTF-8 by chance, but for well under half of their characters.
    if intact >= 2 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{name}, line {line}: has a character that is not UTF-8, as the rest is. "
            "Type it again, or give --encoding."
        )


def is_shift_jis(content: bytes) -> bool:
    """Whether text is valid cp932, and mostly in common Japanese characters, with two of them in a row."""
    try:
        text = content.decode("cp932")
    except UnicodeDecodeError:
        return False
    words = set(_FULL_WIDTH_WORD.findall(text[:_SAMPLE_BYTES]))
    common = [sum(map(_is_common_japanese, word)) for word in words]
    return max(common, default=0) >= 2 and sum(common) > sum(map(len, words)) / 2


def _is_common_japanese(character: str) -> bool:
    return _COMMON_JAPANESE.fullmatch(character.encode("cp932", errors="replace")) is not None


def _legacy_encoding(content: bytes) -> str:
    """Guess the code page of text that is not Unicode.

    A table has too few words for detection to beat the commonest, cp1252, if that reads as Western text.
    """
    if is_shift_jis(content):
        return "cp932"
    words = b" ".join(dict.fromkeys(_NON_ASCII_WORD.findall(content[:_SAMPLE_BYTES])))
    if not _NOT_WESTERN.search(words.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words[:100_000], cp_exclusion=["utf_16_be", "utf_16_le"]).best()
    return best.encoding if best else "cp1252"
