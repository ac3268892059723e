import numpy as np
import pytest

import undercount
from benchmarks.qsir_paper import STATES, nine_states, simulated, truth
from tests.support import central_difference, decay, only_region
from undercount import Model
from undercount.compartmental.quarantine.bootstrap import GaussianProcess
from undercount.compartmental.quarantine.curves import case_curves
from undercount.compartmental.quarantine.result import Counterfactual
from undercount.compartmental.quarantine.training import Training
from undercount.model.model import declaration


@pytest.fixture(scope="module")
def table():
    return simulated(1)


@pytest.fixture(scope="module")
def result(table):
    return undercount.quarantine(table, population=5e6, reopening="2021-04-20", starts=3, refits=40)


def test_qsir_has_54_parameters():
    assert sum(parameter.fit for parameter in declaration(Model.load("qsir")).parameters.values()) == 54


def test_any_rate_can_be_a_network():
    model = decay(
        parameters={},
        networks={"k": {"inputs": ["t / 10"], "hidden": 2, "activation": "tanh", "output": "abs"}},
    )
    weights = {"k_w1_1": 1, "k_b1": 0, "k_v1": -0.5, "k_v2": 0}
    left = undercount.simulate(model, days=10, values=weights).to_frame()["A"].iloc[-1]
    assert left == pytest.approx(1000 * np.cosh(1) ** -5, rel=1e-5)


def test_the_training_gradient_is_exact(table):
    training = Training.of(case_curves(only_region(table[:30]), 14), 5e6)
    point = training.random_start(np.random.default_rng(1))
    numerical = central_difference(lambda at: np.float64(training.quadratic_approximation(at).value), point)
    np.testing.assert_allclose(
        training.quadratic_approximation(point).gradient, numerical, rtol=1e-3, atol=1e-2
    )


def test_the_growth_rate_is_recovered_and_the_counterfactual_covered(result):
    found, run = result.to_frame(), truth(0.18)
    beta, gamma = result.to_frame("refits")[["beta", "gamma"]].median()
    assert np.abs((beta - gamma - found["q"]) - (0.23 - run["q"]))[10:].mean() < 0.01
    held = truth(0.23)
    averted = result.regions[0].numbers["averted"]
    assert 0 < averted["lower"] < (run["cumulative"] - held["cumulative"]).iloc[-1] < averted["upper"]
    assert found["q_held"][:50].equals(found["q"][:50])
    assert found["q_held"][50:].nunique() == 1


def test_the_engines_agree(result):
    last = result.to_frame("engines").query("quantity == 'cumulative'").groupby("engine").last()
    assert last["mean"].tolist() == pytest.approx(
        [result.to_frame()["cumulative_fitted"].iloc[-1]] * 3, rel=0.03
    )
    widths = last["upper"] - last["lower"]
    assert widths["gillespie"] == pytest.approx(widths["langevin"], rel=0.3)


@pytest.mark.parametrize("engine", ["ode", "steps", "gillespie", "binomial", "langevin"])
def test_simulate_runs_the_fitted_model(result, tmp_path, engine):
    result.save(tmp_path)
    (path,) = tmp_path.glob("qsir-*.toml")
    run = undercount.simulate(path, days=30, engine=engine, step=0.02, runs=10).to_frame().query("day == 30")
    assert run["cumulative"].mean() == pytest.approx(result.to_frame()["cumulative_fitted"][30], rel=0.1)


def test_the_recovered_are_derived_where_they_are_not_counted(table):
    curves = case_curves(only_region(table.drop(columns="cumulative_recovered")), 10)
    assert curves.active[-1] == table["cumulative_cases"].diff(10).iloc[-1]
    assert curves.assumed_recovery_days == 10


@pytest.mark.parametrize(
    ("options", "reason"),
    [(["--reopening", "2022-01-01"], "outside the data"), (["--until", "2021-03-15"], "too short")],
)
def test_what_cannot_be_fitted_exits_2(cli, table, tmp_path, options, reason):
    table.to_csv(tmp_path / "x.csv", index=False)
    finished = cli("quarantine", tmp_path / "x.csv", *options)
    assert finished.code == 2
    assert reason in finished.err


def test_nevada_is_fitted_at_least_as_well_as_in_the_paper(real_data):
    numbers = nine_states(region="Nevada", refits=0).regions[0].numbers
    assert 100 * numbers["active_error"] <= STATES.set_index("region")["mape"]["Nevada"]
    assert numbers["averted_share"]["median"] > 0.2


def test_the_curves_without_reopening_follow_from_the_held_q(result):
    found = result.to_frame()
    assert found["spread_held"][:50].equals(found["spread"][:50])
    assert (found["spread_held"] < found["spread"])[70:].all()
    assert (found["spread_held"] < found["rt_held"]).all()
    np.testing.assert_allclose(found["rt_held"][50:], truth(0.23)["rt"][50:], atol=0.06)
    np.testing.assert_allclose(found["recovered_fitted"][30:], truth(0.18)["R"][30:], rtol=0.15)
    month = result.regions[0].numbers["rt_after_reopening"]
    assert month["highest"] == pytest.approx(truth(0.18)["rt"][50:81].max(), abs=0.06)


def test_the_gaussian_process_predicts_residuals_that_it_has_not_seen():
    rng, days = np.random.default_rng(1), np.arange(300)
    covariance = 0.95 * np.exp(-0.5 * ((days[:, None] - days) / 5) ** 2) + 0.05 * np.eye(days.size)
    residuals = 0.1 * np.linalg.cholesky(covariance) @ rng.standard_normal(days.size)
    hidden = days % 2 == 1
    process = GaussianProcess.fitted_to(np.where(hidden, np.nan, residuals))
    mean, lower, upper = process.predictive_band()[:, hidden]
    assert process.length_scale == 5
    assert np.std(residuals[hidden] - mean) < 0.03
    assert 0.8 < np.mean((lower < residuals[hidden]) & (residuals[hidden] < upper)) < 0.97


def test_no_cost_is_put_on_a_reopening_after_which_q_rose(table, tmp_path):
    result = undercount.quarantine(table[:50], population=5e6, reopening="2021-03-12", starts=1, refits=0)
    (answer,) = result.regions
    assert answer.status == "ok"
    assert answer.headline.startswith("No cost can be put")
    assert answer.numbers["averted_share"] == {"median": None, "lower": None, "upper": None}
    result.save(tmp_path)
    assert "Share averted" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_no_share_is_given_if_refits_run_away():
    def counterfactual(lower):
        band = np.array([0.2, lower, 0.5])
        bands = {"averted": 1000 * band, "averted_share": band, "fall_in_q": band}
        return Counterfactual(reopening=0, hold_days=14, held_rt=1, held_q=0.2, mean_q_after=0.19, **bands)

    assert counterfactual(-3).why_meaningless
    assert not counterfactual(-0.3).why_meaningless


def test_a_fit_that_misses_its_data_fails(table):
    """Nearly everyone is declared recovered at once, every fortnight."""
    cases = table["cumulative_cases"][:56]
    batches = table[:56].assign(cumulative_recovered=(0.97 * cases).round().where(cases.index % 14 == 1))
    options = {"population": 5e6, "reopening": "2021-04-10", "starts": 1, "refits": 0}
    (answer,) = undercount.quarantine(batches.ffill().fillna(0), **options).regions
    assert answer.status == "failed"
    assert not answer.facts
    assert answer.numbers["averted"]["median"] is None


def test_batches_of_recoveries_do_not_lose_the_total_in_louisiana(real_data):
    assert nine_states(region="Louisiana", refits=0, starts=2).regions[0].numbers["cumulative_error"] < 0.15
