"""The verdict's probability, the priors that can be set, and projections."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import undercount
from tests.support import daily_table, only_region, quantity
from undercount.model.disease import load_disease
from undercount.surveillance.joint.growth import Trend
from undercount.surveillance.joint.pooling import _fit_random_effects
from undercount.surveillance.joint.posterior import Posterior
from undercount.surveillance.joint.projection import depleted
from undercount.surveillance.joint.settings import JointSettings


def posterior_of(table, **keywords):
    return Posterior(only_region(table, **keywords), JointSettings(load_disease("covid-19")))


def days_ahead(posterior, days):
    return range(posterior.days[-1] + 1, posterior.days[-1] + 1 + days)


def test_however_large_the_counts_a_drift_of_two_percent_a_week_is_no_decisive_verdict():
    """Reporting alone moves real counts by that much."""
    means = 1e5 * 1.02 ** (np.arange(400) / 7)
    trend = posterior_of(daily_table(new_admissions=np.random.default_rng(0).poisson(means))).trend
    assert trend.growth_rate[0] == pytest.approx(np.log(1.02) / 7, abs=0.0005)
    assert 0.6 < trend.probability_growing < 0.83
    assert trend.growth_rate[2] - trend.growth_rate[1] > 2 * 1.645 * 0.003


@pytest.mark.parametrize(
    ("probability", "verdict"),
    [
        (0.09, "declining"),
        (0.11, "likely declining"),
        (0.24, "likely declining"),
        (0.26, "unclear"),
        (0.74, "unclear"),
        (0.76, "likely growing"),
        (0.89, "likely growing"),
        (0.91, "growing"),
    ],
)
def test_the_verdicts_have_the_thresholds_of_the_manual(probability, verdict):
    assert Trend(0, np.zeros(3), probability).verdict == verdict


def test_the_priors_on_smoothness_and_noise_act_as_their_help_says():
    table = daily_table(new_cases=np.random.default_rng(0).poisson(50, 21))

    def width(**priors):
        last = quantity(undercount.estimate(table, **priors), "rt").iloc[-1]
        return last["upper"] - last["lower"]

    assert width(growth_sd=0.02) < 0.8 * width() < 0.64 * width(growth_sd=0.5)
    assert width(dispersion=0.3) > 1.05 * width(dispersion=100)


@pytest.mark.parametrize("r0", [1.3, 2.0])
def test_running_susceptibles_down_gives_the_final_size_of_kermack_and_mckendrick(r0):
    weights = load_disease("covid-19").generation_weights()
    rate = optimize.brentq(lambda r: r0 * weights @ np.exp(-r * np.arange(weights.size)) - 1, 0, 1)
    unchecked = np.exp(rate * np.arange(700))[None] * 1e-4
    infections = depleted(unchecked, 40, np.array([1e6]), weights)
    final_size = optimize.brentq(lambda share: 1 - np.exp(-r0 * share) - share, 0.01, 1)
    assert infections.sum() / 1e6 == pytest.approx(final_size, abs=0.015)
    assert (infections[:, :41] == unchecked[:, :41]).all()


def test_a_projection_turns_where_few_are_left_and_goes_on_where_many_are():
    table = daily_table(new_cases=np.random.default_rng(0).poisson(5 * np.exp(0.08 * np.arange(60))))
    medians = {}
    for people in (60_000, 1e9):
        posterior = posterior_of(table, population=people)
        ahead = posterior.project(days_ahead(posterior, 42), np.random.default_rng(0)).infections
        assert ahead.sum(axis=1).max() < people - table["new_cases"].sum()
        medians[people] = np.median(ahead, axis=0)
    assert medians[60_000][-1] < 0.3 * medians[60_000][0]
    # Growth of 8% a day would multiply them by 26, but it fades.
    assert 1.3 < medians[1e9][-1] / medians[1e9][0] < 5


def test_infections_of_earlier_years_do_not_use_up_susceptibles():
    posterior = posterior_of(
        daily_table(new_cases=np.random.default_rng(0).poisson(100, 1200)), population=1e6
    )
    counts = posterior.project(days_ahead(posterior, 28), np.random.default_rng(0)).counts["cases"]
    assert counts.quantiles((0.5,))[0, -1] == pytest.approx(100, rel=0.2)


def test_projected_weeks_hold_new_counts_as_often_as_they_say_and_keep_the_weekdays():
    rng, weekdays = np.random.default_rng(0), np.resize([0.5, 1.3, 1.2, 1.1, 1.1, 1.0, 0.8], 84)
    ranks, patterns = [], []
    for _ in range(60):
        growth = np.repeat(np.cumsum(rng.normal(0, 0.05, 12)) / 7, 7)
        cases = rng.negative_binomial(30, 30 / (30 + 300 * weekdays * np.exp(np.cumsum(growth))))
        posterior = posterior_of(daily_table(new_cases=cases[:70]))
        paths = posterior.project(days_ahead(posterior, 14), rng).counts["cases"].draw(1, rng)
        ranks.append(np.mean(paths[:, 7:].sum(axis=1) < cases[77:].sum()))
        patterns.append(np.median(paths[:, 7:], axis=0) / np.median(paths[:, 7:], axis=0).mean())
    distances = np.abs(np.array(ranks) - 0.5)
    assert 0.38 < np.mean(distances < 0.25) < 0.75
    assert np.mean(distances < 0.45) > 0.85
    assert np.mean(patterns, axis=0) == pytest.approx(weekdays[:7], abs=0.05)


@pytest.mark.parametrize(("days_a_count", "size"), [(1, 4), (1, 60), (7, 3)])
def test_the_dispersion_is_recovered(days_a_count, size):
    sizes = size * days_a_count
    cases = np.random.default_rng(0).negative_binomial(sizes, sizes / (sizes + 2000), 400)
    table = pd.DataFrame(
        {"date": pd.date_range("2020-03-07", periods=400, freq=f"{days_a_count}D"), "new_cases": cases}
    )
    assert posterior_of(table).model.ratio_processes[0].dispersion == pytest.approx(size, rel=0.25)


def test_days_that_are_left_out_do_not_change_the_share_reported():
    table = daily_table(new_cases=np.full(60, 200)).rename(columns={"date": "specimen_date"})
    left_out, taken = (
        quantity(undercount.estimate(table, reporting_delay=delay), "cumulative_reported_fraction")[
            "median"
        ].iloc[-1]
        for delay in (None, 0)
    )
    assert left_out == pytest.approx(taken, rel=0.06)


def test_the_spread_between_regions_leaves_out_their_sampling_error():
    rng, events = np.random.default_rng(0), 6
    levels = rng.normal(0, 0.3, 2000) + rng.normal(0, 1 / np.sqrt(events + 0.5), 2000)
    fit = _fit_random_effects(levels[:, None], np.full((2000, 1), events))
    assert fit.between_region_sd == pytest.approx(0.3, abs=0.07)
