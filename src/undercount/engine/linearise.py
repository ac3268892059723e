"""A model's slopes and size outputs along any path, with their Jacobians."""

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.jit import call, compiled
from undercount.engine.kernel import Kernel, apply_changes_due, read_schedule


@compiled
def linearise(kernel: Kernel, given: Floats, free: Ints, path: Floats, slopes: Floats, sizes: Floats) -> None:
    """Fill `slopes` (days, rows, width) and `sizes` (days, rows, size outputs).

    Each day's row of `path` has the state and then values for the `free` slots. Row 0 of a result is its
    value, and any further rows are its derivatives by the columns of `path`.
    """
    rows, width = slopes.shape[1:]
    state, slots = np.zeros((rows, width)), np.zeros((rows, given.size))
    schedule, order = np.empty((rows, 2 * kernel.change_slots.size)), np.empty_like(kernel.change_slots)
    for slot in range(given.size):
        slots[0, slot] = given[slot]
    for column in range(rows - 1):
        if column < width:
            state[1 + column, column] = 1.0
        else:
            slots[1 + column, free[column - width]] = 1.0
    for day in range(len(path)):
        for column in range(width):
            state[0, column] = path[day, column]
        for index in range(free.size):
            slots[0, free[index]] = path[day, width + index]
        if order.size and read_schedule(kernel, slots, schedule, order):
            apply_changes_due(kernel, schedule, order, 0, float(day), slots)
        call(kernel.advance, float(day), state, slots, slopes[day], rows - 1)
        call(kernel.sizes, float(day), state, slots, sizes[day], rows - 1)
