"""SurveyProcess: what all surveys share that measure the share of people who test positive."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.data.side_tables.surveys import Survey
from undercount.inference.estimates import SurveyFit, quantiles
from undercount.model.disease import Disease
from undercount.model.immunity import era_of, share_infected
from undercount.surveillance.joint import notices
from undercount.surveillance.joint.grid import Grid, Layout, State
from undercount.surveillance.joint.notices import FurtherData, NewSurvey, NoWaning
from undercount.surveillance.joint.observations.base import (
    DenseLikelihood,
    FitRound,
    ObservationProcess,
    Observations,
)
from undercount.surveillance.joint.observations.ratios import ratio_processes
from undercount.surveillance.joint.settings import JointSettings

# Samples are not quite representative. This is the sd of one survey's log prevalence beyond sampling error.
_OWN_SD = 0.1
# The days over which the correlation of the drifting error falls to 1 / e.
_ERROR_DAYS = 180
# Beyond this many standard deviations from what all else predicts, a survey is in conflict.
_CONFLICTING_RESIDUAL = 3.0
# Beyond this many prior standard deviations from the assumed, a ratio is in conflict with the surveys.
_CONFLICTING_LEVEL = 2.2
# A survey that ends this many days after the last count reflects infections that the counts have seen.
_DAYS_AFTER_COUNTS = 7

_SEROLOGY = "serology"
# A survey that might be made: its size, and the sd of its log prevalence beyond sampling error.
_NEW_SURVEY_SIZE = 2000
_NEW_SURVEY_SD = 0.12

_PREVALENCE = "prevalence"
# The prior sd, in days, of an error that the delays of all the counts share.
_TIMING_SD = 4.0


class SurveyProcess(ObservationProcess):
    """Surveys with, averaged over the days of collection,

        true prevalence = (infections convolved with the probability of testing positive) / population,
        expected = (sensitivity + specificity - 1) * true prevalence + 1 - specificity.

    Errors are normal on the log scale. A subclass gives `add_to` and `probability_positive`.
    """

    anchors_level = True
    # Whether a test shows past infection. Such a survey sees the infections that the totals count.
    is_cumulative = False
    # The sd of the error in the log prevalence that a region's surveys by one assay share.
    shared_sd = 0.07
    # That of a further error which changes over months, as who takes part does.
    drifting_sd = 0.0

    def __init__(self, name: str, surveys: Sequence[Survey], population: float) -> None:
        self.name = name
        self.surveys = surveys
        self._population = population
        # A prevalence without these is corrected already.
        sensitivity = np.nan_to_num([survey.sensitivity for survey in surveys], nan=1.0)
        specificity = np.nan_to_num([survey.specificity for survey in surveys], nan=1.0)
        self._youden_index = sensitivity + specificity - 1
        self._false_positive_rate = 1 - specificity

        sizes = np.array([survey.size for survey in surveys])
        self._prevalence = np.array([survey.prevalence for survey in surveys])
        # Half a positive gives a survey that found none a logarithm.
        self._continuity = 0.5 / sizes
        positives = sizes * (self._prevalence + self._continuity)
        sampling_variances = (1 - self._prevalence + self._continuity) / positives
        self._own_variances = sampling_variances + _OWN_SD**2
        assays = np.array([survey.assay for survey in surveys])
        starts = np.array([survey.start for survey in surveys])
        drifting = self.drifting_sd**2 * np.exp(-np.abs(starts[:, None] - starts) / _ERROR_DAYS)
        self._shared_covariance = (self.shared_sd**2 + drifting) * (assays[:, None] == assays)
        self._timing_covariance = np.zeros_like(self._shared_covariance)
        self._whitening = self._whitening_for(self._own_variances)
        self.standardised_residuals = np.zeros(len(surveys))

    @abstractmethod
    def probability_positive(self, survey: Survey, days: int) -> Floats:
        """The probability that this survey's test is positive 0, 1, ... `days` - 1 days after infection."""

    def _whitening_for(self, own_variances: Floats) -> Floats:
        covariance = np.diag(own_variances) + self._shared_covariance + self._timing_covariance
        return np.asarray(linalg.inv(np.linalg.cholesky(covariance)))

    def place(self, grid: Grid, layout: Layout) -> None:
        rows = []
        for survey in self.surveys:
            positive = self.probability_positive(survey, survey.end - grid.origin + 1)
            # Its mean over the days of collection, for an infection on each day of the grid.
            running_total = np.append(0.0, np.cumsum(positive))
            until_end = running_total[np.maximum(survey.end + 1 - grid.days, 0)]
            until_start = running_total[np.maximum(survey.start - grid.days, 0)]
            rows.append((until_end - until_start) / (survey.end + 1 - survey.start))
        # The share of people that one infection turns positive, shape (surveys, days).
        self._response = np.array(rows) / self._population

    def true_prevalence(self, infections: Floats) -> tuple[Floats, Floats]:
        """Each survey's, shape (..., surveys). For one path, also its Jacobian, shape (surveys, days)."""
        return infections @ self._response.T, self._response

    def _expected(self, state: State) -> tuple[Floats, Floats]:
        infections = state.counted_infections() if self.is_cumulative else state.infections
        prevalence, jacobian = self.true_prevalence(infections)
        return self._youden_index * prevalence + self._false_positive_rate, jacobian

    def expected(self, state: State) -> Floats:
        return self._expected(state)[0]

    def _log_residuals(self, state: State) -> tuple[Floats, Floats]:
        """Each survey's log of observed over expected, and the Jacobian of the log expected."""
        expected, jacobian = self._expected(state)
        expected = expected + self._continuity
        residuals = np.log((self._prevalence + self._continuity) / expected)
        chain_rule = state.counted_jacobian if self.is_cumulative else state.jacobian
        return residuals, chain_rule(jacobian * (self._youden_index / expected)[:, None])

    def log_likelihood(self, state: State) -> DenseLikelihood:
        residuals, jacobian = self._log_residuals(state)
        return DenseLikelihood(self._whitening @ residuals, self._whitening @ jacobian)

    def update_nuisance_parameters(self, fit: FitRound) -> None:
        """Give a survey in conflict less weight, as an outlying count has, once all else has settled."""
        if not fit.is_last:
            return
        self.standardised_residuals = self._leave_one_out_residuals(fit)
        # One or two surveys have only the preset against them, and are the better witnesses.
        if len(self.surveys) > 2:
            inflation = np.maximum(1, (self.standardised_residuals / _CONFLICTING_RESIDUAL) ** 4)
            self._whitening = self._whitening_for(self._own_variances * inflation)

    def _leave_one_out_residuals(self, fit: FitRound) -> Floats:
        """How many standard deviations each survey lies from what all the other data predict.

        For residuals r with precision P and Jacobian J, and the posterior information H, the linearised
        model gives P r / sqrt(diag(P - P J H^-1 J' P)).
        """
        residuals, jacobian = self._log_residuals(fit.state)
        precision = self._whitening.T @ self._whitening
        weighted = precision @ jacobian
        explained = np.einsum("ij,ji->i", weighted, fit.information.solve(weighted.T, 0.0))
        variances = np.maximum(np.diag(precision) - explained, 1e-12)
        return np.asarray(precision @ residuals / np.sqrt(variances))

    def fit_table(self, mode: State, draws: State) -> SurveyFit:
        expected = quantiles(self.expected(draws))
        return SurveyFit(self.surveys, expected, self.standardised_residuals, self.is_cumulative)

    def diagnose(self, mode: State, observations: Observations) -> list[notices.JointWarning]:
        warnings: list[notices.JointWarning] = []
        conflicting = tuple(
            (survey.start, survey.prevalence)
            for survey, residual in zip(self.surveys, self.standardised_residuals, strict=True)
            if abs(residual) > _CONFLICTING_RESIDUAL
        )
        if conflicting and len(self.surveys) > 1:
            warnings.append(notices.ConflictingSurveys(self.name, conflicting))
        days = tuple(survey.start for survey in self.surveys)
        for other in ratio_processes(observations):
            level = float(other.level(mode))
            sd = max(other.prior_sd(day) for day in (days[0], days[-1]))
            if other.anchors_level and abs(level) > _CONFLICTING_LEVEL * sd:
                warnings.append(notices.ConflictingRatio(self.name, days, other.name, float(np.exp(level))))
        return warnings


def usable_surveys(
    name: str, surveys: Sequence[Survey], counts: Counts, warnings: list[notices.JointWarning]
) -> list[Survey]:
    """The surveys that can be compared with these counts. `warnings` gains the reasons for any others."""
    latest = counts.last_day + _DAYS_AFTER_COUNTS
    within_dates = [survey for survey in surveys if counts.first_day <= survey.end <= latest]
    if len(within_dates) < len(surveys):
        warnings.append(notices.OutsideDates(name, len(surveys) - len(within_dates)))
    if within_dates and not counts.population:
        warnings.append(notices.NeedsPopulation(name))
        return []
    return within_dates


class Serosurveys(SurveyProcess):
    """A test is positive from seroconversion until antibodies wane below what its assay detects.

    Someone who is infected again is still only one positive.
    """

    is_cumulative = True

    def __init__(self, surveys: Sequence[Survey], population: float, disease: Disease) -> None:
        super().__init__(_SEROLOGY, surveys, population)
        self._antibodies = disease.antibodies
        self._eras = disease.reinfection

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        surveys = usable_surveys(_SEROLOGY, settings.surveys, counts, observations.warnings)
        if not surveys or not counts.population:
            return
        antibodies = settings.disease.antibodies
        observations.processes.append(cls(surveys, counts.population.total, settings.disease))
        lasting = {survey.assay or "unnamed" for survey in surveys if not antibodies.waning_of(survey.assay)}
        if lasting:
            observations.assumptions.append(NoWaning(tuple(sorted(lasting))))

    def probability_positive(self, survey: Survey, days: int) -> Floats:
        return self._antibodies.positive(survey.assay, days)

    def place(self, grid: Grid, layout: Layout) -> None:
        super().place(grid, layout)
        self._era = era_of(self._eras, grid.days)

    def true_prevalence(self, infections: Floats) -> tuple[Floats, Floats]:
        by_era = [(infections * (self._era == era)) @ self._response.T for era in range(len(self._eras))]
        prevalence, derivatives = share_infected(self._eras, np.array(by_era))
        is_one_path = infections.ndim == 1
        return prevalence, self._response * derivatives[self._era].T if is_one_path else self._response

    @classmethod
    def further_data(
        cls, observations: Observations, counts: Counts, settings: JointSettings, total: float
    ) -> Iterator[tuple[FurtherData, float]]:
        if counts.population:
            positives = _NEW_SURVEY_SIZE * min(1.0, total / counts.population.total)
            yield NewSurvey(_SEROLOGY, _NEW_SURVEY_SIZE), 1 / positives + _NEW_SURVEY_SD**2


class SwabSurveys(SurveyProcess):
    """A test is positive for some days after each infection, whether that is a first one or not."""

    # How long people test positive is known less well than how long antibodies last.
    shared_sd = 0.1
    # England's raw swabs lay between 0.75 and 1.1 times its weighted estimates, for months at a time.
    drifting_sd = 0.2

    def __init__(self, surveys: Sequence[Survey], population: float, positivity: Floats) -> None:
        super().__init__(_PREVALENCE, surveys, population)
        self._positivity = positivity
        self.lead_in = positivity.size

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        surveys = usable_surveys(_PREVALENCE, settings.swab_surveys, counts, observations.warnings)
        if surveys and counts.population:
            positivity = settings.disease.swab_positivity()
            observations.processes.append(cls(surveys, counts.population.total, positivity))

    def update_nuisance_parameters(self, fit: FitRound) -> None:
        """Allow for an error in timing, which would otherwise pass for one of level while prevalence moves.

        If infections really came d days later, each log prevalence is lower by d times its growth rate.
        """
        infections = fit.state.infections
        growth = (np.gradient(infections) @ self._response.T) / (infections @ self._response.T)
        self._timing_covariance = _TIMING_SD**2 * np.outer(growth, growth)
        self._whitening = self._whitening_for(self._own_variances)
        residuals, _ = self._log_residuals(fit.state)
        self.days_too_early = -(_TIMING_SD**2) * float(
            (self._whitening @ growth) @ (self._whitening @ residuals)
        )
        super().update_nuisance_parameters(fit)

    def probability_positive(self, survey: Survey, days: int) -> Floats:
        return np.pad(self._positivity, (0, days))[:days]
