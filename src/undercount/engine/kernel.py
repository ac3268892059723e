"""What compiled solvers know of a model, and the steps that they all share."""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.jit import call, compiled, helper

SOLVED, NOT_FINITE, TOO_STIFF, BAD_START = range(4)
FAILURES = {
    NOT_FINITE: "a rate or a size became infinite or NaN. Look for a division by zero",
    TOO_STIFF: "its rates are too fast or too abrupt to follow. Check that they are per day",
    BAD_START: "a starting size is negative or not finite. Check the population against [initial]",
}
# Times closer than this, in days, are the same moment.
MOMENT = 1e-9


class Kernel(NamedTuple):
    """The addresses of a model's routines, and the sizes of their arrays."""

    initial: int
    schedule: int
    advance: int
    sizes: int
    tally: int
    compartments: int
    flow_outputs: int
    size_outputs: int
    random_starts: int
    change_slots: Ints
    # Each flow's ends, as positions among the compartments; -1 is outside.
    sources: Ints
    targets: Ints
    # 0 for an ODE.
    steps_per_day: int
    linear_exits: bool
    tolerance: float


@compiled
def starting_state(kernel: Kernel, slots: Floats) -> Floats:
    """The mean starting size of each compartment, with a row for each row of `slots`."""
    rows = slots.shape[0]
    out = np.empty((rows, kernel.compartments + kernel.random_starts))
    call(kernel.initial, 0.0, np.zeros((rows, kernel.random_starts)), slots, out, rows - 1)
    return out[:, : kernel.compartments].copy()


@helper
def is_valid_start(state: Floats) -> bool:
    for size in state:  # noqa: SIM110 (Numba has no generator expressions)
        if not -1e-3 <= size < math.inf:
            return False
    return True


@compiled
def read_schedule(kernel: Kernel, slots: Floats) -> tuple[Floats, Ints]:
    """Each change's time and then each one's value, and the order in which the changes come."""
    count = kernel.change_slots.size
    schedule = np.empty((slots.shape[0], 2 * count))
    call(kernel.schedule, 0.0, slots, slots, schedule, slots.shape[0] - 1)
    order = np.arange(count)
    # Insertion keeps ties in the declared order, and compiles far sooner than a stable argsort.
    for last in range(1, count):
        place = last
        while place > 0 and schedule[0, order[place - 1]] > schedule[0, order[place]]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1
    return schedule, order


@helper
def apply_change(kernel: Kernel, schedule: Floats, change: int, slots: Floats) -> None:
    for row in range(slots.shape[0]):
        slots[row, kernel.change_slots[change]] = schedule[row, kernel.change_slots.size + change]


@helper
def apply_changes_due(
    kernel: Kernel, schedule: Floats, order: Ints, done: int, time: float, slots: Floats
) -> int:
    """Apply the changes up to `time`, and return how many have now been applied."""
    while done < order.size and schedule[0, order[done]] <= time + MOMENT:
        apply_change(kernel, schedule, order[done], slots)
        done += 1
    return done
