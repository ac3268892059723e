import numpy as np
import pytest

from tests.support import decay
from undercount import Model
from undercount.engine.program import Program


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
        np.testing.assert_allclose(many.last_states[run], single.states[-1], rtol=1e-7, atol=1e-7)
        for output, daily in single.outputs.items():
            np.testing.assert_allclose(many.outputs[output][run], daily, rtol=1e-7, atol=1e-7)


def test_a_failing_or_stiff_lane_leaves_its_neighbours_alone():
    program = Program(decay())
    rates = [0.1, np.nan, 50.0, 0.3]
    found = program.solve_many(np.array([program.slots(1, {"k": rate}) for rate in rates]), 3).last_states[
        :, 0
    ]
    np.testing.assert_allclose(found, 1000 * np.exp(-3 * np.array(rates)), atol=1e-3)
