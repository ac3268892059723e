import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import decay
from undercount import Model, NumericalError
from undercount.compartmental.simulation import run_model
from undercount.engine.program import Program, new_seeds
from undercount.tasks import random_stream

RANDOM = ["gillespie", "binomial", "langevin"]


@pytest.mark.parametrize(
    ("engine", "mean"), [("gillespie", "ode"), ("langevin", "ode"), ("binomial", "steps")]
)
def test_in_a_large_population_the_mean_is_the_deterministic_run(engine, mean):
    model = Model.load("seir").with_values({"I0": 2000})
    runs, exact = (run_model(model, name, 200_000, 80, runs=40).outputs["cases"] for name in (engine, mean))
    assert np.abs(runs.mean(axis=0) - exact).max() < 0.01 * exact.max()


@pytest.mark.parametrize("engine", RANDOM)
@pytest.mark.parametrize("name", ["sir", "seir-hd", "distancing"])
def test_people_are_conserved_and_never_negative(engine, name):
    sizes = np.array(list(run_model(Model.load(name), engine, 300, 80, runs=20).compartments.values()))
    assert sizes.min() >= 0
    np.testing.assert_allclose(sizes.sum(axis=0), 300 + (name == "distancing"))


def test_extinction_and_final_size_agree_with_theory():
    removed = run_model(
        Model.load("sir").with_values({"I0": 1}), "gillespie", 2000, 200, runs=3000
    ).compartments["R"][:, -1]
    assert (removed < 200).mean() == pytest.approx(1 / 2.5, abs=0.025)
    final = optimize.brentq(lambda share: 1 - share - np.exp(-2.5 * share), 0.1, 1)
    assert removed[removed >= 200].mean() / 2000 == pytest.approx(final, abs=0.003)


@pytest.mark.parametrize(
    ("tables", "hazard"),
    [
        ({"varying": {"k": {"times": [1.4], "values": [0, 0.5]}}}, 0.8),
        ({"definitions": {"k": "0.2 * t"}}, 0.9),
        ({"definitions": {"k": "0.3 * (1 + sin(5 * t))"}}, 0.9 + 0.06 * (1 - np.cos(15))),
    ],
)
def test_gillespie_is_exact_with_varying_rates(tables, hazard):
    model = decay(parameters={}, initial={"A": 5}, **tables)
    left = run_model(model, "gillespie", 5, 3, runs=10_000).compartments["A"][:, 3].astype(int)
    expected = 10_000 * stats.binom.pmf(range(6), 5, np.exp(-hazard))
    assert stats.chisquare(np.bincount(left), expected).pvalue > 0.001


@pytest.mark.parametrize("rate", [2, 12, 100, 1e4])
@pytest.mark.parametrize("engine", ["gillespie", "langevin"])
def test_rates_faster_than_the_step_keep_their_mean(engine, rate):
    flows = [{"from": "A", "to": "B", "rate": "k * A"}, {"from": "B", "to": "C", "rate": "0.1 * B"}]
    model = decay(compartments=["A", "B", "C"], flows=flows, parameters={"k": rate}, outputs={})
    left = run_model(model, engine, 1000, 5, runs=200).compartments["B"][:, 5]
    assert left.mean() == pytest.approx(
        1000 * rate / (rate - 0.1) * (np.exp(-0.5) - np.exp(-5 * rate)), rel=0.01
    )


def test_gillespie_day_by_day_is_the_whole_run_with_its_delays():
    model = decay(delays={"left": {"mean": 3, "sd": 2}})
    program = Program(model, "gillespie")
    whole = program.solve(program.slots(1000), 11, seeds=new_seeds(random_stream(5, 0)), keep_states=True)
    found = run_model(model, "gillespie", 1000, 10, seed=5)
    np.testing.assert_allclose(found.outputs["left"][0], whole.outputs["left"], atol=1e-9)
    assert (found.compartments["A"][0] == whole.states[:-1, 0]).all()


def test_competing_exits_are_multinomial():
    flows = [{"from": "A", "to": "B", "rate": "A"}, {"from": "A", "to": "C", "rate": "2 * A"}]
    model = decay(compartments=["A", "B", "C"], flows=flows, outputs={})
    found = run_model(model, "binomial", 1000, 1, runs=8000, step=1).compartments
    chances = (1 - np.exp(-3)) * np.array([1, 2]) / 3
    exact = 1000 * (np.diag(chances) - np.outer(chances, chances))
    np.testing.assert_allclose(np.cov(found["B"][:, 1], found["C"][:, 1]), exact, rtol=0.06)


def test_a_run_is_the_same_among_any_number_of_runs():
    few, many = (
        run_model(Model.load("sir"), "binomial", 1000, 30, runs=runs).outputs["cases"] for runs in (3, 70)
    )
    assert (few == many[:3]).all()
    assert (few[0] != few[1]).any()


@pytest.mark.parametrize("engine", RANDOM)
def test_a_negative_rate_is_an_error(engine):
    with pytest.raises(NumericalError, match="negative"):
        run_model(decay(flows=[{"name": "leave", "from": "A", "to": "B", "rate": "-k * A"}]), engine, 1000, 3)


@pytest.mark.parametrize(
    ("people", "chance"),
    [(5, 0.3), (1000, 0.01), (30, 0.5), (200, 0.9), (10**4, 0.2), (10**9, 3e-6), (79, 0.5), (81, 0.5)],
)
def test_binomial_steps_are_binomial(people, chance):
    model = decay(initial={"A": people}, parameters={"k": chance}, time={"exit_probability": "linear"})
    assert_follows(many_runs(model, people, 1)[:, 1], stats.binom(people, chance))


@pytest.mark.parametrize("mean", [0.3, 25, 60, 1e7])
def test_arrivals_and_random_starts_are_poisson_and_independent(mean):
    model = decay(
        compartments=["A", "B", "C"],
        flows=[{"to": "C", "rate": "k"}],
        parameters={"k": mean},
        initial={"A": "poisson(k)", "B": "poisson(k)"},
        outputs={},
    )
    sizes = many_runs(model, 1e9, 1)
    for column in sizes.T:
        assert_follows(column, stats.poisson(mean))
    assert np.abs(np.corrcoef(sizes.T) - np.eye(3)).max() < 0.01


def test_a_start_is_rounded_to_whole_people_without_bias():
    sizes = many_runs(decay(initial={"A": 2.3, "B": 0.7}), 3, 0)
    assert set(sizes[:, 0]) == {2, 3} and set(sizes.sum(axis=1)) == {3}
    assert sizes[:, 0].mean() == pytest.approx(2.3, abs=0.005)


def many_runs(model, population, days, runs=400_000):
    program, seeds = Program(model, "binomial", step=1), new_seeds(np.random.default_rng(1), runs)
    return program.solve_many(np.tile(program.slots(population), (runs, 1)), days, seeds=seeds).last_state


def assert_follows(counts, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.0005, 0.9995, 60)))
    edges = edges[edges < distribution.support()[1]]
    expected = np.diff(distribution.cdf(edges), prepend=0, append=1) * counts.size
    assert (
        stats.chisquare(np.bincount(np.searchsorted(edges, counts), minlength=expected.size), expected).pvalue
        > 0.001
    )
