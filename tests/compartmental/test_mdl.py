from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import undercount
from benchmarks import serosurveys
from tests.support import daily_table, only_region, quantity, total
from undercount import Model
from undercount.compartmental.mdl.calibrators import Calibrator
from undercount.compartmental.mdl.chains import choose_periods
from undercount.compartmental.mdl.search import adjust_days, bits_each, description_length, scan_rates
from undercount.compartmental.mdl.window import Window, compile_for_mdl, smoothed
from undercount.engine.program import Program


def test_code_lengths_match_the_published_table():
    published = [6.8405, 6.8405, 8.4254, 8.8405, 10.3777, 11.8944, 12.8405, 17.6663, 21.8531]
    np.testing.assert_allclose(
        bits_each(np.array([0, -2.99, 3, 4, 5, 10, 16, 100, 1000])), published, atol=1e-4
    )


def test_smoothing_keeps_a_straight_line():
    series = only_region(daily_table(new_cases=100 + 2 * np.arange(60)), counts="new").series["cases"]
    np.testing.assert_allclose(smoothed(series, series.start[0], 60)[3:-3], series.count[3:-3], atol=1)


def test_sub_periods_break_where_growth_changes():
    counts = np.round(200 * np.exp(np.cumsum(np.repeat([0.1, -0.08], [30, 25]))))
    first, second = choose_periods(counts, 0)
    assert abs(first.end - 29) <= 1
    assert (first.start, second.start, second.end) == (0, first.end + 1, 54)


def sir_cases(**values):
    program = Program(Model.load("sir"))
    return program.solve(program.slots(50_000, values), 70).outputs["cases"].round()


def test_base_finds_the_reported_share_once_susceptibles_run_out():
    table = daily_table(new_cases=sir_cases(beta=0.4, rho=0.3))
    periods = pd.DataFrame({"start": table["date"][:1], "end": table["date"].iloc[-1]})
    result = undercount.estimate(table, method="base", model="sir", periods=periods, population=50_000)
    assert result.to_frame("periods").set_index("parameter")["value"]["rho"] == pytest.approx(0.3, rel=0.05)


def test_step_two_keeps_the_total_and_never_lengthens_the_code():
    cases = sir_cases(rho=0.5)[:25]
    program = compile_for_mdl(Model.load("saphire"))
    window = Window(program, 1e6, {"cases": cases}, slice(0, 25), model_day=0, previous=None, weight=0.01)
    baseline = window.calibrate(None, 1.0)
    scan = scan_rates(window, baseline, 1.0, "paper", Calibrator())
    found = adjust_days(window, baseline, scan, int(np.argmin(scan.costs)), 30, calibrator=Calibrator())
    assert found.candidate.sum() == pytest.approx(cases.sum() / found.rate)
    assert found.bits_after <= found.bits_before
    assert np.isfinite(found.costs).all()


def test_a_model_without_roles_is_refused(outbreak):
    model = Model.load("sir").extend(roles={"total": None})
    with pytest.raises(undercount.InputError, match=r"\[roles\]"):
        undercount.estimate(outbreak.counts, method="mdl", model=model)


@pytest.mark.parametrize("rule", ["restart", "published"])
def test_mdl_beats_base_on_the_papers_regions(real_data, rule):
    options = {"periods": serosurveys.spring_periods(), "mdl_rule": rule}
    mdl, base = (serosurveys.estimated("us_metros", method=method, **options) for method in ("mdl", "base"))
    assert serosurveys.fold_error(mdl) < min(1.9, serosurveys.fold_error(base))
    assert serosurveys.coverage(mdl) >= 0.75


@pytest.mark.parametrize("calibrator", ["mcmc", "iterated-filtering"])
def test_the_random_calibrators_agree_with_the_mode(calibrator):
    table = daily_table(new_cases=sir_cases(beta=0.4, rho=0.3, I0=100))
    options = {
        "method": "base",
        "model": "sir",
        "population": 50_000,
        "periods": pd.DataFrame({"start": ["2021-03-01"], "end": ["2021-05-09"]}),
    }
    mode, other = (
        undercount.estimate(table, **options, **more)
        .to_frame("periods")
        .set_index("parameter")
        .loc["reported_rate"]
        for more in ({}, {"calibrator": calibrator, "repeats": 3})
    )
    assert other["mean"] == pytest.approx(mode["value"], rel=0.1)
    assert other["sd"] > 0


@pytest.mark.parametrize("rule", ["restart", "published"])
def test_deaths_anchor_the_rate(outbreak, rule):
    result = undercount.estimate(
        outbreak.counts, method="mdl", mdl_anchor=True, mdl_rule=rule, population=outbreak.population
    )
    assert total(result)["median"] == pytest.approx(outbreak.truth["infections"].sum(), rel=0.35)
    assert result.regions[0].numbers["anchored_by"] == ["deaths"]


def test_rho_is_the_ratio_of_errors_against_the_survey(outbreak):
    survey = pd.DataFrame({"start": ["2020-08-17"], "n": [1000], "prevalence": [0.03]})
    periods = pd.DataFrame({"start": ["2020-07-20"], "end": ["2020-08-16"]})
    result = undercount.estimate(
        outbreak.counts, method=["mdl", "base"], serology=survey, periods=periods, population=500_000
    )
    mdl, base = quantity(result, "cumulative_infections").loc["2020-08-10", "median"] - 15_000
    assert result.regions[0].numbers["rho"]["serology"] == pytest.approx(abs(base / mdl), rel=0.01)
    assert result.to_frame("projection")["observed"].notna().sum() == 28
    drawn = {
        trace.name: trace.y for trace in result.plot(chart="Total infections against the serosurveys").data
    }
    assert list(drawn) == ["mdl", "base", "serosurvey"]
    assert drawn["serosurvey"] == (15_000,)


def test_the_description_length_codes_the_baseline_and_then_differences_from_it():
    reported, total = np.array([10.0, 20.0]), np.array([50.0, 90.0])
    baseline = SimpleNamespace(values=np.array([30.0, 8.0]), reported=np.array([4.0, 9.0]))
    fit = SimpleNamespace(values=np.array([34.0, 3.0]), rate=0.5, total=np.array([70.0, 100.0]))
    coded = np.array([30, 8, 4, -5, 21, 36, 10, 40])
    assert description_length(reported, total, baseline, fit) == pytest.approx(bits_each(coded).sum())
