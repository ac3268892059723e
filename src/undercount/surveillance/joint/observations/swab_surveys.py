"""Swab surveys: the share of a random sample that is infected at the time."""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.data.side_tables.surveys import Survey
from undercount.surveillance.joint.observations.base import FitRound, Observations
from undercount.surveillance.joint.observations.surveys import SurveyProcess, usable_surveys
from undercount.surveillance.joint.settings import JointSettings

_NAME = "prevalence"
# The prior sd, in days, of an error that the delays of all the counts share.
_TIMING_SD = 4.0


class SwabSurveys(SurveyProcess):
    """A test is positive for some days after each infection, whether that is a first one or not."""

    # How long people test positive is known less well than how long antibodies last.
    shared_sd = 0.1
    # England's raw swabs lay between 0.75 and 1.1 times its weighted estimates, for months at a time.
    drifting_sd = 0.2

    def __init__(self, surveys: Sequence[Survey], population: float, positivity: Floats) -> None:
        super().__init__(_NAME, surveys, population)
        self._positivity = positivity
        self.lead_in = positivity.size

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        surveys = usable_surveys(_NAME, settings.swab_surveys, counts, observations.warnings)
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
