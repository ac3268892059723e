"""The compiled solvers for ODEs and for fixed steps, with forward sensitivities."""

import math

import numpy as np

from undercount.arrays import Floats
from undercount.engine.jit import call, compiled, helper
from undercount.engine.kernel import (
    BAD_START,
    MOMENT,
    NOT_FINITE,
    SOLVED,
    TOO_STIFF,
    Kernel,
    apply_change,
    apply_changes_due,
    is_valid_start,
    read_schedule,
)

_MAX_STEPS_A_DAY = 100_000

# Dormand and Prince (1980), orders 5 and 4. The last row gives the new state, and its slope starts the next
# step.
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@helper
def _integrate(
    kernel: Kernel, time: float, end: float, step: float, state: Floats, slots: Floats, work: Floats
) -> tuple[int, float]:
    """Advance a flat `state` exactly to `end`. Returns a status and the step to try next.

    Only values steer the step, so a solution is the same with and without its sensitivities.
    """
    directions, width = slots.shape[0] - 1, kernel.compartments + kernel.flow_outputs
    trial = work[7]
    call(kernel.advance, time, state, slots, work[0], directions)
    for _ in range(_MAX_STEPS_A_DAY):
        if end - time <= MOMENT:
            return SOLVED, step
        length = (end - time) / math.ceil((end - time) / step - MOMENT)
        for stage in range(1, 7):
            for index in range(state.size):
                trial[index] = state[index]
            for earlier in range(stage):
                weight = length * _WEIGHTS[stage, earlier]
                for index in range(state.size):
                    trial[index] += weight * work[earlier, index]
            call(kernel.advance, time + _NODES[stage] * length, trial, slots, work[stage], directions)
        squares = 0.0
        for index in range(width):
            gap = 0.0
            for stage in range(7):
                gap += _ERROR[stage] * work[stage, index]
            # The absolute part of the tolerance is one person's worth.
            squares += (gap / (1.0 + max(abs(state[index]), abs(trial[index])))) ** 2
        error = length * math.sqrt(squares / width) / kernel.tolerance
        if error <= 1.0:
            time += length
            for index in range(state.size):
                state[index] = trial[index]
                work[0, index] = work[6, index]
        factor = min(5.0, max(0.2, 0.9 * (error + 1e-30) ** -0.2)) if math.isfinite(error) else 0.2
        step = min(1.0, length * factor)
        if step < MOMENT:
            return (TOO_STIFF if math.isfinite(error) else NOT_FINITE), step
    return TOO_STIFF, step


@helper
def _cross_change(
    kernel: Kernel, schedule: Floats, change: int, time: float, state: Floats, slots: Floats, work: Floats
) -> None:
    """Apply a change. Were it later, the old slope would act for longer, so sensitivities jump."""
    call(kernel.advance, time, state, slots, work[0], 0)
    apply_change(kernel, schedule, change, slots)
    call(kernel.advance, time, state, slots, work[1], 0)
    for row in range(1, state.shape[0]):
        for index in range(state.shape[1]):
            state[row, index] += (work[0, index] - work[1, index]) * schedule[row, change]


@compiled
def solve(
    kernel: Kernel, given: Floats, start: Floats, first_day: int, states: Floats, outputs: Floats
) -> int:
    """Fill `states` (days + 1, rows, compartments) and `outputs` (days, rows, outputs). Returns a status.

    `given` holds the slots and `start` the state, each as values and then a row for each direction.
    """
    if not is_valid_start(start[0]):
        return BAD_START
    slots = given.copy()
    rows, count = start.shape
    state = np.zeros((rows, count + kernel.flow_outputs))
    flat = state.reshape(state.size)
    work = np.empty((8, state.size))
    sizes = np.empty((rows, kernel.size_outputs))
    for row in range(rows):
        for index in range(count):
            state[row, index] = states[0, row, index] = start[row, index]
    schedule, order = read_schedule(kernel, slots)
    for change in order:
        if math.isnan(schedule[0, change]):
            return NOT_FINITE
    done = apply_changes_due(kernel, schedule, order, 0, float(first_day), slots)
    step = 0.25

    for day in range(outputs.shape[0]):
        time = float(first_day + day)
        midnight = time + 1.0
        call(kernel.sizes, time, state, slots, sizes, rows - 1)
        for part in range(kernel.steps_per_day):
            call(kernel.advance, time + part / kernel.steps_per_day, state, slots, work[0], rows - 1)
            for index in range(flat.size):
                flat[index] += work[0, index]
            done = apply_changes_due(
                kernel, schedule, order, done, time + (part + 1) / kernel.steps_per_day, slots
            )
        while kernel.steps_per_day == 0:
            changes = done < order.size and schedule[0, order[done]] <= midnight + MOMENT
            end = min(midnight, schedule[0, order[done]]) if changes else midnight
            status, step = _integrate(kernel, time, end, step, flat, slots, work)
            if status != SOLVED:
                return status
            time = end
            if not changes:
                break
            _cross_change(kernel, schedule, order[done], time, state, slots, work)
            done += 1

        checksum = 0.0
        for row in range(rows):
            for index in range(count):
                states[day + 1, row, index] = state[row, index]
                checksum += state[row, index]
            for index in range(kernel.flow_outputs):
                outputs[day, row, index] = state[row, count + index]
                checksum += state[row, count + index]
                state[row, count + index] = 0.0
            for index in range(kernel.size_outputs):
                outputs[day, row, kernel.flow_outputs + index] = sizes[row, index]
                checksum += sizes[row, index]
        if not math.isfinite(checksum):
            return NOT_FINITE
    return SOLVED
