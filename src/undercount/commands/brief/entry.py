"""Entry: what the brief says of one disease in one region."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from undercount.arrays import Floats
from undercount.report.contents import Status
from undercount.surveillance.forecast.result import Forecast
from undercount.surveillance.joint.growth import Trend, Verdict
from undercount.surveillance.seasons import THRESHOLDS, Level
from undercount.surveillance.weeks import LatestWeek

Topic: TypeAlias = Literal["latest", "trend", "level", "infections", "forecast"]

# The most pressing first.
VERDICTS: tuple[Verdict, ...] = ("growing", "likely growing", "unclear", "likely declining", "declining")
# Data that end more days than this before the newest say nothing of this week.
OUT_OF_DATE_DAYS = 21


class Problem(NamedTuple):
    """A reason to doubt one of an entry's numbers."""

    topic: Topic
    # A few words, for the grid.
    label: str
    sentence: str


@dataclass
class Entry:
    """Anything that could not be had is None or empty. Bands are a median and a 90% interval."""

    region: str
    disease: str
    # Of any data, wastewater included.
    last_day: int | None = None
    is_out_of_date: bool = False
    status: Status = "ok"
    # Why there is no trend.
    reason: str = ""
    traceback: str | None = None
    latest: LatestWeek | None = None
    trend: Trend | None = None
    level: Level | None = None
    # In the seven days up to the latest count.
    infections: Floats | None = None
    anchored_by: list[str] = field(default_factory=list)
    forecast: Forecast | None = None
    # As in `Forecast.probability_higher`.
    probability_higher: float = 0.0
    # Those of summary.json that every surveillance command has.
    numbers: dict[str, Any] = field(default_factory=dict)
    # Weekly totals, as in surveillance/seasons.py.
    season: Floats | None = None
    earlier_seasons: dict[int, Floats] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    # All that `estimate` would warn of, however long ago.
    warnings: list[str] = field(default_factory=list)

    @property
    def current_verdict(self) -> Verdict | None:
        """The verdict, if there is one that speaks of this week."""
        return self.trend.verdict if self.trend and not self.is_out_of_date else None

    @property
    def doubts(self) -> list[str]:
        """A few words for each problem with this week's count or trend."""
        labels = (problem.label for problem in self.problems_with("latest", "trend"))
        return [] if self.is_out_of_date else list(dict.fromkeys(labels))

    def problems_with(self, *topics: Topic) -> list[Problem]:
        return [problem for problem in self.problems if problem.topic in topics]


def urgency(entry: Entry) -> tuple[float, ...]:
    """Sorts the most pressing first: by verdict, level, soundness of the data, and least plausible growth."""
    verdict = entry.current_verdict
    return (
        VERDICTS.index(verdict) if verdict else len(VERDICTS),
        -THRESHOLDS[entry.level.name] if entry.level else 0,
        bool(entry.doubts),
        -entry.trend.growth_rate[1] if entry.trend else 0,
    )
