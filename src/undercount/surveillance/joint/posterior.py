"""Posterior: one region's fit, from which every command takes infections, Rt, the trend and projections."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.inference.estimates import (
    accumulate,
    delayed,
)
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.growth import Trend, growth_draws, trend_of
from undercount.surveillance.joint.laplace import PosteriorDraws, laplace_draws
from undercount.surveillance.joint.model import JointModel, with_fitted_delays
from undercount.surveillance.joint.observations.ratios import RatioProcess, case_process
from undercount.surveillance.joint.projection import Projection, project
from undercount.surveillance.joint.sensitivity import (
    delay_derivatives,
)
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.weeks import LatestWeek, latest_weeks


class Posterior:
    """The joint model, fitted once. Draws are made when first asked for, with the shape (draws, `days`)."""

    def __init__(self, counts: Counts, settings: JointSettings, seed: int = 0) -> None:
        """Raises NoSignal if the region has nothing to fit."""
        _keep_freed_memory()
        self.model = JointModel(counts, settings)
        self.mode = self.model.fit()
        if retimed := with_fitted_delays(self.model, self.mode):
            self.model = JointModel(counts, retimed)
            self.mode = self.model.fit()
        self.seed = seed
        # `draws` uses this first and `_growth` next, in whichever order they are asked for.
        self._rng = np.random.default_rng(seed)

    @property
    def days(self) -> Ints:
        """The observed days."""
        return self.model.grid.days[self.model.grid.observed]

    @cached_property
    def by_delay(self) -> dict[str, Floats]:
        """By series, the derivative of the mode by the log of its delay."""
        return delay_derivatives(self.model, self.mode)

    @cached_property
    def draws(self) -> PosteriorDraws:
        """Whole epidemics, which allow for the uncertainty of the delays."""
        processes = self.model.ratio_processes
        delay_errors = [each.outcome.delay_uncertainty * self.by_delay[each.name] for each in processes]
        return laplace_draws(self.model, self.mode, self._rng, delay_errors)

    @cached_property
    def _growth(self) -> dict[str, Floats]:
        return growth_draws(self.model, self.draws.state, self._rng)

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Every quantity of an estimate, by its name in estimates.csv."""
        model, draws = self.model, self.draws
        if not model.observations.has_level:
            return _relative_curve(draws) | self._growth
        return _quantities(model, model.evaluate(self.mode.point).state, draws) | self._growth

    @property
    def infections(self) -> Floats | None:
        """New infections on each day, or None where the data have no known scale."""
        return self.quantities.get("infections")

    @property
    def rt(self) -> Floats:
        """The reproduction number of local transmission."""
        return self._growth["rt"]

    @property
    def trend(self) -> Trend:
        return trend_of(self.model, self._growth["growth_rate"])

    @property
    def latest_week(self) -> dict[str, LatestWeek]:
        """By series. It comes from preparation, so a region whose fit failed has it too."""
        return latest_weeks(self.model.counts)

    def project(self, days: range, rng: np.random.Generator) -> Projection:
        """The infections and the counts of these days. Each call gives new, independent draws.

        They leave out the uncertainty of the delays. A longer delay puts the infections earlier by as much as
        it puts their counts later, so it hardly moves the counts.
        """
        return project(self.model, laplace_draws(self.model, self.mode, rng), days, rng)


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing the draws' memory back after each region, only to fault it in again.

    It keeps up to twice the largest block that was ever freed: see M_MMAP_THRESHOLD in mallopt(3). With any
    other allocator this does nothing.
    """
    np.empty(16 * 2**20, dtype=np.uint8)


def _quantities(model: JointModel, mode: State, draws: PosteriorDraws) -> dict[str, Floats]:
    """Each quantity of the estimate, shape (draws, observed days)."""
    counts, observed, disease = model.counts, model.grid.observed, model.settings.disease
    cases = case_process(model.observations)
    eventual_cases = _eventual_cases(model, cases, mode) if cases else None
    quantities = accumulate(
        draws.observed_infections, draws.earlier, model.total_bounds, eventual_cases, counts.people
    )
    if cases:
        reported = cases.ratio_of_infections(draws.state)[:, observed]
        quantities["reported_fraction"] = reported.clip(0.0, 1.0, out=reported)
    if counts.people:
        positive = delayed(draws.state.infections, disease.swab_positivity() / counts.people)[:, observed]
        quantities["prevalence"] = positive.clip(0.0, 1.0, out=positive)
    return quantities


def _relative_curve(draws: PosteriorDraws) -> dict[str, Floats]:
    """Each day's infections over their mean."""
    infections = draws.observed_infections
    return {"relative_infections": infections / infections.mean(axis=1, keepdims=True)}


def _eventual_cases(model: JointModel, cases: RatioProcess, mode: State) -> Floats:
    """The cases reported by each day, and those still to come from the infections until then."""
    counts = model.counts
    not_yet_reported = np.maximum(1 - np.cumsum(cases.delay), 0)
    still_to_come = delayed(mode.infections * cases.ratio_of_infections(mode), not_yet_reported)
    # Late reports, and counts that were not trusted, are taken from the fit.
    series = counts.series[cases.name]
    shares, _ = counts.shares_reported(cases.name)
    days = (counts.first_day, counts.days)
    late = np.zeros(counts.days)
    if np.any(shares != 1):
        missing = replace(series, count=series.days * (1 - np.nan_to_num(shares))).daily(*days)
        untrusted = replace(series, count=series.count * np.isnan(shares)).daily(*days)
        late = np.nancumsum(missing * cases.daily_trend(mode)[model.grid.observed] - untrusted)
    return series.cumulative(*days) + late + still_to_come[model.grid.observed]
