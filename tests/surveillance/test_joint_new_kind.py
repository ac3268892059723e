"""A new kind of observation is one class and its line in the list. These two exist only here."""

import numpy as np
import pytest

import undercount
from examples.outbreak import gamma_days, two_waves
from tests.support import central_difference, only_region, quantity, total
from undercount.data.side_tables.surveys import Survey
from undercount.model.disease import load_disease
from undercount.model.outcomes import Outcome
from undercount.model.schema import Delay
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.observations import kinds
from undercount.surveillance.joint.observations.ratios import ErrorTerms, RatioProcess
from undercount.surveillance.joint.observations.surveys import SurveyProcess, usable_surveys
from undercount.surveillance.joint.settings import JointSettings

POPULATION = 500_000
POSITIVE_DAYS = 10
LOAD_SD = 0.1


class Swabs(SurveyProcess):
    """A test is positive for ten days. It borrows the serosurveys' file."""

    @classmethod
    def add_to(cls, observations, counts, settings):
        surveys = usable_surveys("swabs", settings.surveys, counts, observations.warnings)
        if surveys:
            observations.processes.append(cls("swabs", surveys, counts.people))

    def probability_positive(self, survey, days):
        return 1.0 * (np.arange(days) < POSITIVE_DAYS)


class Load(RatioProcess):
    """Log-normal levels on an unknown scale. It borrows the column of tests."""

    series_names = ("tests",)
    largest_ratio = np.inf

    @classmethod
    def add_to(cls, observations, counts, settings):
        outcome = Outcome(delay=Delay(mean=4, sd=2), uncertainty=5, drift=0.02)
        observations.processes.append(cls("load", counts.series["tests"], outcome, 10.0, is_known=False))

    def error_terms(self, means):
        residuals = np.log(self.series.count / means) / LOAD_SD
        return ErrorTerms(
            -0.5 * residuals @ residuals, residuals / (LOAD_SD * means), (LOAD_SD * means) ** -2
        )


@pytest.fixture(scope="module")
def epidemic():
    return two_waves(population=POPULATION)


@pytest.fixture(scope="module")
def swabs(epidemic):
    positive = epidemic.truth["infections"].rolling(POSITIVE_DAYS).sum() / POPULATION
    table = epidemic.truth[["date"]].assign(end=epidemic.truth["date"], n=50_000, prevalence=positive)
    return table.rename(columns={"date": "start"})[30::20]


@pytest.fixture(scope="module")
def with_load(epidemic):
    """The cases and the load, with no cases in the last six weeks."""
    table = epidemic.counts[["date", "new_cases"]].astype({"new_cases": float})
    table.loc[len(table) - 42 :, "new_cases"] = np.nan
    shed = np.convolve(epidemic.truth["infections"], gamma_days(4, 2))[: len(table)]
    noise = np.random.default_rng(1).lognormal(0, LOAD_SD, len(table))
    return table.assign(new_tests=np.ceil(70 * shed * noise + 1e-9))


def use(monkeypatch, *new_kinds):
    monkeypatch.setattr(kinds, "KINDS", [kinds.CountObservation, *new_kinds])


def test_a_new_kind_of_survey_sets_the_level_and_is_presented(monkeypatch, epidemic, swabs):
    cases = epidemic.counts[["date", "new_cases"]]
    # Only a third of the usual share is reported, which cases alone cannot show.
    cases = cases.assign(new_cases=np.random.default_rng(1).binomial(cases["new_cases"], 1 / 3))
    truth = epidemic.truth["infections"].sum()
    assert total(undercount.estimate(cases, population=POPULATION))["median"] < 0.6 * truth

    use(monkeypatch, Swabs)
    result = undercount.estimate(cases, population=POPULATION, serology=swabs)
    assert total(result)["median"] == pytest.approx(truth, rel=0.1)
    assert result.regions[0].numbers["anchored_by"] == ["swabs"]
    fitted = result.to_frame("swabs")
    np.testing.assert_allclose(fitted["median"], fitted["prevalence"], rtol=0.2)
    assert result.plot(chart="Share of people infected, and the swabs")


def test_a_new_kind_with_its_own_scale_carries_the_trend_but_not_the_level(monkeypatch, epidemic, with_load):
    truth = epidemic.truth.set_index("date")["rt"]

    def late_error(result):
        return (quantity(result, "rt")["median"] - truth).iloc[-35:-7].abs().mean()

    without = undercount.estimate(with_load)
    use(monkeypatch, Load)
    result = undercount.estimate(with_load)
    assert late_error(result) < min(0.04, late_error(without) / 2)
    assert result.regions[0].numbers["anchored_by"] == []
    assert total(result)["upper"] > 8 * total(result)["lower"]
    assert "4 days to load" in " ".join(result.regions[0].assumptions)
    assert "load" in set(result.to_frame("fitted")["series"])
    assert "scale of load" in set(result.to_frame("sensitivity")["assumption"])


def test_a_new_kind_that_sets_the_level_has_its_ratio_stated(monkeypatch, with_load):
    class KnownLoad(Load):
        @classmethod
        def add_to(cls, observations, counts, settings):
            outcome = Outcome(delay=Delay(mean=4, sd=2))
            observations.processes.append(
                cls("viral_load", counts.series["tests"], outcome, 70, is_known=True)
            )

    use(monkeypatch, KnownLoad)
    (answer,) = undercount.estimate(with_load).regions
    assert "rests on viral load" in answer.headline
    assert any(text.startswith("Scale of viral load") for text in answer.assumptions)


def test_new_kinds_inherit_the_right_gradient(monkeypatch, with_load):
    use(monkeypatch, Swabs, Load)
    counts = only_region(with_load, population=POPULATION)
    surveys = (Survey(counts.first_day + 60, counts.first_day + 66, 0.01, 5000, "", 0.9, 0.999),)
    model = JointModel(counts, JointSettings(load_disease("covid-19"), surveys=surveys))
    point = model.fit().point + np.random.default_rng(1).normal(0, 0.03, model.layout.size)
    numerical = central_difference(lambda at: np.float64(model.log_posterior(at).value), point)
    np.testing.assert_allclose(model.log_posterior(point).gradient, numerical, rtol=1e-4, atol=1e-4)
