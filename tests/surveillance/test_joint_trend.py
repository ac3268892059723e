"""What is happening now: learned smoothness, the verdict, late reports, imports and the fatality ratio."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import undercount
from benchmarks import rt_coverage, rt_race
from examples.outbreak import after_delay, gamma_days
from tests.support import daily_table, only_region, quantity
from undercount.inference.curvature import Banded, QuadraticApproximation
from undercount.model.disease import load_disease
from undercount.surveillance.joint.model import JointModel
from undercount.surveillance.joint.pooling import common_growth
from undercount.surveillance.joint.settings import JointSettings
from undercount.surveillance.joint.smoothness import GrowthPrior, _Linearised

COVID = load_disease("covid-19")
DAYS = 84


def exponential(rate, seed=0, last=600):
    return np.random.default_rng(seed).poisson(last * np.exp(rate * (np.arange(DAYS) - DAYS)))


def rt_of(rate):
    """By the Euler-Lotka equation."""
    weights = COVID.generation_weights()
    return 1 / (weights @ np.exp(-rate * np.arange(weights.size)))


def triangle(final, seed=0, wait=5):
    """The counts by date and date of report, as they stood on the last date."""
    cells = np.random.default_rng(seed).multinomial(final, gamma_days(wait, 3, 25))
    date, delay = np.nonzero(np.add.outer(np.arange(final.size), np.arange(25)) < final.size)
    first = pd.Timestamp("2021-03-01")
    return pd.DataFrame(
        {
            "date": first + pd.to_timedelta(date, "D"),
            "report_date": first + pd.to_timedelta(date + delay, "D"),
            "new_cases": cells[date, delay],
        }
    )


def trend(result):
    return result.regions[0].numbers["trend"]


def test_the_marginal_likelihood_is_that_of_a_dense_normal():
    rng, size = np.random.default_rng(0), 9
    observed, index = rng.normal(size=size), np.arange(size)
    priors = [GrowthPrior(damping, rng.uniform(0.05, 1, size - 1), 0.1) for damping in (0.8, 0.6, 1.0)]
    # A vague prior on the level makes each proper.
    bands = [Banded(prior.precision(index, size), np.empty((0, size))) for prior in priors]
    precisions = [band.toarray() + np.eye(size) * 1e-7 for band in bands]
    information = Banded.of(sparse.csr_array(precisions[0] + 4 * np.eye(size)))
    linearised = _Linearised(
        np.zeros(size), QuadraticApproximation(0.0, 4 * observed, information), priors[0], index
    )
    ours = [linearised.log_marginal_likelihood(prior) for prior in priors]
    exact = [
        stats.multivariate_normal(cov=np.linalg.inv(each) + np.eye(size) / 4).logpdf(observed)
        for each in precisions
    ]
    assert np.diff(ours) == pytest.approx(np.diff(exact), abs=1e-3)


def test_a_steady_curve_is_learned_to_be_smoother_than_a_wavering_one():
    wavering = np.random.default_rng(0).poisson(600 * np.exp(0.6 * np.sin(np.arange(DAYS) / 5)))
    scales = []
    for cases in (exponential(0.03), wavering):
        model = JointModel(only_region(daily_table(new_cases=cases)), JointSettings(COVID))
        model.fit()
        scales.append(model.growth_prior.scale)
    assert scales[0] < 0.07 < 0.2 < scales[1]


@pytest.mark.parametrize(("rate", "verdict"), [(0.04, "growing"), (0, "unclear"), (-0.03, "declining")])
def test_the_verdict_leads_the_answer_with_the_true_rate(rate, verdict):
    result = undercount.estimate(daily_table(new_cases=exponential(rate)))
    assert trend(result)["verdict"] == verdict
    assert trend(result)["growth_rate"] == pytest.approx(rate, abs=0.008)
    assert quantity(result, "rt")["median"].iloc[-1] == pytest.approx(rt_of(rate), abs=0.06)
    assert result.regions[0].headline.startswith(f"As of {trend(result)['date']}")
    assert verdict in result.regions[0].headline.split(".")[0]


@pytest.mark.parametrize("kind", ["abrupt", "smooth"])
def test_intervals_of_rt_cover_the_truth(kind):
    assert (rt_coverage.coverage(kind, range(25)) > 0.8).all()


def test_rt_is_as_accurate_as_epinow2(real_data):
    errors = rt_race.compared_rt(rt_race.our_rt()).groupby("is_recent")["error"].mean()
    assert (errors <= [0.048, 0.085]).all()


def test_late_reports_do_not_pass_for_a_decline_in_any_command(tmp_path):
    final = exponential(0.03)
    table = triangle(final)
    result = undercount.estimate(table)
    assert trend(result)["growth_rate"] == pytest.approx(0.03, abs=0.012)
    width = [
        each["growth_rate_upper"] - each["growth_rate"]
        for each in (trend(result), trend(undercount.estimate(daily_table(new_cases=final))))
    ]
    assert width[0] > width[1]
    week = undercount.forecast(table, weeks=2).regions[0].numbers["cases"]["weeks"][1]["median"]
    assert week == pytest.approx((600 * np.exp(0.03 * np.arange(6, 13))).sum(), rel=0.2)
    watched = undercount.monitor(table, state=tmp_path, replay_from="2021-05-16")
    # The counts do grow. The late reports must add no rare count or anomaly to that.
    assert set(watched.to_frame()["kind"]) == {"rise"}


def test_a_surge_is_seen_in_a_count_that_is_still_incomplete(tmp_path):
    final = exponential(0)
    final[-4:] *= 2
    table = triangle(final, wait=3)
    assert table.groupby("date")["new_cases"].sum().iloc[-2] < 600
    alerts = undercount.monitor(table, state=tmp_path, replay_from="2021-05-18").to_frame()
    assert "anomaly" in set(alerts["kind"])


def test_the_last_days_by_specimen_date_are_not_trusted_without_report_dates():
    table = triangle(exponential(0.03)).groupby("date", as_index=False)["new_cases"].sum()
    table = table.rename(columns={"date": "specimen_date"})
    result = undercount.estimate(table)
    assert trend(result)["verdict"] == "growing"
    assert "not trusted" in " ".join(result.warnings)
    for options in ({"until": "2021-05-01"}, {"reporting_delay": 0}):
        assert "not trusted" not in " ".join(undercount.estimate(table, **options).warnings)


def test_regions_that_move_together_sharpen_each_others_verdict():
    def regions(rates):
        tables = (
            daily_table(new_cases=exponential(rate, seed, 20)).assign(region=f"r{seed}")
            for seed, rate in enumerate(rates)
        )
        return pd.concat(tables)

    alike, unlike = regions([0.03] * 12), regions([0.03, *np.linspace(-0.04, 0.25, 11)])
    priors = [
        common_growth([only_region(each) for _, each in table.groupby("region")])[0]
        for table in (alike, unlike)
    ]
    assert priors[0].mean == pytest.approx(0.21, abs=0.08)
    assert priors[1].sd > 2 * priors[0].sd
    alone, among = (trend(undercount.estimate(alike, pooling=pooling)) for pooling in (False, True))
    assert (
        among["growth_rate_upper"] - among["growth_rate"] < alone["growth_rate_upper"] - alone["growth_rate"]
    )


@pytest.mark.parametrize("local_rt", [0.3, 0.7])
def test_imports_are_only_in_the_denominator_of_rt(local_rt):
    rng, weights = np.random.default_rng(0), COVID.generation_weights()[1:]
    imported = rng.poisson(20 * np.exp(0.03 * np.arange(DAYS)))
    local = np.zeros(DAYS, dtype=int)
    for day in range(1, DAYS):
        recent = (local + imported)[:day][::-1][: weights.size]
        local[day] = rng.poisson(local_rt * recent @ weights[: recent.size])
    cases = {
        name: after_delay(each, gamma_days(11, 4.5), rng)
        for name, each in (("local", local), ("imported", imported))
    }
    result = undercount.estimate(daily_table(local_cases=cases["local"], imported_cases=cases["imported"]))
    assert quantity(result, "rt")["median"].iloc[40:].to_numpy() == pytest.approx(local_rt, abs=0.07)


@pytest.mark.parametrize("rate", [0.05, -0.02])
def test_the_fatality_ratio_allows_for_deaths_still_to_come(rate):
    rng = np.random.default_rng(1)
    infections = rng.poisson(3000 * np.exp(rate * (np.arange(DAYS + 60) - DAYS - 60)))
    cases = after_delay(rng.binomial(infections, 0.25), gamma_days(11, 4.5), rng)[60:]
    deaths = after_delay(rng.binomial(infections, 0.01), gamma_days(30, 11), rng)[60:]
    ratio = (
        undercount.estimate(daily_table(new_cases=cases, new_deaths=deaths))
        .regions[0]
        .numbers["fatality_ratio"]
    )
    assert ratio["lower"] < 0.04 < ratio["upper"]
    assert abs(np.log(ratio["median"] / 0.04)) < 0.6 * abs(np.log(deaths.sum() / cases.sum() / 0.04))


@pytest.mark.parametrize(
    ("name", "options", "rt"),
    [
        ("reporting_triangle", {}, 1.16),
        ("recent_days_incomplete", {}, 1.16),
        ("imported_and_local_cases", {}, 0.3),
        ("imported_line_list", {}, 0.4),
        ("growing_line_list", {"disease": "ebola"}, 1.8),
    ],
)
def test_awkward_files_give_their_rt(real_data, name, options, rt):
    result = undercount.estimate(real_data.parent / "inputs" / f"{name}.csv", **options)
    assert quantity(result, "rt")["median"].iloc[-1] == pytest.approx(rt, rel=0.15)
