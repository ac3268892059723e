"""What compiled solvers know of a model, and the steps that they all share."""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.jit import call, compiled, helper

SOLVED, NOT_FINITE, TOO_STIFF, BAD_START, NEGATIVE_RATE = range(5)
FAILURES = {
    NOT_FINITE: "a rate or a size became infinite or NaN. Look for a division by zero",
    TOO_STIFF: "its rates are too fast or too abrupt to follow. Check that they are per day",
    BAD_START: "a starting size is negative or not finite. Check the population against [initial]",
    NEGATIVE_RATE: "a flow's rate is negative, which random events cannot be. Write it as two flows",
}
# Times closer than this, in days, are the same moment.
MOMENT = 1e-9


class Kernel(NamedTuple):
    """The addresses of a model's routines, and the sizes of their arrays."""

    initial: int
    schedule: int
    advance: int
    abreast: int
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
    steady_rates: bool
    steady_tallies: bool
    tolerance: float
    # For each output (row), the share that is seen 0, 1, 2... days later.
    delays: Floats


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


@helper
def read_schedule(kernel: Kernel, slots: Floats, schedule: Floats, order: Ints) -> bool:
    """Fill in each change's time and then each one's value, and their order. False if a time is NaN."""
    call(kernel.schedule, 0.0, slots, slots, schedule, slots.shape[0] - 1)
    # Insertion keeps ties in the declared order, and compiles far sooner than a stable argsort.
    for change in range(order.size):
        if math.isnan(schedule[0, change]):
            return False
        place = change
        while place > 0 and schedule[0, order[place - 1]] > schedule[0, change]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = change
    return True


@helper
def next_change(schedule: Floats, order: Ints, done: int) -> float:
    return float(schedule[0, order[done]]) if done < order.size else math.inf


@helper
def apply_change(kernel: Kernel, schedule: Floats, change: int, slots: Floats) -> None:
    for row in range(slots.shape[0]):
        slots[row, kernel.change_slots[change]] = schedule[row, kernel.change_slots.size + change]


@helper
def apply_changes_due(
    kernel: Kernel, schedule: Floats, order: Ints, done: int, time: float, slots: Floats
) -> int:
    """Apply the changes up to `time`, and return how many have now been applied."""
    while next_change(schedule, order, done) <= time + MOMENT:
        apply_change(kernel, schedule, order[done], slots)
        done += 1
    return done


@compiled
def apply_delays(kernel: Kernel, outputs: Floats) -> None:
    """Move `outputs` (days, rows, outputs) to the days on which they are seen."""
    for index in range(outputs.shape[2]):
        if kernel.delays[index, 0] == 1.0:
            continue
        for day in range(outputs.shape[0] - 1, -1, -1):
            for row in range(outputs.shape[1]):
                seen = 0.0
                for lag in range(min(day + 1, kernel.delays.shape[1])):
                    seen += kernel.delays[index, lag] * outputs[day - lag, row, index]
                outputs[day, row, index] = seen
