"""The joint estimate for one region: its bands, the fatality ratio of cases, and checks of the fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.inference.estimates import (
    Estimate,
    SampleFit,
    SeriesFit,
    SurveyFit,
    delayed,
    quantiles,
)
from undercount.model.immunity import ever_infected
from undercount.model.outcomes import delay_probabilities
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import WEEK, State
from undercount.surveillance.joint.growth import Trend, last_informed_day
from undercount.surveillance.joint.laplace import PosteriorDraws
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.notices import JointAssumption, JointWarning
from undercount.surveillance.joint.observations.ratios import case_process
from undercount.surveillance.joint.posterior import (
    Posterior,
)
from undercount.surveillance.joint.ratio_prior import SHARED_ERROR
from undercount.surveillance.joint.sensitivity import (
    Narrowing,
    Sensitivity,
    narrowings,
    sensitivities,
)
from undercount.tasks import random_stream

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


class LaterCounts(NamedTuple):
    """What a series would have counted in each whole week after it ended."""

    ends: Ints
    # Rows as in LEVELS, and a column for each week.
    band: Floats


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


def estimate_joint(posterior: Posterior) -> JointEstimate:
    """Summarise one region's posterior, and say what it rests on."""
    model, mode, draws, paths = posterior.model, posterior.mode, posterior.draws, posterior.quantities
    counts, settings, at_mode = model.counts, model.settings, model.evaluate(mode.point).state
    rng = random_stream(posterior.seed, 1)
    has_level = model.observations.has_level
    # The attack rate is a multiple of the total, so its draws need no sort of their own.
    quantities = {name: quantiles(values) for name, values in paths.items() if name != "attack_rate"}
    if "attack_rate" in paths and counts.people:
        quantities["attack_rate"] = quantities["cumulative_infections"] / counts.people
        quantities["ever_infected"] = ever_infected(
            settings.disease.reinfection, posterior.days, quantities["attack_rate"]
        )
    fits = {process.name: process.fit_table(at_mode, draws.state) for process in model.processes}
    cases = case_process(model.observations)
    return JointEstimate(
        method="joint",
        days=posterior.days,
        quantities=quantities,
        reported=counts.series[cases.name].daily(counts.first_day, counts.days)
        if cases
        else np.full(counts.days, np.nan),
        reported_total=cases.total if cases else 0.0,
        fits={name: fit for name, fit in fits.items() if isinstance(fit, SeriesFit)},
        sample_fits={name: fit for name, fit in fits.items() if isinstance(fit, SampleFit)},
        predictions=_later_counts(posterior, rng),
        survey_fits={name: fit for name, fit in fits.items() if isinstance(fit, SurveyFit)},
        anchored_by=model.observations.anchored_by,
        converged=mode.converged,
        assumptions=model.observations.assumptions,
        warnings=model.observations.warnings + diagnose(model, at_mode, quantities),
        extrapolated_days=_extrapolated_days(model),
        trend=posterior.trend,
        fatality_ratio=_case_fatality_ratio(model, at_mode, rng),
        sensitivities=sensitivities(model, mode, posterior.by_delay) if has_level else [],
        narrowings=narrowings(model, draws) if has_level else [],
        shared_correlation=_shared_correlation(model, draws),
    )


def _later_counts(posterior: Posterior, rng: np.random.Generator) -> dict[str, LaterCounts]:
    """By series, where wastewater or visit shares go on for at least a week after it."""
    model = posterior.model
    last_day = max(
        (int(each.series.end[-1]) for each in model.ratio_processes if not each.is_count), default=0
    )
    found = {}
    for process in model.ratio_processes:
        since = int(process.series.end[-1]) + 1
        weeks = (last_day + 1 - since) // WEEK
        if weeks <= 0:
            continue
        means = process.day_effects * process.daily_trend(posterior.draws.state)
        if mixture := process.predictive(means[:, since - model.grid.origin :][:, : WEEK * weeks]):
            totals = mixture.draw(2, rng).reshape(-1, weeks, WEEK).sum(axis=2)
            found[process.name] = LaterCounts(since - 1 + WEEK * np.arange(1, weeks + 1), quantiles(totals))
    return found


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
        *thin_data(model, model.counts),
        *(warning for warning in by_process if not isinstance(warning, _CONFLICTS)),
        *_doubtful_level(model, quantities),
    ]


def thin_data(model: JointModel, counts: Counts) -> Iterator[notices.JointWarning]:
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
