"""Strata, against the final size equation, the undivided model and closed forms."""

import numpy as np
import pytest

from tests.support import decay
from undercount import InputError, Model
from undercount.compartmental.simulation import run_model
from undercount.engine.program import Program
from undercount.model.age_bands import AgeDistribution, reciprocal
from undercount.model.files import built_in
from undercount.model.model import as_declared, as_file, declaration
from undercount.model.reproduction import basic_reproduction_number

PEOPLE = np.array([250_000, 550_000, 200_000])
# It is not reciprocal, so that a transposed matrix would be found out.
CONTACTS = np.array([[9.0, 5.0, 0.5], [2.0, 7.0, 1.0], [0.4, 2.0, 2.5]])
AGES = {"levels": [0, 20, 65], "population": PEOPLE, "contacts": CONTACTS}
PLACES = {"place": {"levels": ["north", "south"], "population": [1, 3]}}


def run(model, days=100, engine="ode", **settings):
    return run_model(model, engine, 1e6, days, **settings)


def r0(model):
    return basic_reproduction_number(model, 1e6)[0]


def eigenvalue(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def final_sizes(transmission):
    """The shares z infected, which solve z = 1 - exp(-transmission @ z)."""
    shares = np.ones(len(transmission))
    for _ in range(2000):
        shares = -np.expm1(-transmission @ shares)
    return shares


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_final_sizes_by_age_solve_the_final_size_equation(engine):
    model = Model.load("seir-age").extend(strata={"age": AGES | {"normalise": True}}).with_values({"I0": 50})
    found = run(model, 500, engine, runs=8)
    shares = [found.compartments[f"R_age{age}"][:, -1].mean() for age in (0, 20, 65)] / PEOPLE
    assert shares == pytest.approx(final_sizes(2.5 * CONTACTS / eigenvalue(CONTACTS)), rel=0.005)


def test_susceptibility_belongs_to_the_row_and_infectiousness_to_the_column():
    risk, shed, gamma = np.array([0.5, 1, 1.5]), np.array([1.4, 1, 0.6]), np.array([0.3, 0.2, 0.1])
    by_age = {
        name: {"by": "age", "values": each} for name, each in [("u", risk), ("v", shed), ("gamma", gamma)]
    }
    infection = {"name": "infection", "from": "S", "to": "I", "rate": "0.05 * u * S * mixed(v * I) / N"}
    model = Model.load("sir").extend(strata={"age": AGES}, parameters=by_age, flows=[infection])
    transmission = 0.05 * risk[:, None] * CONTACTS * shed / gamma
    found = run(model, 900)
    shares = [found.compartments[f"R_age{age}"][0, -1] for age in (0, 20, 65)] / PEOPLE
    assert shares == pytest.approx(final_sizes(transmission), rel=0.001)
    assert r0(model) == pytest.approx(eigenvalue(transmission))


@pytest.mark.parametrize("name", ["sir", "saphire", "seir-hd", "qsir", "gamma-curve"])
def test_identical_strata_give_the_undivided_model(name):
    model = Model.load(name)
    divided = model.extend(strata=PLACES)
    engine = declaration(model).time.engine
    expected, found = run(model, engine=engine), run(divided, engine=engine).of_whole(as_declared(divided))
    for key, values in (expected.compartments | expected.outputs).items():
        assert (found.compartments | found.outputs)[key] == pytest.approx(values, rel=1e-5, abs=1e-5), key


@pytest.mark.parametrize(
    "rate",
    ["beta * S * I / (S + I + R)", "new", "S * (1 - exp(-beta * I / N))", "min(beta * S * I / N, 9000)"],
)
def test_two_dimensions_with_a_matrix_give_the_undivided_model_however_infection_is_written(rate):
    infection = {"name": "infection", "from": "S", "to": "I", "rate": rate}
    model = Model.load("sir").extend(definitions={"new": "beta * I * S / N"}, flows=[infection])
    ages = {"levels": [0, 50], "contacts": [[3, 1], [1, 3]], "normalise": True}
    divided = model.extend(strata={"age": ages, **PLACES})
    found, expected = run(divided).outputs, run(model).outputs["cases"]
    assert found["cases"] == pytest.approx(expected, rel=1e-5)
    assert found["cases_age50"] == pytest.approx(expected / 2, rel=1e-5)
    assert found["cases_age50_north"] == pytest.approx(expected / 8, rel=1e-5)
    # The formula for Rt does not hold under a contact matrix.
    assert "rt" not in found


def test_people_arrive_in_one_level_and_move_between_levels():
    ageing = {"levels": [0, 20], "population": [1, 0], "arrivals": 0}
    ageing["flows"] = [{"from": 0, "to": 20, "per_person": "k", "compartments": ["A"]}]
    model = Model(
        compartments=["A"],
        parameters={"k": 0.1},
        flows=[{"to": "A", "rate": 5}],
        initial={"A": 1000},
        strata={"age": ageing},
    )
    found, days = run(model, 30).compartments, np.arange(31)
    young = 50 + 950 * np.exp(-0.1 * days)
    assert found["A_age0"][0] == pytest.approx(young, rel=1e-6)
    assert found["A_age20"][0] == pytest.approx(1000 + 5 * days - young, rel=1e-6, abs=1e-6)


def test_a_start_by_stratum_is_a_head_count_or_a_share_of_the_stratum():
    by_place = {
        "I0": {"by": "place", "values": {"north": 7, "south": 0}},
        "z": {"by": "place", "values": [0.1, 0.2]},
    }
    model = Model.load("sir").extend(strata=PLACES, parameters=by_place, initial={"R": "z * N"})
    start = {name: sizes[0, 0] for name, sizes in run(model, 1).compartments.items()}
    expected = {"I_north": 7, "I_south": 0, "R_north": 25_000, "R_south": 150_000}
    assert start == pytest.approx(expected | {"S_north": 224_993, "S_south": 600_000})


def test_values_are_set_for_one_level_or_for_all_and_survive_a_file(tmp_path):
    model = Model.load("seir-age").extend(strata={"age": AGES}).with_values({"rho_age20": 0.3})

    def shares(each):
        return [declaration(each).parameters[f"rho_age{age}"].value for age in (0, 20, 65)]

    assert shares(model) == [1, 0.3, 1]
    assert shares(model.with_values({"rho": 0.5})) == [0.5] * 3
    model.save(tmp_path / "saved.toml")
    assert declaration(Model.load(tmp_path / "saved.toml")) == declaration(model)
    (tmp_path / "fitted.toml").write_text(as_file(model, {"rho_age65": 0.6, "rho_age0": 1.0}, 1e6))
    assert shares(Model.load(tmp_path / "fitted.toml")) == [1, 0.3, 0.6]


def test_another_matrix_needs_no_other_code():
    first, second = (
        Program(Model.load("seir-age").extend(strata={"age": AGES | changes}))
        for changes in ({}, {"contacts": CONTACTS.T, "population": [1, 2, 3]})
    )
    assert first.layout == second.layout


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"strata": {"age": AGES | {"contacts": CONTACTS[:2]}}},
            "2 rows of 3, and 3 levels need 3 rows of 3",
        ),
        ({"strata": {"age": AGES | {"population": [1, 2]}}}, "3 levels need 3 numbers"),
        ({"strata": {"age": {"levels": ["young", "old"]}}}, "first age of each band"),
        ({"strata": {name: {"levels": list(range(100))} for name in "abcd"}}, "300,000,000 compartments"),
        ({"strata": {"age": AGES}, "compartments": ["D"]}, "who carries the infection"),
        ({"strata": PLACES, "parameters": {"gamma": {"by": "place", "values": [1]}}}, "has 1 values"),
        (
            {"strata": PLACES, "parameters": {"rho": {"by": "place", "values": [1, 2], "bounds": [0, 1]}}},
            "bounds",
        ),
        ({"strata": PLACES, "outputs": {"cases": "rho infection"}}, "output 'cases'"),
        ({"strata": PLACES, "outputs": {"cases": "rhoo * infection"}}, "'rhoo' is not declared"),
        ({"parameters": {"gamma": {"by": "age", "value": 1}}}, r"Declare \[strata.age\]"),
        ({"outputs": {"ill": "total(I)"}}, "needs strata"),
        ({"infected": ["E"]}, "'E' is not a compartment"),
    ],
)
def test_mistakes_are_named(tables, message):
    with pytest.raises(InputError, match=message):
        Model.load("sir").extend(**tables)


def test_r0_is_that_of_the_closed_forms():
    assert r0(Model.load("sir")) == pytest.approx(0.5 / 0.2)
    dying = [{"from": name, "rate": f"0.02 * {name}"} for name in "SEIR"]
    assert r0(Model.load("seir").extend(flows=dying)) == pytest.approx(0.5 * 0.25 / (0.27 * 0.22))
    saphire = Model.load("saphire")
    assert r0(saphire) == pytest.approx(run(saphire, 1, "steps").outputs["Re"][0, 0])
    days_with_symptoms = 1 / declaration(Model.load("seir-hd")).parameters["lambda_p"].value + 5.5
    assert r0(Model.load("seir-hd")) == pytest.approx(0.7 * (0.05 * 0.425 * 7 + 0.95 * days_with_symptoms))
    # Those who are immune at the start do not lower it.
    assert r0(Model.load("sir").with_values({"R": 4e5})) == pytest.approx(2.5)


def test_r0_of_hosts_and_vectors_is_the_root_of_the_cycle():
    model = Model(
        compartments=["S", "I", "U", "V"],
        infected=["I", "V"],
        flows=[
            {"from": "S", "to": "I", "rate": "0.3 * S * V / N"},
            {"from": "I", "to": "S", "rate": "0.05 * I"},
            {"from": "U", "to": "V", "rate": "0.2 * U * I / N"},
            {"from": "V", "to": "U", "rate": "0.1 * V"},
        ],
        initial={"S": "N", "U": "4 * N"},
    )
    assert r0(model) == pytest.approx(np.sqrt(0.3 * 0.2 * 4 / (0.05 * 0.1)))


def test_there_is_no_r0_where_it_would_be_a_guess():
    assert basic_reproduction_number(decay(), 1e6) is None
    assert basic_reproduction_number(Model.load("sir").with_values({"gamma": 0}), 1e6) is None
    assert basic_reproduction_number(Model.load("sir").extend(compartments=["A"]), 1e6) is None


@pytest.mark.parametrize("name", built_in("models"))
def test_every_built_in_model_can_be_divided_and_keeps_its_r0(name):
    model = Model.load(name)
    found, expected = (basic_reproduction_number(each, 1e6) for each in (model.extend(strata=PLACES), model))
    assert (expected is None) == (name in ("qsir", "gamma-curve"))
    assert found is expected or found == pytest.approx(expected)


@pytest.mark.parametrize("bands", [[0], [0, 20], [0, 10, 20, 40, 65, 80], [0, 18, 70]])
def test_regrouping_keeps_people_contacts_and_reciprocity(bands):
    people = AgeDistribution([0, 20, 65], PEOPLE)
    matrix = reciprocal(CONTACTS, PEOPLE)
    sizes, regrouped = people.people_in(bands), people.contacts_in(bands, [0, 20, 65], matrix)
    assert sizes.sum() == pytest.approx(PEOPLE.sum())
    assert sizes @ regrouped.sum(axis=1) == pytest.approx(PEOPLE @ CONTACTS.sum(axis=1))
    assert reciprocal(regrouped, sizes) == pytest.approx(regrouped)
    if {20, 65} <= set(bands):
        assert eigenvalue(regrouped) == pytest.approx(eigenvalue(matrix))
