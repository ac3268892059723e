"""MDLInfer's default rule, its intervals, and scenarios that start from it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from examples.outbreak import at_random, two_waves
from tests.support import daily_table, quantity, total
from undercount.compartmental.mdl.anchors import RateMeasurements, RatePrior
from undercount.data.side_tables.calendars import Period
from undercount.model.disease import load_disease

PERIODS = [Period(0, 27), Period(28, 55), Period(56, 139)]


def mdl(table, **options):
    return undercount.estimate(table, method="mdl", mdl_steps=0, **options)


def test_a_rate_costs_its_bits_under_the_prior_and_then_under_the_random_walk():
    cases, rates = load_disease("covid-19").cases, np.array([0.05, 0.1, 0.4])
    prior = RatePrior.of(cases, PERIODS, 1e-9)
    # The middles of the last two sub-periods are eight weeks apart.
    for earlier, centre, sd in (
        ([], cases.ratio, cases.uncertainty),
        ([0.3, 0.1], 0.1, cases.drift * np.sqrt(2)),
    ):
        density = stats.norm(np.log(centre), sd)
        expected = (density.logpdf(np.log(centre)) - density.logpdf(np.log(rates))) / np.log(2)
        np.testing.assert_allclose(prior.bits(rates, earlier), expected, atol=1e-6)


def test_measurements_update_the_prior_as_precisions_add():
    prior = RatePrior.of(load_disease("covid-19").cases, PERIODS, 1e-9)
    weights, values, errors = np.array([[0.5, 0.5, 0], [0, 0, 1]]), np.log([0.1, 0.3]), np.diag([0.04, 0.09])
    updated = prior.given(RateMeasurements(weights, values, errors))
    own, theirs = np.linalg.inv(prior.covariance), weights.T @ np.linalg.inv(errors)
    covariance = np.linalg.inv(own + theirs @ weights)
    np.testing.assert_allclose(updated.covariance, covariance)
    np.testing.assert_allclose(updated.mean, covariance @ (own @ prior.mean + theirs @ values))


@pytest.mark.parametrize(("model", "factor"), [("saphire", 1.5), ("seir", 2)])
def test_infections_are_near_the_truth_on_time_and_do_not_jump(model, factor):
    outbreak = two_waves()
    result = mdl(outbreak.counts, population=outbreak.population, model=model)
    truth = outbreak.truth.set_index("date")["infections"]
    assert 1 / factor < total(result)["median"] / truth.sum() < factor
    infections = quantity(result, "infections")["median"]
    assert abs((infections[:90].idxmax() - truth[:90].idxmax()).days) <= 4
    # A jump shows as a change in the day's growth.
    bends = np.log(infections).diff().diff().abs()
    starts = pd.to_datetime(result.to_frame("periods")["start"].unique()[1:])
    assert len(starts) > 2
    for lag in (0, 11):
        assert bends[starts - pd.Timedelta(days=lag)].max() < 0.1
    assumptions = " ".join(result.regions[0].assumptions)
    assert "Unlike in the paper" in assumptions
    assert "not from the cases" in assumptions


def test_a_baseline_that_finds_herd_immunity_is_doubted_and_its_interval_still_covers():
    outbreak = two_waves()
    result = undercount.estimate(outbreak.counts, method="base", model="seir", population=outbreak.population)
    assert total(result)["lower"] < outbreak.truth["infections"].sum() < total(result)["median"] / 5
    assert "far too high" in " ".join(result.regions[0].warnings)


def test_anchored_intervals_cover_and_are_narrower_than_the_prior():
    covered = []
    for outbreak in map(at_random, range(12)):
        found = total(mdl(outbreak.counts, population=outbreak.population, mdl_anchor=True))
        covered.append(found["lower"] <= outbreak.truth["infections"].sum() <= found["upper"])
        assert found["upper"] < 6 * found["lower"]
    assert sum(covered) >= 9


def test_a_late_survey_sets_the_level_of_the_sub_periods_before_it(outbreak):
    cases = outbreak.counts[["date", "new_cases"]]
    cases = cases.assign(new_cases=np.random.default_rng(1).binomial(cases["new_cases"], 0.2))
    truth = outbreak.truth.set_index("date")["cumulative_infections"]
    survey = pd.DataFrame({"start": truth.index[-1:], "n": 5000, "prevalence": truth.iloc[-15] / 500_000})
    result = mdl(cases, population=500_000, serology=survey, mdl_anchor=True)
    halfway = quantity(result, "cumulative_infections").iloc[70]
    assert halfway["median"] == pytest.approx(truth.iloc[70], rel=0.3)
    assert halfway["lower"] < truth.iloc[70] < halfway["upper"]


@pytest.mark.parametrize("population", [20_000, 40_000])
def test_a_small_population_leaves_the_estimate_between_the_cases_and_everybody(outbreak, population):
    found = total(mdl(outbreak.counts, population=population))
    assert outbreak.counts["new_cases"].sum() <= found["lower"] < found["median"] < population
    assert found["upper"] <= population


@pytest.mark.parametrize("method", ["mdl", "base"])
@pytest.mark.parametrize("rule", ["restart", "published"])
def test_only_an_interval_is_called_one(outbreak, method, rule):
    result = undercount.estimate(outbreak.counts[:50], method=method, mdl_rule=rule, mdl_steps=0)
    is_envelope = rule == "published"
    assert ("90% interval" in result.regions[0].headline) != is_envelope
    assert result.regions[0].numbers["envelope"] == is_envelope
    assert (result.to_frame()["envelope"] == is_envelope).all()


def test_a_fit_that_is_nothing_like_its_counts_has_failed():
    table = daily_table(new_cases=np.round(20 + 1000 * np.sin(np.arange(200) / 20) ** 8))
    whole = pd.DataFrame({"start": table["date"][:1], "end": table["date"].iloc[-1]})
    result = undercount.estimate(table, method="base", periods=whole, population=1e8)
    assert result.regions[0].status == "failed"
    assert "infections by" not in str(result)


@pytest.mark.parametrize(("method", "rule"), [("mdl", "restart"), ("mdl", "published"), ("base", "restart")])
def test_a_scenario_goes_on_from_the_last_sub_period(outbreak, tmp_path, method, rule):
    (path := tmp_path / "plans.toml").write_text(
        'format = 1\n[[scenarios]]\nname = "half"\n'
        'scale = [{ parameter = "b", by = 0.5, from = 2020-11-23 }]\n'
    )
    options = {"method": method, "mdl_rule": rule, "mdl_steps": 0, "population": outbreak.population}
    projected = undercount.estimate(outbreak.counts, **options).to_frame("projection")["cases"]
    table = undercount.scenario(path, outbreak.counts, days=14, **options).to_frame()
    ahead = table.query("quantity == 'cases' and date >= '2020-11-23'").pivot(
        index="date", columns="scenario"
    )
    np.testing.assert_allclose(ahead["median", "baseline"], projected, rtol=0.1)
    assert ahead["median", "half"].iloc[-1] < 0.6 * ahead["median", "baseline"].iloc[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "mdl", "chains": 2}, "^chains has no effect"),
        ({"mdl_rule": "published"}, "^mdl_rule has no"),
    ],
)
def test_a_scenario_refuses_the_other_methods_options(outbreak, options, cause):
    with pytest.raises(undercount.InputError, match=cause):
        undercount.scenario(Path(__file__).parents[2] / "examples/isolation.toml", outbreak.counts, **options)
