import numpy as np
import pytest

import undercount
from benchmarks import serosurveys
from benchmarks.laplace_check import ratios, steady
from benchmarks.simulated_coverage import outcomes
from tests.support import central_difference, daily_table, only_region, quantity, total
from undercount.model.disease import load_disease
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.settings import JointSettings


def test_the_gradient_matches_finite_differences(outbreak):
    counts = only_region(outbreak.counts)
    model = JointModel(counts, JointSettings(load_disease("covid-19")))
    point = model.fit().point + np.random.default_rng(1).normal(0, 0.03, model.layout.size)
    numerical = central_difference(lambda at: np.float64(model.log_posterior(at).value), point)
    np.testing.assert_allclose(model.log_posterior(point).gradient, numerical, rtol=1e-4, atol=1e-4)


def test_a_simulated_epidemic_is_recovered(outbreak):
    result = undercount.estimate(outbreak.counts, population=outbreak.population)
    truth = outbreak.truth.set_index("date")
    assert total(result)["median"] == pytest.approx(truth["cumulative_infections"].iloc[-1], rel=0.15)
    assert (quantity(result, "rt")["median"] - truth["rt"]).iloc[21:-14].abs().median() < 0.06
    assert result.regions[0].numbers["anchored_by"] == ["deaths"]


def test_intervals_cover_the_truth_about_nine_times_in_ten():
    assert 0.85 <= outcomes(range(120))[:, 0].mean() <= 0.96


def test_halving_the_ifr_nearly_doubles_the_estimate(outbreak):
    high, low = (total(undercount.estimate(outbreak.counts, ifr=ifr))["median"] for ifr in (0.008, 0.004))
    assert 1.7 < low / high < 2


def test_cases_alone_give_a_wide_interval_and_say_so(outbreak):
    result = undercount.estimate(outbreak.counts.drop(columns="new_deaths"))
    assert result.regions[0].numbers["anchored_by"] == []
    assert "assumed" in str(result)
    assert total(result)["upper"] > 8 * total(result)["lower"]


def test_infections_lie_between_the_cases_and_the_population():
    cases = np.round(495 * np.diff(1 / (1 + np.exp(-(np.arange(61) - 25) / 4))))
    found = total(undercount.estimate(daily_table(new_cases=cases), population=500))
    assert cases.sum() <= found["lower"] <= found["upper"] <= 500


@pytest.mark.parametrize("method", ["joint", "base"])
def test_nothing_after_until_matters(outbreak, method):
    changed = outbreak.counts.copy()
    changed.loc[changed["date"] > "2020-09-01", ["new_cases", "new_deaths"]] *= -7
    first, second = (
        undercount.estimate(table, until="2020-09-01", method=method, population=500_000).to_frame()
        for table in (outbreak.counts, changed)
    )
    assert first.equals(second)


@pytest.mark.parametrize(("name", "most"), [("us_states", 1.27), ("us_metros", 1.5), ("italy_regions", 1.45)])
def test_estimates_agree_with_serosurveys(real_data, name, most):
    compared = serosurveys.estimated(name)
    assert serosurveys.fold_error(compared) <= most
    assert 0.78 <= serosurveys.coverage(compared) <= 0.97


@pytest.mark.parametrize("name", ["countries", "us_states"])
def test_three_whole_years_run_and_never_fall_below_the_cases(real_data, name):
    result = undercount.estimate(
        real_data / name / "counts.csv", population=real_data / name / "population.csv"
    )
    assert {(answer.status, answer.converged) for answer in result.regions} == {("ok", True)}
    assert all(
        a.numbers["cumulative_infections"]["lower"] >= a.numbers["reported_cases"] * (1 - 1e-9)
        for a in result.regions
    )


@pytest.mark.parametrize("weekly", [2, 300])
def test_intervals_agree_with_a_full_sampler(weekly):
    np.testing.assert_allclose(ratios(steady(weekly), 400)["total"], 1, atol=0.12 if weekly < 10 else 0.06)
