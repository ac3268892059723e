import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import central_difference, decay
from undercount import Model, NumericalError
from undercount.engine.program import Program


def run(model, days, population=1e6, values=None, **settings):
    program = Program(model, **settings)
    return program.solve(program.slots(population, values), days, keep_states=True)


@pytest.mark.parametrize("rate", [0.01, 0.3, 10, 60])
@pytest.mark.parametrize("kind", ["ode", "steps"])
def test_decay_matches_its_closed_form(rate, kind):
    solution = run(decay(), 10, values={"k": rate}, kind=kind)
    exact = 1000 * np.exp(-rate * np.arange(11))
    np.testing.assert_allclose(solution.states[:, 0], exact, atol=2e-3)
    np.testing.assert_allclose(solution.outputs["left"], -np.diff(exact), atol=2e-3)


def test_seir_matches_scipy():
    def slope(_, state):
        s, e, i, _ = state
        return [-0.5 * s * i / 1e6, 0.5 * s * i / 1e6 - 0.25 * e, 0.25 * e - 0.2 * i, 0.2 * i]

    theirs = solve_ivp(slope, (0, 200), [1e6 - 10, 0, 10, 0], t_eval=range(201), rtol=1e-11, atol=1e-9).y.T
    np.testing.assert_allclose(run(Model.load("seir"), 200).states, theirs, rtol=1e-5, atol=1e-3)


def test_steps_converge_to_the_ode_at_first_order():
    exact = run(Model.load("sir"), 40).states[-1]
    errors = [
        np.abs(run(Model.load("sir"), 40, kind="steps", step=s).states[-1] - exact).max()
        for s in (0.01, 0.005)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.05)


def test_the_ode_solver_is_of_fifth_order():
    # With so loose a tolerance every step is the longest, so halving the rate halves the step.
    def error(rate):
        states = run(decay(), 43, values={"k": rate}, tolerance=1.0).states[:, 0]
        return abs(states[41] / states[21] / np.exp(-20 * rate) - 1)

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("tables", "hazard"),
    [
        ({"varying": {"k": {"times": [2.3], "values": [0.1, 0.7]}}}, 0.1 * 2.3 + 0.7 * 3.7),
        (
            {"varying": {"k": {"times": [1, 4.5], "values": [0.1, 0.5], "interpolation": "linear"}}},
            0.1 + 1.05 + 0.75,
        ),
        ({"definitions": {"k": "0.3 + 0.2 * sin(t)"}}, 1.8 + 0.2 * (1 - np.cos(6))),
    ],
)
def test_varying_rates_match_their_integrals(tables, hazard):
    assert run(decay(parameters={}, **tables), 6).states[-1, 0] == pytest.approx(
        1000 * np.exp(-hazard), rel=1e-5
    )


@pytest.mark.parametrize("kind", ["ode", "steps"])
def test_sensitivities_match_finite_differences(kind):
    model = Model.load("seir").extend(
        parameters={"early": 0.6, "late": 0.2, "change": 20.4},
        varying={"beta": {"times": ["change"], "values": ["early", "late"]}},
    )
    names = ["early", "late", "gamma", "I0", *(["change"] if kind == "ode" else [])]
    program = Program(model, kind, tolerance=1e-10)
    point = program.slots(1e5)[[program.slot[name] for name in names]]

    def cases(values):
        return program.solve(program.slots(1e5, dict(zip(names, values, strict=True))), 40).outputs["cases"]

    exact = program.solve(program.slots(1e5), 40, by=names).sensitivities["cases"]
    np.testing.assert_allclose(exact, central_difference(cases, point), rtol=1e-5, atol=1e-4)


def test_saphire_matches_the_published_simulator():
    start = {"E": 143, "P": 29, "I": 1, "A": 13, "H": 27}
    solution = run(Model.load("saphire").with_values(start | {"b": 0.6485, "r": 0.0825}), 42, 3_857_479)
    assert solution.states[-1].round().tolist() == [3832919, 5820, 3714, 216, 3287, 263, 11259]
    assert round(solution.outputs["cases"][-1]) == 120
    assert round((solution.outputs["infections"] - solution.outputs["cases"])[-1]) == 1340


def test_compartments_that_no_output_needs_are_dropped():
    whole, cut = Program(Model.load("seir")), Program(Model.load("seir"), outputs=["cases"])
    assert cut.layout.compartments == ("S", "E", "I")
    cases = [program.solve(program.slots(1e5), 50).outputs["cases"] for program in (whole, cut)]
    np.testing.assert_allclose(*cases, rtol=1e-5)


@pytest.mark.parametrize("population", [1, 1e3, 1e9])
def test_accuracy_does_not_depend_on_the_unit_of_people(population):
    def shares(size, **settings):
        return run(Model.load("sir"), 150, size, {"I0": 1e-7 * size}, **settings).outputs["cases"] / size

    exact = shares(1e7, tolerance=1e-11)
    assert np.abs(shares(population) - exact).max() < 1e-4 * exact.max()


@pytest.mark.parametrize("day", [0.2, 10.3, 10.55, 40])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [("exp(-((t - day) / 0.05) ** 2)", 0.05 * np.sqrt(np.pi)), ("max(0, 1 - abs(t - day) / 0.1)", 0.1)],
)
def test_a_short_pulse_is_not_stepped_over(pulse, area, day):
    model = decay(parameters={"day": day}, definitions={"k": pulse})
    assert run(model, 60).last_state[0] == pytest.approx(1000 * np.exp(-area), rel=1e-3)


@pytest.mark.parametrize("kind", ["ode", "steps"])
def test_a_size_output_sees_a_change_at_its_own_midnight(kind):
    model = decay(parameters={}, varying={"k": {"times": [3], "values": [0.1, 0.7]}}, outputs={"rate": "k"})
    assert run(model, 6, kind=kind).outputs["rate"].tolist() == [0.1] * 3 + [0.7] * 3


def test_a_nan_is_an_error():
    model = decay(flows=[{"name": "leave", "from": "A", "to": "B", "rate": "A * sqrt(3 - t)"}])
    with pytest.raises(NumericalError, match="NaN"):
        run(model, 5)


@pytest.mark.parametrize("kind", ["ode", "steps"])
def test_an_output_that_is_not_finite_is_named(kind):
    with pytest.raises(NumericalError, match=r"cannot be run: 'rt' under \[outputs\]"):
        run(Model.load("sir"), 5, values={"gamma": 0}, kind=kind)
