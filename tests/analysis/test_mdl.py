import numpy as np
import pandas as pd
import pytest

import undercount
from benchmarks import serosurveys
from tests.support import daily_table, only_region
from undercount import Model
from undercount.analysis.mdl.code_length import bits_each
from undercount.analysis.mdl.periods import choose_periods
from undercount.analysis.mdl.search import search
from undercount.analysis.mdl.smoothing import smoothed
from undercount.analysis.mdl.window import Window, compile_for_mdl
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
    found = search(window, window.calibrate(None, 1.0), 1.0, "paper", 30)
    assert found.candidate.sum() == pytest.approx(cases.sum() / found.rate)
    assert found.bits_after <= found.bits_before
    assert np.isfinite(found.costs).all()


def test_a_model_without_roles_is_refused(outbreak):
    model = Model.load("sir").extend(roles={"total": None})
    with pytest.raises(undercount.InputError, match=r"\[roles\]"):
        undercount.estimate(outbreak.counts, method="mdl", model=model)


def test_mdl_beats_base_on_the_papers_regions(real_data):
    mdl, base = (
        serosurveys.fold_error(
            serosurveys.estimated("us_metros", method=method, periods=serosurveys.spring_periods())
        )
        for method in ("mdl", "base")
    )
    assert mdl <= 2.3
    assert mdl < base
