"""A region's active and cumulative cases, from the day that the epidemic is under way."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.errors import NoSignal

# The paper starts at over 500 cases. A small epidemic starts at a tenth of its total.
_FIRST_CASES = 500
_LEAST_DAYS = 28
_LEAST_OBSERVATIONS = 8


@dataclass(frozen=True)
class NoRecoveries:
    """There is a series of the recovered, but it is all zeros."""


@dataclass(frozen=True, kw_only=True)
class CaseCurves:
    """What QSIR is fitted to."""

    # Consecutive dates.
    days: Ints
    # People on each of those days, with NaN on days without a report.
    active: Floats
    cumulative: Floats
    # How long a case was taken to be active, or None if the recovered were counted.
    assumed_recovery_days: float | None
    notices: Sequence[NoRecoveries]

    @property
    def recovered(self) -> Floats:
        """The recovered and the dead together, as in the paper."""
        return self.cumulative - self.active

    @property
    def by_name(self) -> dict[str, Floats]:
        """Under the names of the model's outputs."""
        return {"active": self.active, "cumulative": self.cumulative}


def case_curves(counts: Counts, recovery_days: float) -> CaseCurves:
    """Active cases are all cases less the recovered and the dead.

    The totals are taken as they were published, since a repair would move recoveries to days before their
    cases. Without counts of the recovered, a case is active for `recovery_days`.

    Raises:
        NoSignal: There are no cases, or too few days of them.
    """
    if not counts.total("cases"):
        raise NoSignal("No cases were reported.")
    dates = counts.raw["cases"].end
    cases = np.cumsum(counts.raw["cases"].count)
    dead = _total_by(counts, "deaths", dates)
    has_recovered = "recovered" in counts.raw
    if has_recovered:
        removed = _total_by(counts, "recovered", dates) + dead
    else:
        removed = np.maximum(_total_by(counts, "cases", dates.astype(np.float64) - recovery_days), dead)

    is_under_way = np.maximum.accumulate(cases) > min(_FIRST_CASES, cases[-1] / 10)
    usable = is_under_way & (cases > removed)
    days = np.arange(dates[np.argmax(usable)], dates[-1] + 1)
    if usable.sum() < _LEAST_OBSERVATIONS or days.size < _LEAST_DAYS:
        raise NoSignal(
            f"The series is too short to fit: once under way it has {usable.sum()} count(s) of active cases, "
            f"and needs {_LEAST_OBSERVATIONS} over at least {_LEAST_DAYS} days."
        )

    def on_each_day(values: Floats) -> Floats:
        daily = np.full(days.size, np.nan)
        daily[dates[usable] - days[0]] = values[usable]
        return daily

    return CaseCurves(
        days=days,
        active=on_each_day(cases - removed),
        cumulative=on_each_day(cases),
        assumed_recovery_days=None if has_recovered else recovery_days,
        notices=[NoRecoveries()] if has_recovered and not counts.total("recovered") else [],
    )


def _total_by(counts: Counts, name: str, days: Floats | Ints) -> Floats:
    """A series' running total on any days, by linear interpolation. It is zero if there is no such series."""
    if name not in counts.raw:
        return np.zeros(days.size)
    series = counts.raw[name]
    return np.interp(days, series.end, np.cumsum(series.count), left=0.0)
