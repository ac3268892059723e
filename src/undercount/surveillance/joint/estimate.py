"""The joint estimate for one region."""

from collections.abc import Iterator, Mapping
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
from undercount.inference.scoring import Mode
from undercount.model.immunity import ever_infected
from undercount.model.outcomes import delay_probabilities
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.growth import Trend, growth_draws, last_informed_day, trend_of
from undercount.surveillance.joint.laplace import PosteriorDraws, laplace_draws
from undercount.surveillance.joint.model import JointModel, with_fitted_delays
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

# A region that is fitted alone shows nothing of how regions differ. Most of its error is then that of the
# preset, whose sources are national.
_UNPOOLED_CORRELATION = 0.9

# Under about this many counts in the last three weeks, chance decides the trend.
_FEW_RECENT_COUNTS = 60
_RECENT_DAYS = 21
_FEW_DAYS = 28
_LARGE_OPENING_SHARE = 0.05
_IMPLAUSIBLE_REPORTED_FRACTION = 0.8
_CONFLICTS = (notices.ConflictingSurveys, notices.ConflictingRatio)

# The factor on the delay to death for its finite difference.
_DELAY_STEP = 1.1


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
        fatality_ratio=_case_fatality_ratio(model, at_mode, rng),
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


def diagnose(model: JointModel, mode: State, quantities: Mapping[str, Floats]) -> list[notices.JointWarning]:
    """The warnings about a fit, with conflicts first. `quantities` are the estimate's bands."""
    by_process = [each for process in model.processes for each in process.diagnose(mode, model.observations)]
    return [
        *(warning for warning in by_process if isinstance(warning, _CONFLICTS)),
        *_thin_data(model, model.counts),
        *(warning for warning in by_process if not isinstance(warning, _CONFLICTS)),
        *_doubtful_level(model, quantities),
    ]


def _thin_data(model: JointModel, counts: Counts) -> Iterator[notices.JointWarning]:
    recent = max(process.events_after(counts.last_day - _RECENT_DAYS) for process in model.ratio_processes)
    if recent < _FEW_RECENT_COUNTS and all(process.is_count for process in model.ratio_processes):
        yield notices.FewRecentCounts(recent)
    if counts.days < _FEW_DAYS:
        yield notices.ShortSeries(counts.days)


def _doubtful_level(model: JointModel, quantities: Mapping[str, Floats]) -> Iterator[notices.JointWarning]:
    first = model.ratio_processes[0]
    if first.opening_count > _LARGE_OPENING_SHARE * first.total:
        yield notices.LargeOpeningTotal(first.opening_count)
    if "reported_fraction" in quantities and any(process.name == "deaths" for process in model.processes):
        medians = quantities["reported_fraction"][0]
        if np.median(medians) > _IMPLAUSIBLE_REPORTED_FRACTION:
            yield notices.NearlyAllReported()


def _case_fatality_ratio(model: JointModel, mode: State, rng: np.random.Generator) -> Floats | None:
    """The median and 90% interval, or None without both cases and deaths.

    It is the deaths, over the cases whose death would by now have been counted had they died. The interval
    has the binomial error of the deaths, and the uncertainty of the delay.
    """
    cases = case_process(model.observations)
    deaths = next((process for process in model.ratio_processes if process.name == "deaths"), None)
    if cases is None or deaths is None:
        return None
    # The robust fit need not add up to the cases that were reported, so it is scaled to them.
    scale = cases.series.total / cases.expected(mode).sum()
    future_cases = mode.infections * cases.ratio_of_infections(mode) * scale

    def with_known_outcome(stretch: float) -> float:
        stretched = delay_probabilities(deaths.outcome.delay, stretch)
        return float(deaths.over_spans(delayed(future_cases, stretched)).sum())

    known, died = with_known_outcome(1.0), deaths.series.total
    if known < 1:
        return None
    elasticity = np.log(with_known_outcome(_DELAY_STEP) / known) / np.log(_DELAY_STEP)
    draws = 2000
    # Jeffreys's prior.
    ratios = rng.beta(died + 0.5, max(known - died, 0) + 0.5, draws)
    ratios *= np.exp(elasticity * deaths.outcome.delay_uncertainty * rng.standard_normal(draws))
    return quantiles(np.minimum(ratios, 1.0))
