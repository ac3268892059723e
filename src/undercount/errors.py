"""The ways in which work can end without an answer, although there is no bug."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """The input or the call is at fault. The message names the place and the remedy."""


class NumericalError(RuntimeError):
    """A solver or a fit could not produce a finite answer."""


def suggest(word: str, choices: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the choices nearest to a mistyped word, or else lists some."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    near = get_close_matches(word.casefold(), by_folded, n=3)
    if near:
        return "Did you mean " + " or ".join(repr(by_folded[match]) for match in near) + "?"
    if not known:
        return "There is none to choose from."
    more = f" and {len(known) - most:,} more" if len(known) > most else ""
    return "Choose from " + ", ".join(map(repr, known[:most])) + more + "."


def check_choice(flag: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{flag}: {value!r} is not a choice. {suggest(str(value), choices)}")


def check_range(flag: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{flag}: {value:g} is out of range. Give a number from {lowest:,} to {highest:,}.")


class NoSignal(Exception):
    """A region has nothing to fit. This is an answer, not a failure."""
