"""The sections of a disease file that say how infections become counts: their delays and ratios."""

import datetime
from functools import lru_cache
from typing import Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from undercount.arrays import Floats, Ints
from undercount.days import day_of
from undercount.model.files import Section
from undercount.model.schema import Delay

# `drift` is the sd of a change over this many days.
DRIFT_DAYS = 28
LevelName: TypeAlias = Literal["wastewater", "visit_share", "rate", "positivity"]
# Dates, each with a multiple.
_Dated: TypeAlias = tuple[tuple[datetime.date, float], ...]


@lru_cache(maxsize=64)
def delay_probabilities(delay: Delay, stretch: float = 1.0) -> Floats:
    """`Delay.probabilities` with the mean and sd times `stretch`. All regions share the array, to read."""
    probabilities = delay.model_copy(
        update={"mean": stretch * delay.mean, "sd": stretch * delay.sd}
    ).probabilities()
    probabilities.flags.writeable = False
    return probabilities


class Period(Section):
    """The ratio and its drift on a date, as multiples of their usual values.

    Between dates they are interpolated.
    """

    date: datetime.date
    ratio: FiniteFloat = Field(default=1.0, gt=0)
    drift: FiniteFloat = Field(default=1.0, gt=0)


class Measurement(Section):
    """The dates on which a source measured the ratio. Away from them, its uncertainty grows by the drift."""

    first: datetime.date
    last: datetime.date
    # The sd of the ratio's log over those dates. None is the section's own `uncertainty`.
    uncertainty: FiniteFloat | None = Field(default=None, ge=0.001, le=5)

    @model_validator(mode="after")
    def _dates_rise(self) -> Self:
        if self.last < self.first:
            raise ValueError("`last` is before `first`")
        return self


class AgeCurve(Section):
    """Risk that rises tenfold every 1 / `slope` years, up to `plateau`."""

    slope: FiniteFloat = Field(ge=0, le=0.2)
    plateau: FiniteFloat = Field(gt=0, le=125)
    # The mean of 10 ** (slope * age) in the population for which the ratio is stated.
    reference: FiniteFloat = Field(gt=0)

    def relative_risk(self, age_from: tuple[float, ...], people: tuple[float, ...]) -> float:
        """A population's mean risk, as a multiple of the reference population's.

        Args:
            age_from: The first age of each band, in years and rising.
            people: The size of each band.
        """
        age = np.arange(0.25, 126, 0.5)
        # Within a band, and above all in the last, people thin out with age: Gompertz survival, mode 85.
        alive = np.exp(-np.exp((age - 85) / 10))
        band = np.maximum(np.searchsorted(age_from, age, side="right") - 1, 0)
        risk = 10 ** (self.slope * np.minimum(age, self.plateau))
        size = len(people)
        by_band = np.bincount(band, alive * risk, size) / np.maximum(np.bincount(band, alive, size), 1e-300)
        return float(np.average(by_band, weights=people) / self.reference)


class Registration(Section):
    """How much of a series is recorded in a country with this human development index (HDI).

    Between entries the logs are interpolated, and beyond them the nearest entry holds.
    """

    hdi: FiniteFloat = Field(gt=0, le=1)
    # The multiple of the ratio, and the sd of its log.
    ratio: FiniteFloat = Field(default=1.0, gt=0)
    uncertainty: FiniteFloat = Field(default=0.0, ge=0, le=5)
    # The multiple of the drift.
    drift: FiniteFloat = Field(default=1.0, gt=0)
    # Poorer countries are also younger. This further multiple stands in for age bands where there are none.
    without_ages: FiniteFloat = Field(default=1.0, gt=0)


class Level(Section):
    """How infections show in a series whose scale is unknown, such as virus in wastewater."""

    # From infection to shedding, or to a visit.
    delay: Delay
    # The sd of the log scale's change in four weeks, and its multiples by date.
    drift: FiniteFloat = Field(default=0.15, ge=0.001, le=2)
    by_date: tuple[Period, ...] = ()


class Outcome(Section):
    """How infections become counts of one kind: after what delay, and what share of them."""

    # From infection to the day of publication, and to that of the specimen, admission or death itself.
    delay: Delay
    event_delay: Delay | None = None
    # None where no source gives one; the series then shows the trend but not the level.
    ratio: FiniteFloat | None = Field(default=None, gt=0, le=1)
    # Standard deviations on the log scale: of the ratio, and of its change in four weeks.
    uncertainty: FiniteFloat = Field(default=0.4, ge=0.001, le=5)
    drift: FiniteFloat = Field(default=0.06, ge=0.001, le=2)
    # The standard deviation of the delay's mean, as a share of it.
    delay_uncertainty: FiniteFloat = Field(default=0.15, ge=0, le=1)
    # Without any, the ratio and its uncertainty hold for the average over whatever dates the counts cover.
    measured: tuple[Measurement, ...] = ()
    by_date: tuple[Period, ...] = ()
    by_age: AgeCurve | None = None
    by_hdi: tuple[Registration, ...] = ()

    @model_validator(mode="after")
    def _dates_rise(self) -> Self:
        dates = [period.date for period in self.by_date]
        if dates != sorted(set(dates)):
            raise ValueError("the dates of by_date must rise")
        indices = [each.hdi for each in self.by_hdi]
        if indices != sorted(set(indices)):
            raise ValueError("the indices of by_hdi must rise")
        return self

    def later_by(self, days: float) -> Self:
        """With these days added to the mean delay, of which at least a third is kept."""
        if not days:
            return self
        mean = max(self.delay.mean + days, self.delay.mean / 3)
        delay = self.delay.model_copy(
            update={"mean": mean, "sd": self.delay.sd * np.sqrt(mean / self.delay.mean)}
        )
        return self.model_copy(update={"delay": delay})

    def at_hdi(self, hdi: float) -> Registration:
        """`by_hdi`, which must have an entry, interpolated."""
        indices = [each.hdi for each in self.by_hdi]

        def multiple(name: str) -> float:
            return float(
                np.exp(np.interp(hdi, indices, np.log([getattr(each, name) for each in self.by_hdi])))
            )

        sd = float(np.interp(hdi, indices, [each.uncertainty for each in self.by_hdi]))
        return Registration(
            hdi=hdi,
            ratio=multiple("ratio"),
            uncertainty=sd,
            drift=multiple("drift"),
            without_ages=multiple("without_ages"),
        )

    def multiple(self, of: Literal["ratio", "drift"], days: Ints) -> Floats:
        """The multiple of the ratio or its drift on each day, by log-linear interpolation of `by_date`."""
        return _interpolated(self._dated(of), days)

    def _dated(self, of: Literal["ratio", "drift"]) -> _Dated:
        return tuple([(period.date, getattr(period, of)) for period in self.by_date])

    def drift_variance(self, first_day: int, last_day: int) -> float:
        """The variance of the log ratio's change between two days, or 0 if the second is not later."""
        if last_day <= first_day:
            return 0.0
        return self.drift**2 * _sum_of_squares(self._dated("drift"), first_day, last_day) / DRIFT_DAYS

    def variance_on(self, day: int) -> float:
        """The prior variance of the log ratio on a day, going by the measurement that says most of it."""
        variances = [
            (each.uncertainty or self.uncertainty) ** 2
            + self.drift_variance(day_of(each.last), day)
            + self.drift_variance(day, day_of(each.first))
            for each in self.measured
        ]
        return min(variances, default=self.uncertainty**2)


def _interpolated(multiples: _Dated, days: Ints) -> Floats:
    if not multiples:
        return np.ones(days.size)
    dates, values = zip(*multiples, strict=True)
    return np.exp(np.interp(days, [day_of(date) for date in dates], np.log(values)))


# A file's regions mostly ask about the same days.
@lru_cache(maxsize=256)
def _sum_of_squares(multiples: _Dated, first_day: int, last_day: int) -> float:
    return float(np.sum(_interpolated(multiples, np.arange(first_day, last_day)) ** 2))
