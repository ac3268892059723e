"""Serosurveys: the share of people with antibodies."""

from collections.abc import Iterator, Sequence

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.data.side_tables.surveys import Survey
from undercount.inference.reinfection import era_of, share_infected
from undercount.model.disease import Disease
from undercount.surveillance.joint.grid import Grid, Layout
from undercount.surveillance.joint.notices import FurtherData, NewSurvey, NoWaning
from undercount.surveillance.joint.observations.base import Observations
from undercount.surveillance.joint.observations.surveys import SurveyProcess, usable_surveys
from undercount.surveillance.joint.settings import JointSettings

_NAME = "serology"
# A survey that might be made: its size, and the sd of its log prevalence beyond sampling error.
_NEW_SURVEY_SIZE = 2000
_NEW_SURVEY_SD = 0.12


class Serosurveys(SurveyProcess):
    """A test is positive from seroconversion until antibodies wane below what its assay detects.

    Someone who is infected again is still only one positive.
    """

    is_cumulative = True

    def __init__(self, surveys: Sequence[Survey], population: float, disease: Disease) -> None:
        super().__init__(_NAME, surveys, population)
        self._antibodies = disease.antibodies
        self._eras = disease.reinfection

    @classmethod
    def add_to(cls, observations: Observations, counts: Counts, settings: JointSettings) -> None:
        surveys = usable_surveys(_NAME, settings.surveys, counts, observations.warnings)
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
            yield NewSurvey(_NAME, _NEW_SURVEY_SIZE), 1 / positives + _NEW_SURVEY_SD**2
