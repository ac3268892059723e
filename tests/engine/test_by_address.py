"""A call by address gives what an ordinary call gives."""

import numba
import numpy as np
import pytest

from undercount import Model
from undercount.engine.driver import DRIVER, ByAddress
from undercount.engine.program import Program
from undercount.inference.posterior import Observed, Posterior
from undercount.model.schema import Observation


@numba.njit
def doubled(values):
    if values.size == 0:
        raise ValueError("no values")
    result = np.empty(values.size)
    for index in range(values.size):
        result[index] = 2 * values[index]
    return result


DOUBLED = ByAddress(doubled, np.zeros(0))
doubled_at = DOUBLED.call


@numba.njit
def caller(address, values):
    return doubled_at(address, (values,))


def test_the_result_and_any_error_come_back():
    assert caller(DOUBLED.address, np.arange(3.0)).tolist() == [0, 2, 4]
    with pytest.raises(ValueError, match="no values"):
        caller(DOUBLED.address, np.zeros(0))


def test_an_array_of_another_layout_is_not_misread():
    assert caller(DOUBLED.address, np.arange(6.0)[::2]).tolist() == [0, 4, 8]


def test_a_fit_has_the_types_for_which_the_driver_is_shared():
    program, days = Program(Model.load("sir")), np.arange(3)
    observed = Observed("cases", days, days, np.ones(3), Observation(distribution="poisson"))
    problem = Posterior(program, program.slots(1000), ["beta"], [observed]).problem
    arguments = (problem.kernel, np.empty((1, 1, 1)), problem.start, problem.seeds, problem.plan)
    assert tuple(map(numba.typeof, arguments)) == DRIVER._types
