"""What an analysis of quarantine returns, and the summaries that follow from its refits."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.quarantine.bootstrap import GaussianProcess
from undercount.compartmental.quarantine.curves import CaseCurves, NoRecoveries
from undercount.inference.estimates import quantiles
from undercount.model.model import Model

# Relative errors beyond these are reported: the mean over the days, and that of the last total.
POOR_FIT = 0.15
_MISSED_TOTAL = 0.1
# A mean error beyond this fails. The worst that the paper reports is 18.7%.
_FAILED_FIT = 0.25
# The paper's Table S2 covers the month after reopening.
_DAYS_COMPARED = 30
# A held Rt above this is reported.
_GROWING = 1.15


def bootstrap_band(rows: Floats) -> Floats:
    """The best fit (row 0), and the 90% percentile interval of the refits, widened if need be to hold it."""
    best = rows[0]
    lower, upper = quantiles(rows[1:], (0.05, 0.95))
    return np.array([best, np.minimum(lower, best), np.maximum(upper, best)])


@dataclass(frozen=True)
class GrowingBeforeReopening:
    """Rt was well above 1 at the held strength, so the counterfactual prolongs that growth."""

    rt: float


@dataclass(frozen=True, kw_only=True)
class NoFallInQ:
    """Q was on the whole stronger after reopening than the held one, so holding it averts nothing."""

    # Per day.
    held_q: float
    mean_q_after: float
    held_rt: float


@dataclass(frozen=True)
class RunawayCounterfactual:
    """In over 5% of the refits, holding Q more than doubles the cases."""


# The reasons that no cost can be put on a reopening.
NoCounterfactual: TypeAlias = NoFallInQ | RunawayCounterfactual


@dataclass(frozen=True, kw_only=True)
class Counterfactual:
    """What holding Q would have changed by the last day. Each array is a `bootstrap_band`."""

    reopening: int
    # Q is held at its mean over this many days before reopening.
    hold_days: int
    # The fitted cumulative cases less those with Q held: in people, and as a share of the fitted.
    averted: Floats
    averted_share: Floats
    # How far the lowest Q after reopening is under the held one, as a share of that.
    fall_in_q: Floats
    # The best fit's beta / (gamma + Q) at the held strength.
    held_rt: float
    # The best fit's Q per day: as held, and its mean from reopening on.
    held_q: float
    mean_q_after: float

    @property
    def why_meaningless(self) -> NoCounterfactual | None:
        """A share averted supposes that reopening weakened quarantine. Otherwise it has no lower limit."""
        best, lower, _ = self.averted_share
        if best <= 0:
            return NoFallInQ(held_q=self.held_q, mean_q_after=self.mean_q_after, held_rt=self.held_rt)
        return RunawayCounterfactual() if lower < -1 else None

    @property
    def notices(self) -> list[GrowingBeforeReopening]:
        return [GrowingBeforeReopening(self.held_rt)] if self.held_rt > _GROWING else []


@dataclass(frozen=True)
class PoorFit:
    # "active" or "cumulative".
    series: str
    # The mean absolute error, as a share of the counts.
    error: float


@dataclass(frozen=True, kw_only=True)
class TotalMissed:
    """The fitted cumulative cases end far from the last reported total."""

    fitted: float
    reported: float


QuarantineNotice: TypeAlias = GrowingBeforeReopening | NoRecoveries | PoorFit | TotalMissed


@dataclass(frozen=True, kw_only=True)
class QuarantineFit:
    observed: CaseCurves
    # Each of the model's outputs, with shape (1 + refits, days) and the best fit first. There is also
    # `recovered`, and with a reopening `q_held`, `cumulative_held`, `spread_held` and `rt_held`.
    curves: dict[str, Floats]
    # Beta, gamma and delta per day, with shape (1 + refits, 3).
    rates: Floats
    counterfactual: Counterfactual | None
    # By engine and output: the mean, and the 5% and 95% quantiles over runs, with shape (3, days).
    engines: dict[str, dict[str, Floats]]
    # The one that cross-validation chose.
    roughness_scale: float
    converged: bool
    # The model, and what it takes to run the best fit again.
    model: Model
    best_values: dict[str, float]
    population: float

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """The `bootstrap_band` of each curve, with shape (3, days)."""
        return {name: bootstrap_band(rows) for name, rows in self.curves.items()}

    @property
    def transmission_rates(self) -> Floats:
        """Beta, for the best fit and each refit."""
        return self.rates[:, 0]

    @property
    def recovery_rates(self) -> Floats:
        """Gamma + delta, for the best fit and each refit."""
        return np.asarray(self.rates[:, 1:].sum(axis=1))

    @cached_property
    def errors(self) -> dict[str, float]:
        """The best fit's mean absolute error in active and in cumulative cases, as a share of the counts."""
        return {
            name: float(np.nanmean(np.abs(self.curves[name][0] / counts - 1)))
            for name, counts in self.observed.by_name.items()
        }

    @cached_property
    def residual_process(self) -> GaussianProcess:
        """Fitted to the logarithm of reported over fitted active cases. The bootstrap draws from it."""
        return GaussianProcess.fitted_to(np.log(self.observed.active / self.curves["active"][0]))

    @property
    def failure(self) -> PoorFit | None:
        """The series that the fit misses most, if that is by so much that no estimate can be used."""
        name = max(self.errors, key=lambda each: self.errors[each])
        return PoorFit(name, self.errors[name]) if self.errors[name] > _FAILED_FIT else None

    @property
    def has_counterfactual(self) -> bool:
        """Whether there is a reopening, and a meaningful estimate of its cost."""
        return not (self.failure or self.counterfactual is None or self.counterfactual.why_meaningless)

    def range_after_reopening(self, curve: str, reopening: int) -> tuple[float, float]:
        """The best fit's lowest and highest value of a curve in the month from the date `reopening`."""
        first = reopening - self.observed.days[0]
        month = self.curves[curve][0, first : first + _DAYS_COMPARED + 1]
        return float(month.min()), float(month.max())

    @property
    def notices(self) -> list[QuarantineNotice]:
        """About the counts, and how well they are fitted."""
        notices: list[QuarantineNotice] = [*self.observed.notices]
        notices += [PoorFit(name, error) for name, error in self.errors.items() if error > POOR_FIT]
        last_report = np.flatnonzero(~np.isnan(self.observed.cumulative))[-1]
        fitted = float(self.curves["cumulative"][0, last_report])
        reported = float(self.observed.cumulative[last_report])
        if abs(fitted / reported - 1) > _MISSED_TOTAL:
            notices.append(TotalMissed(fitted=fitted, reported=reported))
        return notices
