"""Splits a header into the known words of vocabulary.toml, to tell what a column holds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from undercount.data.text.vocabulary import fold, series_names, vocabulary

_LONGEST_HEADER = 200
_DISEASE = "disease "
# A word in any of these categories is also in "derived": its column is no plain count.
_DERIVED = {
    "rolling", "mean", "rate", "rate_per_100k", "percent", "proportion", "occupancy", "intensive",
    "wastewater", "estimate", "other_measure", "visit_share",
}  # fmt: skip
_CAPITAL_OR_DIGIT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)")
# Other words of one or two letters would spell place names by chance, so they count only when alone.
_SHORT_WORDS_IN_COMPOUNDS = ("id", "of", "by", "19")

_DAYS = r"(?:days?|dav|dma|da|d|tages?|t|jours|j|dias|giorni|gg)"
_AVERAGE = r"(?:ma|avg|mean|average|sum|roll|rolling|mm)"
_WINDOW = re.compile(
    rf"(?<![\d.])(?P<before>\d{{1,2}}) ?{_DAYS}(?![a-z])"
    rf"|(?<![a-z]){_AVERAGE} ?(?P<after>\d{{1,2}})(?![\da-z]| ?{_DAYS}\b)"
)
_PER = r"(?:per|pro|por|pour|par|je|x)"
_DENOMINATOR = re.compile(
    rf"(?:(?<![a-z]){_PER} ?)?(?<!\d)(?P<large>100 ?k|100 ?000|1e5|10 ?k|10 000|1 ?000 ?000)(?![\da-z])"
    rf"|(?<![a-z]){_PER} ?(?P<other>million|mille|1 ?m|thousand|10 ?000|1 ?000|hundred thousand)(?![\da-z])"
)
_NUMBER_WORDS = {"million": 1e6, "1m": 1e6, "thousand": 1e3, "mille": 1e3, "hundredthousand": 1e5}
# "Deaths within 28 days" of a test defines which deaths count, and sums nothing.
_DEATH_DEFINITION = re.compile(
    r"(?<=death)(s?) (?:within )?(?:28|30|60) ?days?|(?:28|30|60) ?days? (?=death)"
)


@dataclass(frozen=True)
class HeaderMeaning:
    """What the words of a header say.

    A category is the name of a list in vocabulary.toml. The header `casosNovos_SP` has a word of the
    category "cases", one of "new", and the unknown word "SP".

    Attributes:
        words: The categories of each known word.
        unknown: The words that are in no category.
        window: The days of a rolling sum or mean, if it states them.
        per_people: The denominator of a rate, if it states one.
    """

    words: tuple[frozenset[str], ...]
    unknown: tuple[str, ...]
    window: int | None = None
    per_people: float | None = None

    def has(self, *categories: str) -> bool:
        """Whether some word is in one of these categories."""
        return any(word.intersection(categories) for word in self.words)

    def only(self, *categories: str) -> bool:
        """Whether every word is neutral or in one of these categories."""
        return not self.unknown and all(word & {*categories, "neutral"} for word in self.words)

    @property
    def disease(self) -> str | None:
        """The disease that the header names, unless it names several."""
        named = {
            name.removeprefix(_DISEASE) for word in self.words for name in word if name.startswith(_DISEASE)
        }
        return named.pop() if len(named) == 1 else None

    @property
    def is_occupancy(self) -> bool:
        """Whether it speaks of hospital, but of no event there, as "hospitalised" and "hospital cases" do."""
        events = [name for name in series_names() if name != "cases"]
        return self.has("hospital") and not self.has("new", "cumulative", *events)

    @property
    def subject(self) -> str | None:
        """The series that the header is about, counted or not. None for a code, or for two series."""
        if self.has("code", "person"):
            return None
        named = [name for name in series_names() if self.has(name)]
        if self.has("hospital") and not self.is_occupancy and named in ([], ["cases"]):
            return "admissions"
        # "Imported cases" and "cases admitted" count the narrower thing.
        if len(named) == 2 and named[0] == "cases" and named[1] in ("admissions", "imported"):
            return named[1]
        # "Confirmed" and "positive tests" are both cases.
        if self.has("case_like") and named in ([], ["tests"]):
            return "cases"
        return named[0] if len(named) == 1 else None

    @property
    def series(self) -> str | None:
        """The series of which the header is a plain count."""
        return None if self.has("derived") or self.is_occupancy else self.subject


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> HeaderMeaning:
    """Look up the words of a header, whatever their case, accents and spacing."""
    window, per_people, header = _quantities_in(header[:_LONGEST_HEADER])
    known = ["percent"] if "%" in header else []
    known += ["rolling"] if window else []
    known += ["rate"] if per_people else []
    unknown = []
    tokens = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", header))
    for token in _join_phrases(tokens):
        # The whole token is tried first, since capitals say nothing in CASOSNOVOS.
        parts = [token] if _split_compound(fold(token)) else _CAPITAL_OR_DIGIT.split(token)
        for part in parts:
            if words := _split_compound(fold(part)):
                known += words
            else:
                unknown.append(part)
    return HeaderMeaning(_categories_of(known), tuple(unknown), window, per_people)


def _categories_of(words: list[str]) -> tuple[frozenset[str], ...]:
    """The categories of each word. In "cases per week", "per" means "by", and makes no rate."""
    categories = [_categories_by_word()[word] for word in words]
    for index, word in enumerate(words[:-1]):
        if word == "per" and categories[index + 1] & {"day", "week", "month"}:
            categories[index] = _categories_by_word()["by"]
    return tuple(categories)


def _word_lists() -> dict[str, list[str]]:
    return dict(vocabulary()["series"] | vocabulary()["words"])


@cache
def _categories_by_word() -> dict[str, frozenset[str]]:
    categories: dict[str, frozenset[str]] = {}
    lists = [
        ({name, "derived"} if name in _DERIVED else {name}, words) for name, words in _word_lists().items()
    ]
    lists += [({_DISEASE + name, "neutral"}, words) for name, words in vocabulary()["diseases"].items()]
    for names, words in lists:
        for word in words:
            categories[word] = categories.get(word, frozenset()) | names
    return categories


@cache
def _phrases() -> list[list[str]]:
    """The vocabulary's entries of several words, the longest first."""
    return sorted(
        (entry.split("_") for entry in _categories_by_word() if "_" in entry), key=len, reverse=True
    )


def _join_phrases(tokens: list[str]) -> list[str]:
    """Make one token of each run that spells an entry of several words, such as icu_admissions."""
    tokens = list(tokens)
    present = set(map(fold, tokens))
    for phrase in _phrases():
        if phrase[0] not in present:
            continue
        for start in range(len(tokens)):
            run = slice(start, start + len(phrase))
            if [fold(token) for token in tokens[run]] == phrase:
                tokens[run] = ["_".join(phrase)]
    return tokens


@lru_cache(maxsize=4096)
def _split_compound(text: str) -> tuple[str, ...]:
    """The known words that spell the text, as "anzahl" and "fall" spell "anzahlfall". Empty if none do."""
    known = _categories_by_word()
    if text in known:
        return (text,)
    for cut in range(len(text) - 2, 1, -1):
        # German joins some nouns with an s, as in "Konsultationsinzidenz".
        first = (
            text[: cut - 1]
            if text.endswith(("ungs", "ions"), 0, cut) and text[:cut] not in known
            else text[:cut]
        )
        if first in known and (rest := _split_compound(text[cut:])):
            words = (first, *rest)
            if all(len(word) > 2 or word in _SHORT_WORDS_IN_COMPOUNDS for word in words):
                return words
    return ()


class Quantities(NamedTuple):
    """What the numbers of a header say.

    Attributes:
        window: The days of a rolling sum or mean, or None.
        per_people: The denominator of a rate, or None.
        rest: The header without them, for its other words to be looked up.
    """

    window: int | None
    per_people: float | None
    rest: str


def _quantities_in(header: str) -> Quantities:
    """The window and the denominator that a header states."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", header).lower()
    text = re.sub(r"[\W_]+", " ", spaced.replace("%", " percent ").replace("/1", " per 1"))
    text = text.replace("seven day", "7 day").replace("1e 5", "1e5")
    rest = _DEATH_DEFINITION.sub(r"\1", text)
    per_people = window = None
    if found := _DENOMINATOR.search(rest):
        number = (found["large"] or found["other"]).replace(" ", "")
        per_people = _NUMBER_WORDS.get(number) or float(number.replace("k", "000"))
        rest = rest.replace(found[0], " ")
    if (found := _WINDOW.search(rest)) and int(found["before"] or found["after"]) not in (0, 19):
        days = int(found["before"] or found["after"])
        window = days if days > 1 else None
        # What is left of "7dav" or "ma7" still says that it is a mean.
        is_mean = re.search(r"dav|dma|da$|ma|avg|mean|average|mm", found[0])
        rest = rest.replace(found[0], " mean " if is_mean else " ")
    return Quantities(window, per_people, header if rest == text else rest)
