import numpy as np
import pytest

from tests.support import decay
from undercount import Model
from undercount.engine.program import Program, new_seeds


@pytest.mark.parametrize("name", ["seir", "saphire", "seir-hd", "distancing", "gamma-curve"])
@pytest.mark.parametrize("runs", [1, 11])
def test_each_lane_gives_what_a_single_solve_does(name, runs):
    program = Program(Model.load(name))
    slots = np.tile(program.slots(1e6), (runs, 1))
    fitted = [program.slot[name] for name, parameter in program.model.parameters.items() if parameter.fit]
    slots[:, fitted] *= np.random.default_rng(1).uniform(0.6, 1, (runs, len(fitted)))
    many = program.solve_many(slots, 90)
    for run in range(runs):
        single = program.solve(slots[run], 90)
        np.testing.assert_allclose(many.last_state[run], single.last_state, rtol=1e-7, atol=1e-7)
        for output, daily in single.outputs.items():
            np.testing.assert_allclose(many.outputs[output][run], daily, rtol=1e-7, atol=1e-7)


def test_a_failing_or_stiff_lane_leaves_its_neighbours_alone():
    program = Program(decay())
    rates = [0.1, np.nan, 50.0, 0.3]
    found = program.solve_many(np.array([program.slots(1, {"k": rate}) for rate in rates]), 3).last_state[
        :, 0
    ]
    np.testing.assert_allclose(found, 1000 * np.exp(-3 * np.array(rates)), atol=1e-3)


@pytest.mark.parametrize("name", ["saphire", "distancing", "qsir"])
@pytest.mark.parametrize("runs", [1, 2, 3, 9])
def test_sensitivities_are_the_same_however_the_lanes_share_them(name, runs):
    program = Program(Model.load(name))
    names = [name for name, parameter in program.model.parameters.items() if parameter.fit]
    slots = np.tile(program.slots(1e6), (8 + runs, 1))
    slots[:, [program.slot[name] for name in names]] *= np.linspace(0.7, 1, 8 + runs)[:, None]
    few, many = (program.solve_many(rows, 60, by=names).sensitivities for rows in (slots[:runs], slots))
    for output, found in few.items():
        np.testing.assert_array_equal(found, many[output][:runs])


@pytest.mark.parametrize("kind", ["gillespie", "binomial", "langevin"])
def test_a_random_run_does_not_depend_on_its_neighbours(kind):
    varying = {"beta": {"times": ["change"], "values": [0.6, 0.3]}}
    program = Program(Model.load("sir").extend(parameters={"change": 0}, varying=varying), kind)
    slots = np.array([program.slots(10**size, {"change": 7.3 * size}) for size in (2, 3, 4, 5)])
    seeds = new_seeds(np.random.default_rng(1), 4)
    many = program.solve_many(slots, 50, seeds=seeds.copy()).outputs["cases"]
    for run in range(4):
        alone = program.solve(slots[run], 50, seeds=seeds[[run]]).outputs["cases"]
        np.testing.assert_allclose(many[run], alone, rtol=1e-9, atol=1e-9)
