"""The joint estimate for one region."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.inference.curvature import Banded
from undercount.inference.estimates import (
    Estimate,
    SampleFit,
    SeriesFit,
    SurveyFit,
    accumulate,
    delayed,
    quantiles,
)
from undercount.inference.reinfection import ever_infected
from undercount.inference.scoring import Mode
from undercount.surveillance.joint.diagnosis import diagnose
from undercount.surveillance.joint.fatality import case_fatality_ratio
from undercount.surveillance.joint.growth import Trend, growth_draws, last_informed_day, trend_of
from undercount.surveillance.joint.laplace import PosteriorDraws, laplace_draws
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.notices import JointAssumption, JointWarning
from undercount.surveillance.joint.observations.ratios import RatioProcess, case_process
from undercount.surveillance.joint.prediction import LaterCounts, later_counts
from undercount.surveillance.joint.ratio_prior import SHARED_ERROR
from undercount.surveillance.joint.sensitivity import (
    Narrowing,
    Sensitivity,
    delay_derivatives,
    narrowings,
    sensitivities,
)
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.state import State
from undercount.surveillance.joint.timing import with_fitted_delays

# A region that is fitted alone shows nothing of how regions differ. Most of its error is then that of the
# preset, whose sources are national.
_UNPOOLED_CORRELATION = 0.9


@dataclass(frozen=True, kw_only=True)
class JointEstimate(Estimate[JointAssumption, JointWarning]):
    """An estimate, with its trend, what its total depends on, and what would narrow its interval."""

    sample_fits: dict[str, SampleFit]
    # By series, for those that end well before the others.
    predictions: dict[str, LaterCounts]
    trend: Trend
    # Of cases, as a median and a 90% interval.
    fatality_ratio: Floats | None
    sensitivities: list[Sensitivity]
    narrowings: list[Narrowing]
    # The correlation of the log total's error with the error that all regions share.
    shared_correlation: float


def estimate_joint(counts: Counts, settings: JointSettings, seed: int) -> JointEstimate:
    """Fit the joint model to one region, and summarise draws from its Laplace approximation.

    Raises NoSignal if the region has nothing to fit.
    """
    rng = np.random.default_rng(seed)
    model, mode, at_mode, by_delay, draws, paths = _sample(counts, settings, rng)
    has_level = model.observations.has_level
    # The attack rate is a multiple of the total, so its draws need no sort of their own.
    quantities = {name: quantiles(values) for name, values in paths.items() if name != "attack_rate"}
    if "attack_rate" in paths and counts.people:
        quantities["attack_rate"] = quantities["cumulative_infections"] / counts.people
        days = model.grid.days[model.grid.observed]
        quantities["ever_infected"] = ever_infected(
            settings.disease.reinfection, days, quantities["attack_rate"]
        )
    fits = {process.name: process.fit_table(at_mode, draws.state) for process in model.processes}
    cases = case_process(model.observations)
    return JointEstimate(
        method="joint",
        days=model.grid.days[model.grid.observed],
        quantities=quantities,
        reported=counts.series[cases.name].daily(counts.first_day, counts.days)
        if cases
        else np.full(counts.days, np.nan),
        reported_total=cases.total if cases else 0.0,
        fits={name: fit for name, fit in fits.items() if isinstance(fit, SeriesFit)},
        sample_fits={name: fit for name, fit in fits.items() if isinstance(fit, SampleFit)},
        predictions=later_counts(model, draws.state, rng),
        survey_fits={name: fit for name, fit in fits.items() if isinstance(fit, SurveyFit)},
        anchored_by=model.observations.anchored_by,
        converged=mode.converged,
        assumptions=model.observations.assumptions,
        warnings=model.observations.warnings + diagnose(model, at_mode, quantities),
        extrapolated_days=_extrapolated_days(model),
        trend=trend_of(model, paths["growth_rate"]),
        fatality_ratio=case_fatality_ratio(model, at_mode, rng),
        sensitivities=sensitivities(model, mode, by_delay) if has_level else [],
        narrowings=narrowings(model, draws) if has_level else [],
        shared_correlation=_shared_correlation(model, draws),
    )


def joint_paths(counts: Counts, settings: JointSettings, seed: int) -> tuple[Ints, dict[str, Floats]]:
    """The days, and the draws that `estimate_joint` summarises with this seed, each (draws, days)."""
    sampled = _sample(counts, settings, np.random.default_rng(seed))
    return sampled.model.grid.days[sampled.model.grid.observed], sampled.paths


class _Sampled(NamedTuple):
    model: JointModel
    mode: Mode[Banded]
    at_mode: State
    by_delay: dict[str, Floats]
    draws: PosteriorDraws
    paths: dict[str, Floats]


def _sample(counts: Counts, settings: JointSettings, rng: np.random.Generator) -> _Sampled:
    _keep_freed_memory()
    model = JointModel(counts, settings)
    mode = model.fit()
    if retimed := with_fitted_delays(model, mode):
        model = JointModel(counts, retimed)
        mode = model.fit()
    by_delay = delay_derivatives(model, mode)
    delay_errors = [each.outcome.delay_uncertainty * by_delay[each.name] for each in model.ratio_processes]
    draws = laplace_draws(model, mode, rng, delay_errors)
    at_mode = model.evaluate(mode.point).state
    paths = _quantities(model, at_mode, draws) if model.observations.has_level else _relative_curve(draws)
    paths |= growth_draws(model, draws.state, rng)
    return _Sampled(model, mode, at_mode, by_delay, draws, paths)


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


def _shared_correlation(model: JointModel, draws: PosteriorDraws) -> float:
    if SHARED_ERROR not in model.layout.own:
        return _UNPOOLED_CORRELATION
    parameters = draws.state.parameters
    infections = model.state(parameters.mean(axis=0)).infections
    when_infected = parameters[:, model.layout.own[SHARED_ERROR]] @ model.grid.ratio_spline.transposed(
        infections
    )
    # The small addition keeps the correlation defined where the bounds fix the total.
    log_totals = np.log(draws.totals) + 1e-9 * when_infected / when_infected.std()
    return float(abs(np.corrcoef(log_totals, when_infected)[0, 1]))


def _extrapolated_days(model: JointModel) -> int:
    """The last days, most of whose infections not even the quickest series has seen."""
    quickest = min((each.outcome.delay for each in model.ratio_processes), key=lambda delay: delay.mean)
    unseen = model.counts.last_day - last_informed_day(model) + round(quickest.sd)
    return min(model.counts.days, unseen)
