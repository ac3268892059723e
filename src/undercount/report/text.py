"""The short answer as plain text, which fits one screen."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence

from undercount.report.contents import Answer, Fact, Run, overview_labels

_WIDTH = 100
_MOST_IN_FULL = 3
_MOST_ROWS = 12
_MOST_WARNINGS = 10

_MOST_NAMES = 5


def printable(text: str) -> str:
    """Without the control characters by which a name in a file could command a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "?", text)


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent="  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def answer_text(run: Run) -> str:
    """A few regions in full, or else an overview of many, followed by the assumptions."""
    if run.as_text:
        return printable(run.as_text(run))
    answers = run.answers
    has_methods = len({answer.method for answer in answers}) > 1
    blocks = [_in_full(answer, False) for answer in (run.overall.answers if run.overall else ())]
    if len(answers) == 1 or (len(answers) <= _MOST_IN_FULL and not has_methods):
        blocks += [_in_full(answer, has_methods) for answer in answers]
    else:
        if len(run.reports) == 1:
            blocks.append(_in_full(answers[0], True))
        elif not run.overall and (sentences := overview_sentences(answers)):
            blocks.append("\n".join(map(_wrapped, sentences)))
        blocks.append(_overview(answers, has_methods))
    if shown := shared_assumptions(run):
        blocks.append("\n".join(["Assumptions", *(_wrapped(text, "- ") for text in shown)]))
    return printable("\n\n".join(blocks))


def shared_assumptions(run: Run) -> list[str]:
    """The assumptions that a short answer states."""
    answers = run.answers
    stated = Counter(text for answer in answers for text in answer.assumptions)
    stated.update(
        {
            text: len(answers)
            for answer in (run.overall.answers if run.overall else ())
            for text in answer.assumptions
        }
    )
    # With many regions, only what holds for most of them.
    return [
        text
        for text, times in stated.items()
        if len(run.reports) <= _MOST_IN_FULL or times > len(run.reports) / 3
    ]


def _in_full(answer: Answer, has_methods: bool) -> str:
    name = f"{answer.region} ({answer.method})" if has_methods else answer.region
    width = max((len(fact.label) for fact in answer.facts), default=0)
    if answer.status != "ok":
        status = f"{answer.status}. "
    else:
        status = "" if answer.converged else "the fit did not converge, so do not rely on this. "
    return "\n".join(
        [
            _wrapped(f"{name}: {status}{answer.headline}"),
            *(f"  {fact.label:<{width}}  {fact.text}" for fact in answer.facts),
        ]
    )


def overview_rows(answers: Sequence[Answer], has_methods: bool) -> list[list[str]]:
    """A header, and a row for each of the first answers."""
    labels = overview_labels(answers)[:3]
    rows = [["Region", *(["Method"] if has_methods else []), *labels, ""]]
    for answer in answers[:_MOST_ROWS]:
        texts = {fact.label: fact.text for fact in answer.facts}
        rows.append(
            [
                answer.region[:30],
                *([answer.method or ""] if has_methods else []),
                *(texts.get(label, "") for label in labels),
                "" if answer.shown_status == "ok" else answer.shown_status,
            ]
        )
    return rows


def _overview(answers: Sequence[Answer], has_methods: bool) -> str:
    lines = aligned(overview_rows(answers, has_methods))
    if len(answers) > _MOST_ROWS:
        statuses = ", ".join(
            f"{times:,} {status}" for status, times in Counter(a.status for a in answers).items()
        )
        lines.append(f"... and {len(answers) - _MOST_ROWS:,} more, which --out writes. In all: {statuses}.")
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of cells as lines whose columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]


def warning_lines(run: Run) -> list[str]:
    """The run's warnings and the first of the regions', with failures ahead of the rest."""
    answers = run.answers
    is_single = len(run.reports) == 1
    grave = [f"{a.region}: failed: {a.headline}" for a in answers if a.status == "failed"]
    grave += [
        f"{a.region}: the fit did not converge. Do not rely on it."
        for a in answers
        if a.shown_status == "not converged"
    ]
    mild = list(
        dict.fromkeys(text if is_single else f"{a.region}: {text}" for a in answers for text in a.warnings)
    )
    room = _MOST_WARNINGS if len(run.reports) <= _MOST_IN_FULL else 3
    shown = grave[:_MOST_WARNINGS] + mild[:room]
    left = len(grave) + len(mild) - len(shown)
    more = [f"{left:,} more warnings are in the summary and the report, which --out writes."] if left else []
    return [printable(line) for line in (*run.warnings, *shown, *more)]


def overview_sentences(answers: Sequence[Answer]) -> list[str]:
    """The regions by their leading facts, and then those that have no answer to rely on.

    Where several methods ran, the first speaks for each region.
    """
    method = next((answer.method for answer in answers if answer.method), None)
    answers = [answer for answer in answers if answer.method in (method, None)]
    sound = [answer for answer in answers if answer.shown_status == "ok"]
    sentences = [_fact_sentence(label, sound) for label in overview_labels(sound)[:2]]
    troubles = {
        "failed": "The analysis failed in",
        "not converged": "The fit did not converge in",
        "no signal": "There is too little to go on in",
    }
    for status, opening in troubles.items():
        if names := [answer.region for answer in answers if answer.shown_status == status]:
            sentences.append(f"{opening} {_listed(names)}.")
    return sentences


def _fact_sentence(label: str, answers: Sequence[Answer]) -> str:
    """A verdict in words groups the regions. Of a number, the two ends of its range are given."""
    found: list[tuple[str, Fact]] = [
        (answer.region, fact)
        for answer in answers
        for fact in answer.facts
        if fact.label == label and fact.value is not None and not math.isnan(fact.value)
    ]
    found.sort(key=lambda pair: -(pair[1].value or 0))
    groups: dict[str, list[str]] = {}
    for region, fact in found:
        groups.setdefault(fact.text, []).append(region)
    if not groups:
        return f"{label}: unknown."
    if len(groups) == 1 or not any(character.isdigit() for text in groups for character in text):
        return f"{label}: " + "; ".join(f"{text} in {_listed(names)}" for text, names in groups.items()) + "."
    (high, highest), (low, lowest) = found[0], found[-1]
    return f"{label}: highest in {high}, {highest.text}; lowest in {low}, {lowest.text}."


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f"{len(names):,} regions ({', '.join(names[: _MOST_NAMES - 2])} and others)"
    return in_words(names)


def in_words(names: Sequence[str]) -> str:
    """One or more names, as in "A, B and C"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
