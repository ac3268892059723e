"""What the monitor remembers of a region. This is a stored format: docs/monitor.md describes it."""

import datetime
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

FORMAT = 3
# The probabilities of the nested credible intervals, as in figure 4 of Lin et al. (2020).
COVERAGES = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
# A count above its 95% interval is rare, and the second in a row is an anomaly.
AlertKind: TypeAlias = Literal["rare", "anomaly"]


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, allow_inf_nan=False)


class Band(Stored):
    """The median and the 95% interval of a count."""

    median: float
    lower: float
    upper: float


class DailyForecast(Stored):
    """A prediction for each of the days after `as_of`."""

    as_of: datetime.date
    daily: list[Band]
    # Of the total since `as_of`.
    running: list[Band]
    converged: bool


class Score(Stored):
    """A count over the days `start` to `date`, against the prediction that was made before it."""

    start: datetime.date
    date: datetime.date
    observed: float
    predicted: Band
    kind: AlertKind | None
    # What a closer look after an anomaly found.
    note: str = ""
    # Whether a run that reported it has finished.
    announced: bool = False
    # Whether the count stayed within Monte Carlo error of its threshold, after the longest run.
    borderline: bool = False


class WeeklyGrowth(Stored):
    """A log-linear trend through weekly totals, over the days `start` to `end`."""

    start: datetime.date
    end: datetime.date
    # Of the log of the counts, a week.
    rate: float
    standard_error: float
    # The last week's total and the highest before it, both corrected for late reports.
    last_total: float
    highest_before: float


class Rise(Stored):
    """An episode of sustained growth, from the count of `date`, on which its alert was issued."""

    date: datetime.date
    trend: WeeklyGrowth
    # The date of the count that showed the growth to be over.
    ended: datetime.date | None = None
    # Whether a run that reported it has finished.
    announced: bool = False
    # False for growth that was already past when the monitor first ran. It is remembered, so that a later run
    # does not find it again, but no alert is issued unless infections grow again while it is open.
    is_alert: bool = True


class NestedBands(Stored):
    """The latest fit's posterior predictive intervals, for each day from `start` to its forecast's end."""

    start: datetime.date
    # A row of medians, and then rows of lower and of upper ends for each of `COVERAGES`.
    quantiles: list[list[float]]


class WarmStart(Stored):
    """Where a model's fit stood. Values are in the order of `names`."""

    day_zero: datetime.date
    changes: int
    names: list[str]
    best: list[float]
    draws: list[list[float]]
    # One for each chain, on the scale on which it moves.
    covariances: list[list[list[float]]]
    log_scales: list[float]


class RegionState(Stored):
    format: int = FORMAT
    region: str
    series: str
    # A digest of the model and its settings.
    settings: str
    # The counts as last read, by the last day of each.
    counts: dict[datetime.date, float] = {}
    scores: list[Score] = []
    rises: list[Rise] = []
    # The latest forecasts, oldest first.
    outlooks: list[DailyForecast] = []
    nested_bands: NestedBands | None = None
    warm_start: WarmStart | None = None
    # What the latest fit of a compartmental model said, as the command worded it.
    summary: str = ""
    warnings: list[str] = []

    @property
    def alerts(self) -> list[Score]:
        return [score for score in self.scores if score.kind]

    @property
    def rise_alerts(self) -> list[Rise]:
        return [rise for rise in self.rises if rise.is_alert]

    @property
    def open_rise(self) -> Rise | None:
        """The episode of growth that has not ended, if there is one."""
        return self.rises[-1] if self.rises and self.rises[-1].ended is None else None

    @property
    def unannounced(self) -> list[Score | Rise]:
        """What no finished run has yet reported."""
        return [each for each in self.scores + self.rise_alerts if not each.announced]


def migrate(content: dict[str, Any]) -> dict[str, Any]:
    """A stored state in the present format. One of an unknown format is returned as it is."""
    if content["format"] == 1:
        # Format 2 adds `rises`, `trend`, `nested_bands` and a score's `borderline`. Their defaults hold for
        # older states.
        content = content | {"format": 2}
    if content["format"] == 2:
        # Format 3 adds a rise's `is_alert`. The trend and Rt are no longer stored: every run takes them from
        # the analysis of its own counts.
        content = {key: value for key, value in content.items() if key != "trend"} | {"format": 3}
        if content.get("summary", "").startswith("Rt is"):
            content["summary"] = ""
    return content
