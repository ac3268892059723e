import numpy as np
import pytest

import undercount
from benchmarks.annealing_paper import EXPERIMENTS, experiment, italy
from tests.support import central_difference, daily_table
from undercount import Model
from undercount.compartmental.assimilation.design import Twin
from undercount.compartmental.assimilation.setup import AnnealingSettings, action_for
from undercount.inference.annealing import Annealer

REFERENCE = {
    25: [8983049.3, 10468.8, 2069.9, 87.1, 3.2, 703.4, 0.0, 1.9],
    50: [6054315.9, 1257438.9, 402875.2, 64871.9, 4025.1, 288548.6, 80.0, 2046.0],
    100: [1772141.3, 1021953.9, 508744.9, 617045.6, 34748.5, 2136924.8, 17426.5, 138611.0],
    200: [2300021.2, 903378.9, 456270.6, 1186303.1, 131405.3, 1871266.7, 159252.2, 298322.5],
}


def test_hospital_matches_the_reference_run():
    run = undercount.simulate("hospital").to_frame()
    found = run.loc[list(REFERENCE), ["S", "E", "P", "Sym_det", "Sys_det", "R", "D_det", "D"]]
    np.testing.assert_allclose(found, list(REFERENCE.values()), rtol=1e-5, atol=0.05)


def sir_action(days, **settings):
    model, settings = Model.load("sir"), AnnealingSettings(**settings)
    twin = Twin.of(model, 1e4, days, settings)
    action = action_for(model, 1e4, twin.measure(["cases", "R"], 0, 1), settings)
    return action, twin.point(action)


@pytest.mark.parametrize("rule", ["hermite-simpson", "trapezoid"])
@pytest.mark.parametrize("days", [8, 9])
def test_the_banded_equations_are_the_dense_ones(rule, days):
    action, point = sir_action(days, rule=rule, vary=["beta"], initial="model")
    point *= np.random.default_rng(1).uniform(0.9, 1, point.size)

    def residuals(at):
        return np.concatenate(
            [rows.residuals.ravel() for _, rows in action.terms(at, 0.5, derivatives=False)]
        )

    jacobian, normal = central_difference(residuals, point), action.normal(point, 0.5)
    dense = np.linalg.solve(jacobian.T @ jacobian + np.eye(point.size), jacobian.T @ residuals(point))
    np.testing.assert_allclose(
        normal.factor(np.ones(point.size)).solve(normal.gradient), dense, rtol=1e-4, atol=1e-5
    )


def test_hermite_simpson_has_far_smaller_defects_on_the_true_path():
    costs = [
        action.costs(point, 1)["model"]
        for action, point in (sir_action(40, rule=r) for r in ("hermite-simpson", "trapezoid"))
    ]
    assert costs[0] < costs[1] / 30


def test_the_information_is_that_of_the_ordinary_likelihood():
    action, point = sir_action(40, initial="model")
    solution = action.program.solve(action.slots, 40, by=list(action.constants))
    jacobian = np.vstack(
        [solution.sensitivities[each.output] / each.sds[:, None] for each in action.measured]
    )
    annealer = Annealer(action)
    exact = np.linalg.inv(jacobian.T @ jacobian + np.diag(12 / annealer.ranges[-3:] ** 2))
    ours = [annealer.information(point).solve(unit)[-3:] for unit in np.eye(point.size)[-3:]]
    np.testing.assert_allclose(np.diag(ours), np.diag(exact), rtol=0.1)


@pytest.mark.parametrize(
    ("name", "tolerance", "hidden"), [("i", 0.01, 0.02), ("iii", 0.01, 0.02), ("v", 0.06, 0.1)]
)
def test_the_twin_experiments(name, tolerance, hidden):
    result, error = experiment(*EXPERIMENTS[name][:3], starts=1)
    np.testing.assert_allclose(result.to_frame("parameters")["median"], [0.5, 0.3], atol=tolerance)
    assert error < hidden
    assert result.regions[0].numbers["plateau"]


def test_weekly_flows_and_sizes_with_gaps_give_a_varying_rate():
    model = Model.load("sir").extend(definitions={"beta": "0.3 + 0.1 * cos(t / 15)"})
    run = undercount.simulate(model, days=83, values={"I0": 500, "rho": 0.4}).to_frame()
    cases = run["cases"].rolling(7).sum().where(run["day"] % 7 == 6)
    table = daily_table(new_cases=cases, R=run["R"].where(run["day"] % 3 == 0))
    result = undercount.assimilate("sir", table, vary="beta", population=1e6, starts=2)
    beta = result.to_frame().query("quantity == 'beta'")["median"].to_numpy()
    assert np.abs(beta - (0.3 + 0.1 * np.cos(np.arange(84) / 15)))[15:-5].max() < 0.02
    assert result.to_frame("parameters")["median"].item() == pytest.approx(0.4, rel=0.02)


def test_italy_is_non_negative_and_sums_to_the_population(real_data):
    result = italy(starts=1)
    states = (
        result.to_frame()
        .query("kind == 'compartment'")
        .pivot(index="date", columns="quantity", values="median")
    )
    assert (states >= 0).all(axis=None)
    assert np.ptp(states.sum(axis=1)) < 1e-6 * states.iloc[0].sum()
    answer = result.regions[0]
    assert answer.status == "failed"
    assert answer.headline.startswith("The fit failed: it misses")


def identifiable(measure, days):
    result = undercount.design("sir", measure=measure, days=days, noise=0.05, candidates="cases,I,R")
    return result, result.to_frame().set_index("unknown")["identifiable"][["beta", "rho", "I0"]].tolist()


def test_early_cases_cannot_separate_the_reported_share_from_the_initial_size():
    result, found = identifiable("cases", 20)
    assert found == [True, False, False]
    assert result.to_frame("next")["looseness"].iloc[0] < 0.25
    assert set(result.to_frame("smallest")["measured"]) == {"cases,I", "cases,R"}


@pytest.mark.parametrize(("measure", "days"), [("cases,R", 20), ("cases", 70)])
def test_a_second_series_or_the_whole_wave_gives_the_reported_share(measure, days):
    assert identifiable(measure, days)[1][:2] == [True, True]


def test_offering_every_series_loses_none_of_the_smallest_sets():
    result = undercount.design("sir", measure="cases,R", days=20, noise=0.05)
    assert {"I,cases", "R,cases"} <= set(result.to_frame("smallest")["measured"])


def decay(rate, **parameters):
    """X = 1000 exp(-rate t)."""
    return Model(
        name="decay",
        population=1000,
        compartments=["X", "Y"],
        flows=[{"from": "X", "to": "Y", "rate": f"{rate} * X"}],
        parameters={
            name: {"value": v, "bounds": [v / 1.1, 1.1 * v], "fit": True} for name, v in parameters.items()
        },
        initial={"X": 1000},
    )


def verdicts(model, **options):
    result = undercount.design(model, days=21, starts=1, **options)
    return result, result.to_frame().set_index("unknown")


@pytest.mark.parametrize("noise", [0, 1e-6, 0.1])
def test_factors_of_a_product_are_never_identifiable_even_within_narrow_bounds(noise):
    result, found = verdicts(decay("a * b", a=0.5, b=0.2), measure="X", noise=noise)
    assert found["identifiable"][["a", "b", "Y"]].tolist() == [False, False, True]
    assert result.to_frame("smallest").empty


def test_a_total_outflow_says_nothing_about_how_it_is_divided_even_without_noise():
    model = decay("0.1 * share", share=0.3).extend(
        compartments=["Z"], flows=[{"from": "X", "to": "Z", "rate": "0.1 * (1 - share) * X"}]
    )
    _, found = verdicts(model, measure=["X", "Z"], noise=0)
    assert found.loc["share", "identifiable"].tolist() == [False, True]


def test_a_scale_and_a_starting_size_are_not_identifiable_without_noise():
    model = decay("a", a=0.3).extend(
        parameters={name: {"value": 0.5, "bounds": [0, 1], "fit": True} for name in ("share", "start")},
        initial={"X": "1000 * start"},
        outputs={"seen": "share * X"},
    )
    _, found = verdicts(model, measure="seen", noise=0)
    assert found["identifiable"][["a", "share", "start"]].tolist() == [True, False, False]


@pytest.mark.parametrize("noise", [0, 1e-4, 0.1, 1])
def test_the_interval_of_a_decay_rate_is_the_closed_form_at_the_noise_asked_for(noise):
    days = np.arange(21)
    size = 1000 * np.exp(-0.1 * days)
    expected = 1.645 * noise * size.mean() / np.linalg.norm(days * size) / 0.1
    _, found = verdicts(decay("a", a=0.1), measure="X", noise=noise)
    assert found["looseness"]["a"] == pytest.approx(expected, rel=1e-3, abs=1e-8)
    assert found["identifiable"]["a"] == (expected <= 0.25)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_set_is_among_the_smallest_exactly_if_it_is_identifiable_when_measured(noise):
    sets = ["cases", "I", "R", "cases,I", "cases,R", "I,R"]
    result, found = verdicts("sir", measure=sets, noise=noise, candidates="cases,I,R")
    by_set = found.loc[["beta", "rho", "I0"]].groupby("measured")
    sufficient = [name for name, rows in by_set if rows["identifiable"].all()]
    fewest = min(name.count(",") for name in sufficient)
    smallest = result.to_frame("smallest").set_index("measured")["looseness"]
    assert set(smallest.index) == {name for name in sufficient if name.count(",") == fewest}
    widest = by_set["looseness"].max()
    np.testing.assert_allclose(smallest, widest[smallest.index])
    added = result.to_frame("next").query("measured == 'cases' and add == 'R'")
    assert added["looseness"].item() == pytest.approx(widest["cases,R"])


def test_experiment_i_is_identifiable_given_smoothness_and_its_varying_parameters_are_scored():
    measure = "As_det,Sym_det,Sys_det,R,D_det"
    result = undercount.design("hospital", days=201, noise=0, measure=measure, candidates="R,dead", jobs=1)
    assert result.to_frame().set_index("unknown")["identifiable"][["f_sympt", "f_severe"]].all()
    assert any("--smoothness 0" in warning for warning in result.regions[0].warnings)
    late = result.to_frame("varying").query("day >= 50")
    assert set(late["unknown"]) == {"Ki", "d_Sym", "d_Sys"}
    np.testing.assert_allclose(late["estimate"], late["truth"], atol=0.01)
    assert late["variance"].between(0, 1e-4).all()


def test_a_fit_that_misses_one_series_fails_and_headlines_no_estimate():
    run = undercount.simulate("sir", days=59).to_frame()
    table = daily_table(I=run["I"], R=run["R"].to_numpy()[::-1])
    answer = undercount.assimilate("sir", table, population=1e6, starts=1).regions[0]
    assert answer.status == "failed"
    assert answer.headline.startswith("The fit failed: it misses")
    assert all(fact.value is None for fact in answer.facts)
