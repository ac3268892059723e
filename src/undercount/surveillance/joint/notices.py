"""What the joint method assumed and what it warns of, as facts. commands/estimate/ words them.

`series` is always the name of an observation process, so that any kind of observation can use any notice.
Days are day numbers, and ratios and shares are proportions.
"""

import datetime
from dataclasses import dataclass
from typing import Literal, TypeAlias

from undercount.choices import DatedBy

RatioSource: TypeAlias = Literal["given", "preset", "age-adjusted", "age-predicted"]


@dataclass(frozen=True)
class AssumedRatio:
    """The prior of a ratio that anchors the level."""

    series: str
    # The lowest and the highest over the dates of the series.
    ratios: tuple[float, float]
    source: RatioSource
    # Likewise for the factor that the prior's 90% interval spans either way.
    factors: tuple[float, float]
    completeness: float = 1.0


@dataclass(frozen=True)
class FullRegistration:
    """Every death is taken to be counted. `takes_hdi` says whether the preset could predict otherwise."""

    takes_hdi: bool


@dataclass(frozen=True)
class RegistrationByHdi:
    """The share of the series that is counted comes from the human development index."""

    series: str


@dataclass(frozen=True)
class UntestedRatio:
    """Nothing anchors the level, so it follows from this ratio's prior."""

    series: str
    ratio: float


@dataclass(frozen=True)
class MeanDelays:
    """Each series, with what its dates mean and the mean days from infection until then."""

    days: tuple[tuple[str, DatedBy, float], ...]


@dataclass(frozen=True)
class DelaysChanged:
    """Swab surveys showed the preset's delays to be this many days too short."""

    days: float


@dataclass(frozen=True)
class LatestIncomplete:
    """Only this share of the last count has been reported so far."""

    series: str
    share: float


@dataclass(frozen=True)
class LocalRt:
    """This share of the cases was imported, and Rt counts only the infections acquired locally."""

    share: float


@dataclass(frozen=True)
class NoWaning:
    """The preset has no waning for these assays."""

    assays: tuple[str, ...]


@dataclass(frozen=True)
class Pooled:
    """The ratios have a prior from the other regions."""


@dataclass(frozen=True)
class PooledGrowth:
    """The latest growth has a prior from the other regions."""


@dataclass(frozen=True)
class ScaleLearned:
    """These series have no scale of their own, and take it from the others where they overlap."""

    series: tuple[str, ...]


@dataclass(frozen=True)
class NoOverlap:
    """The series shares too few days with any that has a level to learn its scale there."""

    series: str


@dataclass(frozen=True)
class TooFewDetections:
    """The series was left out, since nearly all its samples are under the limit."""

    series: str


@dataclass(frozen=True)
class ScaleChanged:
    """To agree with the others, the series' scale had to change by this factor between two days."""

    series: str
    first_day: int
    last_day: int
    factor: float


@dataclass(frozen=True)
class SitesDisagree:
    """Each site whose latest weeks are far from the fit, with the factor. The worst comes first."""

    sites: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class OutsideDates:
    """This many observations lie outside the dates of the counts, and were left out."""

    series: str
    number: int


@dataclass(frozen=True)
class NeedsPopulation:
    """The series was left out for want of a population."""

    series: str


@dataclass(frozen=True)
class NoPresetSection:
    """The series was left out, since the disease file does not describe it."""

    series: str


@dataclass(frozen=True)
class UnknownRatio:
    """No source gives the series' ratio, so it shows only the trend."""

    series: str


@dataclass(frozen=True)
class NotRecorded:
    """The series is all zeros where the cases imply many events, and was left out."""

    series: str


@dataclass(frozen=True)
class WeakAnchor:
    """The first series to anchor the level holds very few events."""

    series: str
    total: float


@dataclass(frozen=True)
class UnsuitedDates:
    """The counts reach beyond the dates that the preset suits."""

    preset: str
    suits: tuple[datetime.date, datetime.date]
    first_day: int
    last_day: int
    # The series whose ratios set the level.
    anchors: tuple[str, ...]


@dataclass(frozen=True)
class NoDelayForDates:
    """The series is dated by onset, and the disease file has no incubation period."""

    series: str


@dataclass(frozen=True)
class ConflictingSurveys:
    """The first day and the prevalence of each survey that lies far from what all else predicts."""

    series: str
    surveys: tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class ConflictingRatio:
    """Surveys put the ratio of the series `other` at an unlikely multiple of the assumed."""

    series: str
    # The first day of each survey.
    days: tuple[int, ...]
    other: str
    multiple: float


@dataclass(frozen=True)
class FewRecentCounts:
    """The fullest series holds only this many events in the last three weeks."""

    total: float


@dataclass(frozen=True)
class ShortSeries:
    days: int


@dataclass(frozen=True)
class Outliers:
    """This many observations were given little weight."""

    series: str
    number: int
    worst_days: tuple[int, ...]


@dataclass(frozen=True)
class LargeOpeningTotal:
    """Much of the total comes from a running total on the first row."""

    count: float


@dataclass(frozen=True)
class NearlyAllReported:
    """The deaths imply hardly more infections than there are cases."""


JointAssumption: TypeAlias = (
    AssumedRatio
    | FullRegistration
    | RegistrationByHdi
    | UntestedRatio
    | MeanDelays
    | DelaysChanged
    | LatestIncomplete
    | LocalRt
    | NoWaning
    | Pooled
    | PooledGrowth
    | ScaleLearned
)
JointWarning: TypeAlias = (
    OutsideDates
    | NoOverlap
    | TooFewDetections
    | ScaleChanged
    | SitesDisagree
    | NeedsPopulation
    | NoPresetSection
    | UnknownRatio
    | NotRecorded
    | WeakAnchor
    | UnsuitedDates
    | NoDelayForDates
    | ConflictingSurveys
    | ConflictingRatio
    | FewRecentCounts
    | ShortSeries
    | Outliers
    | LargeOpeningTotal
    | NearlyAllReported
)


@dataclass(frozen=True)
class NothingMore:
    """The data as they are."""


@dataclass(frozen=True)
class NewSurvey:
    series: str
    people: int


@dataclass(frozen=True)
class NewSeries:
    series: str


@dataclass(frozen=True)
class ExactRatio:
    """Exact knowledge of the ratio of a series that is already used."""

    series: str


# What could be collected to narrow the interval.
FurtherData: TypeAlias = NothingMore | NewSurvey | NewSeries | ExactRatio
