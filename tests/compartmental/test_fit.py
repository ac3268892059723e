from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray
from arviz_stats import summary

import undercount
from tests.support import daily_table
from undercount import Model
from undercount.compartmental.fit.changes import Optimum

NEW_YORK = {"t0": 33, "sigma": 33, "p0": 0.87, "lambda0": 0.1, "beta": 2, "f_D": 0.12, "r": 12}


def noisy(model, days, population=1e6, seed=1, **values):
    cases = undercount.simulate(model, days=days - 1, population=population, values=values).to_frame()[
        "cases"
    ]
    return daily_table(new_cases=np.random.default_rng(seed).negative_binomial(30, 30 / (30 + cases)))


@pytest.mark.parametrize("method", ["least-squares", "mcmc"])
def test_known_parameters_are_recovered_and_bands_hold_the_counts(method):
    table = pd.concat(
        noisy("sir", 90, seed=seed, beta=0.45, rho=0.3).assign(region=f"r{seed}") for seed in range(20)
    )
    result = undercount.fit("sir", table, population=1e6, method=method, starts=4)
    found = result.to_frame()
    truth = found["parameter"].map({"beta": 0.45, "rho": 0.3, "I0": 10, "size_cases": 30})
    assert all(answer.converged for answer in result.regions)
    assert 0.8 <= truth.between(found["lower"], found["upper"]).mean() <= 0.98
    fitted = result.to_frame("fitted")
    assert 0.82 < fitted["observed"].between(fitted["lower"], fitted["upper"]).mean() < 0.98


def test_early_growth_does_not_determine_the_reported_share():
    result = undercount.fit("sir", noisy("sir", 20, 1e9, rho=0.3, I0=100), population=1e9)
    assert result.to_frame().set_index("parameter")["determined"][["beta", "rho"]].tolist() == [True, False]
    assert "do not determine rho" in " ".join(result.regions[0].warnings)


def test_short_chains_are_not_passed_off_as_converged():
    answer = undercount.fit("sir", noisy("sir", 60), population=1e6, method="mcmc", iterations=40).regions[0]
    assert not answer.converged
    assert "--iterations" in " ".join(answer.warnings)


def test_arviz_opens_the_draws(tmp_path):
    result = undercount.fit("sir", noisy("sir", 60), population=1e6, method="mcmc")
    result.save(tmp_path)
    table = pd.read_csv(tmp_path / "draws.csv").pivot(
        index=["chain", "draw"], columns="parameter", values="value"
    )
    theirs = summary(xarray.DataTree.from_dict({"posterior": table.to_xarray()}), round_to="none")
    np.testing.assert_allclose(
        theirs["r_hat"][result.to_frame()["parameter"]], result.to_frame()["rhat"], atol=1e-3
    )


@pytest.mark.parametrize("changes", [0, 1])
def test_the_number_and_date_of_changes_are_found(changes):
    values = {"tau1": 35, "beta1": 0.15} if changes else {}
    table = noisy("sir", 70, beta=0.35, rho=0.5, **values)
    numbers = undercount.fit("sir", table, population=1e6, changes="auto", starts=6).regions[0].numbers
    assert numbers["changes"] == changes
    assert all(date["lower"] <= "2021-04-05" <= date["upper"] for date in numbers["change_dates"])
    likelihoods = [each["log_likelihood"] for each in numbers["compared"]]
    assert likelihoods == sorted(likelihoods)
    assert len(likelihoods) == changes + 2


def test_several_weekly_series_are_fitted_at_once():
    truth = {"beta0": 0.35, "alpha1": 0.3}
    run = undercount.simulate("seir-hd", days=139, values=truth | {"E_init": 50}).to_frame()
    table = (
        daily_table(new_cases=run["cases"], new_deaths=run["deaths"]).set_index("date").rolling(7).sum()[6::7]
    )
    result = undercount.fit(
        "seir-hd", table.round(), population=1e6, start="2021-03-01", values={"alpha": 0.05, "sigma": 1}
    )
    found = result.to_frame().set_index("parameter")["best"]
    assert found[list(truth)].tolist() == pytest.approx(list(truth.values()), rel=0.01)


@pytest.mark.parametrize(
    ("model", "published", "peak"),
    [
        ("gamma-curve", [28.7, 2791.6, 8653.2, 7247.1, 382.6], (84, 9797)),
        ("distancing", [16.7, 2163.5, 12357.8, 6311.6, 840.9], (80, 13448)),
    ],
)
def test_the_new_york_curves(model, published, peak):
    cases = undercount.simulate(model, days=150, population=19_216_182).to_frame()["cases"]
    np.testing.assert_allclose(cases[[45, 60, 75, 100, 150]], published, rtol=0.002)
    assert (cases.idxmax(), round(cases.max())) == peak


def test_the_engine_stays_accurate_with_lambda_at_ten():
    values = {"lambda0": 10, "sigma": 61.44, "beta": 0.49, "p0": 0.49}
    ode, fine, finer = (
        undercount.simulate("distancing", days=150, values=values, **engine).to_frame()["cases"]
        for engine in ({}, {"engine": "steps", "step": 0.0004}, {"engine": "steps", "step": 0.0002})
    )
    assert np.abs(ode - (2 * finer - fine)).max() < 1e-4 * ode.max()


def test_the_new_york_likelihood(real_data):
    folder = real_data / "us_msas"
    options = {"population": folder / "population.csv", "region": "New York City", "until": "2020-06-21"}
    result = undercount.fit("distancing", folder / "counts.csv", values=NEW_YORK, **options)
    assert result.regions[0].numbers["log_likelihood"] == pytest.approx(-890.14, abs=0.1)


def test_wuhan(real_data):
    model, options = Model.load("examples/wuhan.toml"), {"population": 10_000_000}
    result = undercount.fit(
        model, real_data / "wuhan/counts.csv", since="2020-01-01", until="2020-02-29", **options
    )
    best = result.to_frame().set_index("parameter")["best"].to_dict()
    run = undercount.simulate(model, days=59, values=best, **options).to_frame()
    np.testing.assert_allclose(run["Re"][[0, 10, 25, 40, 50]], [3.54, 3.32, 1.18, 0.51, 0.28], atol=0.05)
    assert 1 - run["cases"].sum() / run["infections"].sum() == pytest.approx(0.87, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "betta=1"], "Did you mean 'beta'"),
        (["--set", "rho=2"], "outside its bounds"),
        (["--set", "beta=fast"], "neither a number nor a date"),
        (["--changes", "-1"], "--changes"),
        (["--observation", "cases=gamma"], "poisson"),
        (["--start", "2021-01-01"], "after the first count"),
    ],
)
def test_a_senseless_call_exits_2(cli, counts_file, options, message):
    finished = cli("fit", "sir", counts_file, *options)
    assert finished.code == 2
    assert message in finished.err


@pytest.mark.parametrize(("population", "is_warned"), [(100, True), (1000, False)])
def test_a_size_beyond_the_population_is_pointed_out(population, is_warned):
    sizes = undercount.simulate("sir", days=30, population=1000).to_frame()["I"].round()
    result = undercount.fit("sir", daily_table(I=sizes), population=population, starts=2)
    assert ("Check --population" in result.regions[0].headline) == is_warned
    assert (result.regions[0].status == "failed") == is_warned


@pytest.mark.parametrize(
    ("aic", "bic", "is_preferred"), [(489, 489, True), (491, 480, False), (480, 491, False)]
)
def test_a_change_point_needs_both_criteria_to_improve_by_over_ten(aic, bic, is_preferred):
    larger, smaller = SimpleNamespace(aic=aic, bic=bic), SimpleNamespace(aic=500, bic=500)
    assert Optimum.is_preferred_to(larger, smaller) == is_preferred
