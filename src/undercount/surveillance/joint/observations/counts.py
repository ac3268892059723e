"""Counts of cases, deaths and admissions: which are used, at what ratio, and their likelihood."""

from collections.abc import Iterator

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.inference.likelihoods import negative_binomial_deviance, negative_binomial_precision
from undercount.inference.predictive import PredictiveMixture
from undercount.model.disease import USUAL_REPORTED_FRACTION
from undercount.model.outcomes import Outcome, Registration
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import State
from undercount.surveillance.joint.observations import count_noise
from undercount.surveillance.joint.observations.base import FitRound, Observations
from undercount.surveillance.joint.observations.count_noise import CensoredCounts
from undercount.surveillance.joint.observations.ratios import ErrorTerms, RatioProcess
from undercount.surveillance.joint.settings import JointSettings

_SEVERE_SERIES = ("deaths", "admissions")
_SERIES = ("cases", *_SEVERE_SERIES)
# Beyond three standard deviations, an observation's influence stops growing and then fades.
OUTLIER_DEVIANCE = 9.0
# Counts whose robust weight is below this are reported as outliers.
_LOW_WEIGHT = 0.25
_LEAST_OBSERVATIONS = 3
_NEARLY_COMPLETE = 0.005
# With fewer events, chance alone moves the level by more than the uncertainty of a fatality ratio does.
_FEW_EVENTS = 10
# For a series whose ratio no source gives: with so wide a prior, it follows the others' level.
_UNKNOWN_RATIO = 0.01
_UNKNOWN_RATIO_SD = 3.0


class CountObservation(RatioProcess):
    """Negative binomial counts, with weekday effects and less weight for outliers.

    A count over d days has variance mean + mean**2 / (d * dispersion). A hidden count is
    interval-censored.
    """

    series_names = _SERIES

    def __init__(
        self,
        name: str,
        counts: Counts,
        outcome: Outcome,
        ratio: float,
        *,
        is_known: bool = False,
        dispersion: float | None = None,
        registration: Registration | None = None,
    ) -> None:
        shares, log_sds = counts.shares_reported(name)
        has_share = ~np.isnan(shares)
        series = counts.series[name].select(has_share)
        super().__init__(name, series, outcome, ratio, is_known=is_known)
        self.total = counts.total(name)
        if registration:
            self.registration_sd, self.drift_multiple = registration.uncertainty, registration.drift
        self.is_cases = name == "cases"
        self._censored = CensoredCounts(self.series)
        self.reported_so_far, self.reported_so_far_sds = (
            each[has_share][series.opening :] for each in (shares, log_sds)
        )
        self._is_suspect = counts.is_suspect(name)[has_share][series.opening :]
        self._usual_dispersion = dispersion or count_noise.usual_dispersion(self.series)
        self._use_dispersion(self._usual_dispersion)

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        for name in filter(counts.series.__contains__, _SERIES):
            series = counts.series[name].select(~np.isnan(counts.shares_reported(name)[0]))
            if len(series.dated()) < _LEAST_OBSERVATIONS:
                continue
            outcome = settings.disease.outcome(name, counts.dated_by.get(name, "report"))
            if outcome is None:
                observations.warnings.append(notices.NoPresetSection(name))
                continue
            outcome = outcome.later_by(settings.delay_change)
            if name in _SEVERE_SERIES:
                _add_severe_outcome(observations, name, outcome, counts, settings)
            elif series.total:
                registration = _registration(outcome, counts, settings)
                ratio = (outcome.ratio or USUAL_REPORTED_FRACTION) * (
                    registration.ratio if registration else 1
                )
                process = cls(
                    name, counts, outcome, ratio, dispersion=settings.dispersion, registration=registration
                )
                observations.processes.append(process)
        used = {process.name for process in observations.processes}
        for name in filter(used.__contains__, counts.late_reports):
            latest_share = float(counts.shares_reported(name)[0][-1])
            if abs(latest_share - 1) > _NEARLY_COMPLETE:
                observations.assumptions.append(notices.LatestIncomplete(name, latest_share))

    def _use_dispersion(self, dispersion: float) -> None:
        self.dispersion = dispersion
        # The negative binomial's size for each count. Doubt about its completeness adds to its variance.
        self._sizes = 1 / (1 / (dispersion * self.series.days) + self.reported_so_far_sds**2)

    def error_terms(self, means: Floats) -> ErrorTerms:
        log_likelihoods, weights = self._robust_log_likelihoods(means)
        sizes = self._sizes
        information = weights * negative_binomial_precision(means, sizes)
        score = (self.series.count - means) * information
        rows = self._censored.rows
        if rows.size:
            censored = self._censored.terms(means[rows], sizes[rows])
            score[rows] = (censored.mean - means[rows]) * information[rows]
            information[rows] *= censored.information_share
        return ErrorTerms(float(log_likelihoods.sum()), score, information)

    def _robust_log_likelihoods(self, means: Floats) -> tuple[Floats, Floats]:
        """Each count's log-likelihood, and the weight from 0 to 1 that this gives it.

        For a deviance D up to c = OUTLIER_DEVIANCE it is -D / 2, and beyond that -(c + c log(D / c)) / 2.
        A count that preparation found suspect has no weight at all.
        """
        sizes = self._sizes
        deviance = negative_binomial_deviance(self.series.count, means, sizes)
        rows = self._censored.rows
        if rows.size:
            deviance[rows] = self._censored.deviance(means[rows], sizes[rows])
        excess = np.maximum(deviance / OUTLIER_DEVIANCE, 1.0)
        robust_deviance = np.minimum(deviance, OUTLIER_DEVIANCE) + OUTLIER_DEVIANCE * np.log(excess)
        return -0.5 * robust_deviance * ~self._is_suspect, ~self._is_suspect / excess

    def _robust_weights(self, means: Floats) -> Floats:
        return self._robust_log_likelihoods(means)[1]

    def update_nuisance_parameters(self, fit: FitRound) -> None:
        """Estimate the weekday effects and then the dispersion, given the curves."""
        leverages = fit.leverages[self.name]
        trend = self.daily_trend(fit.state)
        if count_noise.shows_weekdays(self.series):
            means = self.over_spans(self.day_effects * trend)
            self.day_effects = count_noise.estimate_weekday_effects(
                self.series,
                self.spans,
                trend=trend,
                effects=self.day_effects,
                means=means,
                weights=self._robust_weights(means),
                dispersion=self.dispersion,
            )
        means = self.over_spans(self.day_effects * trend)
        self._use_dispersion(
            count_noise.estimate_dispersion(
                self.series,
                self._censored,
                means,
                self._robust_weights(means),
                leverages,
                self._usual_dispersion,
            )
        )

    def diagnose(self, mode: State, observations: Observations) -> list[notices.JointWarning]:
        weights = self._robust_weights(self.expected(mode))
        outliers = np.flatnonzero((weights < _LOW_WEIGHT) & ~self._is_suspect)
        if not outliers.size:
            return []
        worst = outliers[np.argsort(weights[outliers])[:3]]
        return [notices.Outliers(self.name, outliers.size, tuple(self.series.end[worst].tolist()))]

    def predictive(self, means: Floats) -> PredictiveMixture:
        dispersions = count_noise.predictive_dispersion(self.series, means, self.dispersion)
        return PredictiveMixture("negative-binomial", means, dispersions)

    @classmethod
    def further_data(
        cls, observations: Observations, counts: Counts, settings: JointSettings, total: float
    ) -> Iterator[tuple[notices.FurtherData, float]]:
        used = {process.name for process in observations.processes}
        for name in _SEVERE_SERIES:
            outcome = settings.disease.outcome(name)
            if name not in used and outcome and outcome.ratio:
                poisson_variance = 1 / (total * outcome.ratio)
                yield notices.NewSeries(name), outcome.variance_on(counts.last_day) + poisson_variance


def _add_severe_outcome(
    observations: Observations, name: str, outcome: Outcome, counts: Counts, settings: JointSettings
) -> None:
    """Add deaths or admissions, which anchor the level if their ratio is known."""
    series = counts.series[name]
    given = settings.ifr if name == "deaths" else settings.ihr
    if given is not None:
        # A given ratio holds on every date.
        outcome = outcome.model_copy(update={"by_date": (), "measured": ()})
    ratio, source = _severity_ratio(given, outcome, counts)
    if ratio is None:
        observations.warnings.append(notices.UnknownRatio(name))
        if series.total:
            vague = outcome.model_copy(update={"uncertainty": _UNKNOWN_RATIO_SD})
            process = CountObservation(name, counts, vague, _UNKNOWN_RATIO, dispersion=settings.dispersion)
            observations.processes.append(process)
        return
    registration = _registration(outcome, counts, settings)
    if registration and source == "preset":
        ratio, source = ratio * registration.without_ages, "age-predicted"
    completeness = registration.ratio if registration else 1.0
    if name == "deaths" and settings.completeness:
        completeness, registration = settings.completeness, None
    usual = ratio * completeness * outcome.multiple("ratio", series.end).min()
    if not series.total and counts.total("cases") * usual > 2 * _FEW_EVENTS:
        observations.warnings.append(notices.NotRecorded(name))
        return

    process = CountObservation(
        name,
        counts,
        outcome,
        ratio * completeness,
        is_known=True,
        dispersion=settings.dispersion,
        registration=registration,
    )
    observations.processes.append(process)
    if process.events < _FEW_EVENTS and observations.anchored_by == [name]:
        observations.warnings.append(notices.WeakAnchor(name, process.events))
    observations.assumptions.append(process.ratio_notice(source, completeness))
    if registration:
        observations.assumptions.append(notices.RegistrationByHdi(name))
    elif name == "deaths" and not settings.completeness:
        observations.assumptions.append(notices.FullRegistration(takes_hdi=bool(outcome.by_hdi)))


def _registration(outcome: Outcome, counts: Counts, settings: JointSettings) -> Registration | None:
    """What the region's human development index says of a series, if anything."""
    hdi = settings.hdi or counts.hdi
    return outcome.at_hdi(hdi) if hdi and outcome.by_hdi else None


def _severity_ratio(
    given: float | None, outcome: Outcome, counts: Counts
) -> tuple[float | None, notices.RatioSource]:
    """The share of the infected with this outcome, or None if no source has it, and where it comes from."""
    if given is not None:
        return given, "given"
    population = counts.population
    if outcome.ratio and outcome.by_age and population and population.age_from:
        relative_risk = outcome.by_age.relative_risk(population.age_from, population.people)
        return min(1.0, outcome.ratio * relative_risk), "age-adjusted"
    return outcome.ratio, "preset"


def why_no_signal(counts: Counts) -> str:
    """The message of NoSignal, for a region in which no series can be fitted."""
    if any(counts.series[name].dated().total for name in _SERIES if name in counts.series):
        return f"There are fewer than {_LEAST_OBSERVATIONS} dated counts."
    if counts.wastewater or counts.series.keys() & {"visit_share", "rate", "positivity"}:
        return "The disease was detected on too few days."
    return "No new cases, deaths or admissions were reported."
