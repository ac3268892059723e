"""A fit that is impossible or far from its data fails, and one that is only noisy does not."""

import numpy as np
import pytest

import undercount
from tests.support import daily_table, decay, only_region
from undercount.compartmental.fit.goodness import misfit
from undercount.data.counts import Series

DAYS = np.arange(210)


def wave(peak_day, height=1000):
    return height * np.exp(-0.5 * ((DAYS - peak_day) / 12) ** 2)


def counts_about(means, size=30, seed=1):
    return daily_table(new_cases=np.random.default_rng(seed).negative_binomial(size, size / (size + means)))


@pytest.mark.parametrize("days", [14, 35, 210])
@pytest.mark.parametrize(("height", "size"), [(1, 30), (1000, 30), (1000, 0.5)])
def test_the_true_mean_is_seldom_a_misfit_however_noisy_the_counts(days, height, size):
    means = (wave(20, height) + height / 10)[:days]
    draws = np.random.default_rng(1).negative_binomial(size, size / (size + means), (500, days))
    series = [Series(DAYS[:days], DAYS[:days], counts) for counts in draws]
    assert np.mean([bool(misfit("cases", each, means, is_count=True)) for each in series]) < 0.05


def test_the_error_is_a_share_of_the_counts():
    series = only_region(daily_table(new_cases=np.full(70, 1000))).raw["cases"]
    assert misfit("cases", series, np.full(70, 400.0), is_count=True).error == pytest.approx(0.6)


@pytest.mark.parametrize("model", ["sir", "seir"])
def test_one_wave_does_not_fit_three(model):
    table = counts_about(wave(30) + wave(100) + wave(180, 2000))
    result = undercount.fit(model, table, population=1e6, starts=4)
    (answer,) = result.regions
    assert answer.status == "failed"
    assert "does not fit" in answer.headline
    assert not answer.facts
    assert len(result.to_frame("fitted")) == DAYS.size


def test_no_forecast_starts_far_from_the_latest_week():
    means = undercount.simulate("sir", days=69, population=1e6).to_frame()["cases"].to_numpy() / 10
    means[-7:] *= 5
    table = counts_about(means)
    options = {"population": 1e6, "model": "sir", "starts": 4, "iterations": 40}
    (answer,) = undercount.forecast(table, **options).regions
    assert answer.status == "failed"
    assert "latest week" in answer.headline


def test_a_backtest_says_first_that_its_fits_failed():
    table = counts_about(wave(30) + wave(100) + wave(180, 2000))
    options = {"population": 1e6, "model": "sir", "starts": 2, "iterations": 40, "every": 6, "weeks": 1}
    assert undercount.backtest(table, **options).regions[0].headline.startswith("The model did not fit")


def test_a_forecast_cannot_add_up_to_more_than_the_population():
    table = counts_about(np.exp(0.3 * np.maximum(DAYS[:70] - 35, 0)))
    (answer,) = undercount.forecast(table, population=1e6).regions
    assert answer.status == "failed"
    assert "more people than are left" in answer.headline


def overdrawn():
    """The flow out of A goes on after A is empty."""
    flow = {"name": "leave", "from": "A", "to": "B", "rate": "k * A + 50"}
    return decay(flows=[flow], parameters={"k": {"value": 0.3, "fit": True}})


@pytest.mark.parametrize(
    ("model", "population", "reason"),
    [(overdrawn(), 1000, "A fell below zero"), (decay(), 500, "starts with")],
)
def test_impossible_compartments_fail_a_run_and_a_fit(model, population, reason):
    run = undercount.simulate(model, days=20, population=population)
    table = daily_table(left=run.to_frame()["left"].round().clip(lower=0))
    for result in (run, undercount.fit(model, table, population=population, starts=2)):
        assert result.regions[0].status == "failed"
        assert reason in result.regions[0].headline


def test_a_peak_that_is_still_to_come_is_not_dated():
    facts = undercount.simulate("sir", days=10).regions[0].facts
    assert "not reached" in next(fact.text for fact in facts if fact.label.startswith("Peak"))
