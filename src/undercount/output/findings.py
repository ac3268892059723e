"""What a command found, in the one shape that the terminal, the files and the report all draw on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from undercount.arrays import Floats
from undercount.output.charts import Drawable

Status: TypeAlias = Literal["ok", "no signal", "failed"]
# A table as its columns. A single value stands for a whole column of it.
Columns: TypeAlias = Mapping[str, Any]


class Fact(NamedTuple):
    label: str
    text: str
    # Facts that have a value also form the columns of an overview, and are sorted by it.
    value: float | None = None


@dataclass(frozen=True)
class Answer:
    """The outcome for one region, and for one method where there are several."""

    region: str
    status: Status
    # The answer in a sentence, or the reason that there is none.
    headline: str
    method: str | None = None
    converged: bool = True
    # The headline numbers, as in summary.json.
    numbers: Mapping[str, Any] = field(default_factory=dict)
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    facts: Sequence[Fact] = field(default=(), repr=False)


@dataclass
class Finding:
    """Everything about one region."""

    region: str
    answers: list[Answer] = field(default_factory=list)
    # Pieces of tables, by file name without its ending.
    tables: dict[str, list[Columns]] = field(default_factory=dict)
    charts: list[Drawable] = field(default_factory=list)
    # Small tables for the report, by title. The first row is the header.
    listings: dict[str, list[list[str]]] = field(default_factory=dict)
    # Further files to write, as text by name.
    files: dict[str, str] = field(default_factory=dict)

    def add_rows(self, table: str, columns: Columns) -> None:
        self.tables.setdefault(table, []).append(columns)


@dataclass(frozen=True)
class Run:
    """One call of a command."""

    command: str
    question: str
    # The columns of the tables that are always written. The first is the main one.
    schemas: Mapping[str, Sequence[str]]
    findings: Sequence[Finding]
    options: Mapping[str, Any]
    command_line: str
    inputs: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    # What concerns all the regions together.
    overall: Finding | None = None

    def all_findings(self) -> Iterator[Finding]:
        yield from [self.overall] if self.overall else []
        yield from self.findings

    @cached_property
    def answers(self) -> list[Answer]:
        return [answer for finding in self.findings for answer in finding.answers]


def overview_labels(answers: Sequence[Answer]) -> list[str]:
    return list(
        dict.fromkeys(fact.label for each in answers for fact in each.facts if fact.value is not None)
    )


def rounded(value: float, digits: int = 3) -> str:
    """A number for reading, to a few significant digits."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else str(value)
    if value == 0 or abs(value) < 1e-4:
        return f"{value:.2g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def people(value: float) -> str:
    return f"{value:,.0f}" if abs(value) < 1000 else rounded(value)


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if abs(share) >= 0.0995 or share == 0 else f"{rounded(100 * share, 2)}%"


def two_places(value: float) -> str:
    return f"{value:.2f}"


def interval_fact(label: str, band: Floats, style: Any = rounded) -> Fact:
    """From a median, a lower and an upper value."""
    return Fact(label, f"{style(band[0])} ({style(band[1])} to {style(band[2])})", float(band[0]))


def interval_numbers(band: Floats) -> dict[str, float]:
    return dict(zip(("median", "lower", "upper"), map(float, band), strict=True))
