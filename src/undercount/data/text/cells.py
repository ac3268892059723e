"""What one cell says: a number, the name of a place, a fact about a person, or an age band."""

import re
from collections.abc import Iterable
from typing import Generic, TypeVar
from unicodedata import normalize

from undercount.data.text.vocabulary import fold, is_missing, vocabulary

_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?\)?", re.IGNORECASE)
_BELOW = re.compile(r"(?:<|less than|fewer than|under)\s*([1-9]\d?)\*?", re.IGNORECASE)
_AT_MOST = re.compile(r"(?:<=|=<|\u2264)\s*([1-9]\d?)\*?")
_RANGE = re.compile(r"\[?([01])\s*(?:-|\u2013|to|bis|a|\u00e0)\s*([1-9]\d?)\]?", re.IGNORECASE)
_MARKER = re.compile(
    r"\*{1,3}|[xsc]|[\[(][xsc*][\])]|supp?r?\.?|(?:data )?suppressed|censored|masked|redacted|confidential"
    # A spreadsheet may write the code -999999 with a thousands separator.
    r"|-9{1,3}(?:[.,]999)+",
    re.IGNORECASE,
)

Item = TypeVar("Item")

_AGE = r"\d{1,3}(?:[.,]\d+)?"
_WORDS = re.compile(r"(?<![a-z])(?:age[ds]?|years?|yrs?|y|old|a)(?![a-z])")
_YOUNGEST = re.compile(rf"(?:<=?|≤|under|below)\s*{_AGE}")
_BAND = re.compile(
    rf"(?:>=|≥|\[)?\s*({_AGE})\s*"
    rf"(?:\+|plus|(?:and|or) (?:over|older|above)|"
    rf"(?:[-\u2013\u2014]|to|,)\s*a?\s*(?:{_AGE}|inf)\s*[)\]]?)?"
)
_OLDEST = 125


def looks_like_number(cell: str) -> bool:
    """Whether a cell is digits, with any sign, exponent, decimal mark and thousands separators."""
    return _NUMBER.fullmatch(cell) is not None


def stated_bounds(cell: str) -> tuple[int | None, int] | None:
    """The least and the most of a hidden count such as `<5` or `1-4`. The least is None if not stated."""
    if match := _BELOW.fullmatch(cell):
        return None, int(match[1]) - 1
    if match := _AT_MOST.fullmatch(cell):
        return None, int(match[1])
    if match := _RANGE.fullmatch(cell):
        return int(match[1]), int(match[2])
    return None


def is_unlabelled_marker(cell: str) -> bool:
    """Whether a cell says that its count is hidden, as `*` does, but not how large it can be."""
    return _MARKER.fullmatch(cell) is not None


def are_hidden_counts(cells: list[str]) -> bool:
    """Whether these are all counts or marks of hidden ones. Marks alone will do only if they are like `<5`.

    Age bands fail, since `5-9` and `65+` hide no small count.
    """
    others = [cell for cell in cells if not looks_like_number(cell)]
    if len(others) == len(cells):
        return len(cells) == 1 and bool(_BELOW.fullmatch(cells[0]) or _AT_MOST.fullmatch(cells[0]))
    return all(stated_bounds(cell) or is_unlabelled_marker(cell) for cell in others)


def spelling(name: str) -> str:
    """A key that is equal for two ways of typing one name.

    It ignores case, spacing, and a final full stop or mark of a footnote.
    Accents are kept, since they can tell places apart.
    """
    return " ".join(normalize("NFKC", name).casefold().split()).rstrip(".*†‡§¶ ") or name


def _loose_spelling(name: str) -> str:
    """A key that also ignores accents, and is equal for a spreadsheet's 1001.0 and the code 01001."""
    code = re.fullmatch(r"0*(\d+)(?:\.0)?", spelling(name))
    return code[1] if code else fold(spelling(name)).replace(", ", ",")


class NameIndex(Generic[Item]):
    """Finds items by name: by its spelling if possible, else loosely."""

    def __init__(self, named: Iterable[tuple[str, Item]]) -> None:
        self._exact: dict[str, list[Item]] = {}
        self._loose: dict[str, list[Item]] = {}
        for name, item in named:
            self._exact.setdefault(spelling(name), []).append(item)
            self._loose.setdefault(_loose_spelling(name), []).append(item)

    def get(self, *names: str) -> list[Item]:
        """The items of the first of these names that has any."""
        for name in names:
            if found := self._exact.get(spelling(name)) or self._loose.get(_loose_spelling(name)):
                return found
        return []


def says(text: str, *kinds: str) -> bool:
    """Whether the whole text is in one of these lists. A missing cell is "unknown"."""
    phrase = "" if is_missing(text) else " ".join(_words(text))
    return any(phrase in vocabulary()["people"][kind] for kind in kinds)


def mentions(text: str, kind: str) -> bool:
    """Whether some word of the text is in a list."""
    return any(word in vocabulary()["people"][kind] for word in _words(text))


def are_yes_or_no(cells: list[str]) -> bool:
    """Whether there are cells, and all say yes, no or unknown."""
    return bool(cells) and all(says(cell, "yes", "no", "unknown") for cell in set(cells))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def first_age(label: str) -> float | None:
    """The age at which a band starts, from a label such as 5, 5-9, 80+ or under 5. None for any other."""
    text = " ".join(_WORDS.sub(" ", label.casefold().replace("_", " ")).split())
    text = re.sub(r"^(\d+) (\d+)$", r"\1-\2", text)
    if _YOUNGEST.fullmatch(text):
        return 0.0
    # In [5,10) the comma is no decimal mark.
    found = _BAND.fullmatch(text.replace(",", "-") if text.startswith("[") else text)
    age = float(found[1].replace(",", ".")) if found else None
    return age if age is not None and age <= _OLDEST else None
