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
    apply_delays,
    is_valid_start,
    next_change,
    read_schedule,
    starting_state,
)
from undercount.engine.runge_kutta import (
    ERRORS,
    FIRST_STEP,
    LAST_SLOPE,
    LENGTHS,
    MOST_STEPS_A_DAY,
    TRIAL,
    WORK_ROWS,
    even_length,
    next_step,
    square_errors,
    try_step,
)


@helper
def _integrate(
    kernel: Kernel, time: float, end: float, step: float, state: Floats, slots: Floats, work: Floats
) -> tuple[int, float]:
    """Advance a flat `state`, whose slope is in the first row of `work`, exactly to `end`.

    Returns a status and the step to try next. Only values steer the step, so a solution is the same with
    and without its sensitivities.
    """
    width = kernel.compartments + kernel.flow_outputs
    for _ in range(MOST_STEPS_A_DAY):
        if end - time <= MOMENT:
            return SOLVED, step
        length = even_length(end - time, step)
        if length != work[LENGTHS, 0]:
            for index in range(state.size):
                work[LENGTHS, index] = length
        try_step(kernel.advance, time, state, slots, work, slots.shape[0] - 1)
        square_errors(state, work, width)
        error = 0.0
        for index in range(width):
            error += work[ERRORS, index]
        error /= width * kernel.tolerance**2
        if error <= 1.0:
            time += length
            for index in range(state.size):
                state[index] = work[TRIAL, index]
                work[0, index] = work[LAST_SLOPE, index]
        step = next_step(length, error)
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
    call(kernel.advance, time, state, slots, work[0], state.shape[0] - 1)


@compiled
def solve(
    kernel: Kernel, given: Floats, beginning: Floats, first_day: int, days: int
) -> tuple[int, Floats, Floats]:
    """A status, the states (days + 1, rows, compartments) and the outputs (days, rows, outputs).

    `given` has a row of slots, and then one for each direction. With an empty `beginning`, the run starts
    from the model's initial state.
    """
    start = starting_state(kernel, given)
    for index in range(beginning.size):
        for row in range(len(start)):
            start[row, index] = beginning[index] if row == 0 else 0.0
    states, outputs = np.empty((days + 1, *start.shape)), np.empty((days, len(start), len(kernel.delays)))
    if not is_valid_start(start[0]):
        return BAD_START, states, outputs
    slots = given.copy()
    rows, count = start.shape
    state = np.zeros((rows, count + kernel.flow_outputs))
    flat = state.reshape(state.size)
    work = np.zeros((WORK_ROWS, state.size))
    sizes = np.empty((rows, kernel.size_outputs))
    for row in range(rows):
        for index in range(count):
            state[row, index] = states[0, row, index] = start[row, index]
    schedule = np.empty((rows, 2 * kernel.change_slots.size))
    order = np.empty_like(kernel.change_slots)
    if not read_schedule(kernel, slots, schedule, order):
        return NOT_FINITE, states, outputs
    done = apply_changes_due(kernel, schedule, order, 0, float(first_day), slots)
    call(kernel.advance, float(first_day), state, slots, work[0], rows - 1)
    step = FIRST_STEP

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
            change = next_change(schedule, order, done)
            end = min(midnight, change)
            status, step = _integrate(kernel, time, end, step, flat, slots, work)
            if status != SOLVED:
                return status, states, outputs
            time = end
            if change > midnight + MOMENT:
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
            return NOT_FINITE, states, outputs
    apply_delays(kernel, outputs)
    return SOLVED, states, outputs
