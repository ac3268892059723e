"""Forecasts of simulated epidemics: their skill, their calibration, and what the ensemble learns."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from tests.support import regions_of
from undercount.days import day_of
from undercount.surveillance.forecast.ensemble import MEMBERS, PastForecast, TrainingSize, learn_combination
from undercount.surveillance.forecast.members import flat_baseline, seasonal_member, trend_member
from undercount.surveillance.forecast.trend import trend_forecast
from undercount.surveillance.preparation import History
from undercount.surveillance.weeks import LEVELS, MEDIAN, week_ends

AMPLE = TrainingSize(False, np.full(50, 150.0), 4500, 4500)


def covered(quantiles, truth, probability):
    lower = LEVELS.index(round((1 - probability) / 2, 3))
    return np.mean((quantiles[..., lower] <= truth) & (truth <= quantiles[..., -1 - lower]))


def past_forecasts(biases, claimed_sd=0.2):
    """Eight weeks in which each member's median was the truth times its bias, give or take 20%."""
    rng = np.random.default_rng(0)
    quantiles = 1000 * np.exp(claimed_sd * stats.norm.ppf(LEVELS)) * np.ones((30, 4, 1))
    members = np.multiply.outer(biases, quantiles)
    return [PastForecast(members, rng.lognormal(np.log(1000), 0.2, (30, 4))) for _ in range(8)]


@pytest.mark.parametrize("best", ["joint", "trend", "seasonal"])
def test_the_member_that_was_right_gains_weight(best):
    index = MEMBERS.index(best)
    learned = learn_combination(past_forecasts(np.where(np.arange(4) == index, 1.0, 2.0)), AMPLE)
    assert learned.weights[index] > AMPLE.prior_weights()[0][index] + 0.05
    assert learned.weights.sum() == pytest.approx(1)
    assert learned.recent_scores[index] < 0.3


def test_members_that_were_too_sure_are_widened_and_vague_ones_narrowed():
    narrow, right, vague = (
        learn_combination(past_forecasts(np.ones(4), sd), AMPLE).width for sd in (0.08, 0.2, 0.6)
    )
    assert narrow > right + 0.01
    assert vague < right - 0.03


def waves(regions, weeks, seed, persistence=0.8):
    """Weekly counts whose log growth is an AR(1) process, half shared, about a level that it returns to."""
    rng = np.random.default_rng(seed)
    logs, growth = np.zeros((regions, weeks)), np.zeros(regions)
    for week in range(1, weeks):
        growth = (
            persistence * growth
            - 0.05 * logs[:, week - 1]
            + rng.normal(0, 0.06)
            + rng.normal(0, 0.06, regions)
        )
        logs[:, week] = logs[:, week - 1] + growth
    return rng.negative_binomial(200, 200 / (200 + 500 * np.exp(logs))).astype(float)


def as_table(counts):
    dates = pd.date_range("2021-01-02", periods=counts.shape[1], freq="7D")
    return pd.concat(
        pd.DataFrame({"region": f"r{n}", "date": dates, "new_admissions": row})
        for n, row in enumerate(counts)
    )


def test_the_trend_member_is_calibrated_and_sees_growth_go_on():
    counts = waves(20, 140, 0)
    ends = range(80, 136, 2)
    quantiles = np.array([trend_forecast(counts[:, :end], None, 3) for end in ends])
    truth = np.array([counts[:, end : end + 3] for end in ends])
    assert covered(quantiles, truth, 0.5) == pytest.approx(0.5, abs=0.08)
    assert covered(quantiles, truth, 0.9) == pytest.approx(0.9, abs=0.05)
    flat = np.array([counts[:, end - 1, None] for end in ends])
    assert np.abs(np.log(quantiles[..., MEDIAN] / truth)).mean() < 0.87 * np.abs(np.log(flat / truth)).mean()


def test_the_seasonal_member_is_calibrated():
    quantiles, truth = [], []
    for seed in range(8):
        counts = waves(25, 160, seed)
        table = as_table(counts[:, :-3])
        ends = week_ends(day_of(table["date"].max().date()), 3)
        found = seasonal_member(list(regions_of(table).values()), [], ends)
        quantiles.append([found[f"r{number}", "admissions"] for number in range(25)])
        truth.append(counts[:, -3:])
    assert 0.42 < covered(np.array(quantiles), np.array(truth), 0.5) < 0.68
    assert 0.85 < covered(np.array(quantiles), np.array(truth), 0.9) < 0.985


def test_the_baseline_is_flat_and_widens_as_a_random_walk():
    weeks = 1e4 + np.cumsum(np.random.default_rng(0).normal(0, 10, 2000))
    quantiles = flat_baseline(weeks, 4)
    assert quantiles == pytest.approx(
        weeks[-1] + np.outer(10 * np.sqrt([1, 2, 3, 4]), stats.norm.ppf(LEVELS)), abs=3
    )


def test_the_ensemble_beats_the_baseline_and_is_calibrated():
    result = undercount.backtest(
        as_table(waves(8, 56, 1)), first="2021-07-03", last="2021-12-25", every=2, disease="influenza"
    )
    (ours,) = (row for row in result.summary["scores"] if row["model"] == "undercount")
    assert ours["relative_wis"] < 0.9
    assert ours["coverage_50"] == pytest.approx(0.5, abs=0.12)
    assert 0.88 < ours["coverage_95"] < 1


def test_the_trend_member_foresees_deaths_from_cases():
    cases = waves(20, 102, 2)
    table = as_table(cases[:, 2:]).rename(columns={"new_admissions": "new_cases"})
    table["new_deaths"] = cases[:, :-2].ravel() // 2
    ends = week_ends(day_of(table["date"].max().date()), 2)

    def error(rows):
        medians = trend_member(list(regions_of(rows).values()), "deaths", ends)[..., MEDIAN]
        return np.abs(np.log(medians / (cases[:, -2:] / 2))).mean()

    assert error(table) < 0.6 * error(table.drop(columns="new_cases"))


def test_the_weights_are_learned_from_the_eight_weeks_before_and_the_answer_gives_their_scores(monkeypatch):
    table, days, known_on = as_table(waves(2, 30, 0)), [], History.known_on
    monkeypatch.setattr(
        History, "known_on", lambda self, regions, day: days.append(day) or known_on(self, regions, day)
    )
    result = undercount.forecast(table, disease="influenza")
    assert sorted(day_of(table["date"].max().date()) - np.array(days)) == list(range(7, 57, 7))
    assert "Their recent errors" in result.regions[0].assumptions[0]
