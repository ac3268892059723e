"""Solves many parameter sets, LANES at a time, in the processor's vector registers.

Each lane has its own clock, step and changes, so its result is the single solver's up to rounding. Arrays
have a row for each quantity and a column for each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.jit import call, compiled, helper
from undercount.engine.kernel import (
    BAD_START,
    MOMENT,
    NOT_FINITE,
    SOLVED,
    TOO_STIFF,
    Kernel,
    apply_changes_due,
    is_valid_start,
    next_change,
    read_schedule,
)
from undercount.engine.layout import LANES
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


class Lanes(NamedTuple):
    # Compartments, the day's totals, and then time.
    state: Floats
    slots: Floats
    work: Floats
    # The rest have a row for each lane, in the form that the single routines take.
    own_slots: Floats
    schedule: Floats
    order: Ints
    done: Ints
    change: Floats
    step: Floats
    error: Floats
    status: Ints


@helper
def _catch_up(kernel: Kernel, lanes: Lanes) -> bool:
    """Apply the changes that are due, and say whether there were any."""
    changed = False
    for lane in range(LANES):
        time = lanes.state[-1, lane]
        if lanes.change[lane] <= time + MOMENT:
            schedule, order, slots = lanes.schedule[lane], lanes.order[lane], lanes.own_slots[lane]
            lanes.done[lane] = apply_changes_due(kernel, schedule, order, lanes.done[lane], time, slots)
            lanes.change[lane] = next_change(schedule, order, lanes.done[lane])
            for slot in range(slots.shape[1]):
                lanes.slots[slot, lane] = slots[0, slot]
            changed = True
    return changed


@helper
def _integrate_day(kernel: Kernel, lanes: Lanes, flat: Floats, midnight: float) -> None:
    """Lanes that have reached midnight, or have failed, take steps of no length until the others have."""
    work, width = lanes.work, kernel.compartments + kernel.flow_outputs
    lengths, errors, trial, slope, last = work[LENGTHS], work[ERRORS], work[TRIAL], work[0], work[LAST_SLOPE]
    for attempt in range(MOST_STEPS_A_DAY):
        if _catch_up(kernel, lanes):
            call(kernel.abreast, 0.0, flat, lanes.slots, slope, LANES)
        moving = differs = False
        for lane in range(LANES):
            remaining = min(midnight, lanes.change[lane]) - lanes.state[-1, lane]
            length = 0.0
            if remaining > MOMENT and lanes.status[lane] == SOLVED:
                length, moving = even_length(remaining, lanes.step[lane]), True
                if attempt == MOST_STEPS_A_DAY - 1:
                    lanes.status[lane] = TOO_STIFF
            differs |= length != lengths[lane]
            lengths[lane] = length
        if not moving:
            return
        if differs:
            for index in range(flat.size - LANES):
                lengths[index + LANES] = lengths[index]
        try_step(kernel.abreast, 0.0, flat, lanes.slots, work, LANES)
        square_errors(flat, work, width * LANES)
        for index in range((width - 1) * LANES):
            errors[index + LANES] += errors[index]
        rejected = False
        for lane in range(LANES):
            error = (
                errors[(width - 1) * LANES + lane] / (width * kernel.tolerance**2) if lengths[lane] else 0.0
            )
            lanes.error[lane] = error
            lanes.step[lane] = next_step(lengths[lane], error) if lengths[lane] else lanes.step[lane]
            rejected |= not error <= 1.0
        for lane in range(LANES if rejected else 0):
            if lanes.step[lane] < MOMENT and lengths[lane]:
                lanes.status[lane] = TOO_STIFF if math.isfinite(lanes.error[lane]) else NOT_FINITE
            for index in range(lane, flat.size if not lanes.error[lane] <= 1.0 else 0, LANES):
                trial[index], last[index] = flat[index], slope[index]
        for index in range(flat.size):
            flat[index], slope[index] = trial[index], last[index]


@helper
def _begin(kernel: Kernel, lanes: Lanes, lane: int, slots: Floats, start: Floats, first_day: int) -> None:
    for slot in range(slots.size):
        lanes.own_slots[lane, 0, slot] = slots[slot]
    for row in range(lanes.state.shape[0]):
        lanes.state[row, lane] = start[row] if row < kernel.compartments else 0.0
    lanes.state[-1, lane] = first_day
    lanes.done[lane], lanes.change[lane], lanes.step[lane] = 0, -math.inf, FIRST_STEP
    has_times = read_schedule(kernel, lanes.own_slots[lane], lanes.schedule[lane], lanes.order[lane])
    lanes.status[lane] = SOLVED if has_times else NOT_FINITE
    if not is_valid_start(start):
        lanes.status[lane] = BAD_START


@compiled
def starting_states(kernel: Kernel, slots: Floats) -> Floats:
    """The mean starting state for each row of `slots`."""
    out, excess = np.empty(kernel.compartments + kernel.random_starts), np.zeros(kernel.random_starts)
    states = np.empty((len(slots), kernel.compartments))
    for run in range(len(slots)):
        call(kernel.initial, 0.0, excess, slots[run], out, 0)
        for index in range(kernel.compartments):
            states[run, index] = out[index]
    return states


@compiled
def solve_many(kernel: Kernel, slots: Floats, states: Floats, first_day: int, outputs: Floats) -> Ints:
    """Fill `outputs` (days, runs, outputs), and move `states` (runs, compartments) from start to end.

    Returns each run's status.
    """
    runs, count = states.shape
    width, changes = count + kernel.flow_outputs, kernel.change_slots.size
    lanes = Lanes(
        np.empty((width + 1, LANES)),
        np.empty((slots.shape[1], LANES)),
        np.zeros((WORK_ROWS, (width + 1) * LANES)),
        np.empty((LANES, 1, slots.shape[1])),
        np.empty((LANES, 1, 2 * changes)),
        np.zeros((LANES, changes), np.int64),
        np.zeros(LANES, np.int64),
        np.empty(LANES),
        np.empty(LANES),
        np.empty(LANES),
        np.zeros(LANES, np.int64),
    )
    state, statuses = lanes.state, np.zeros(runs, np.int64)
    flat, slope, one, sizes = (
        state.reshape(state.size),
        lanes.work[0],
        np.empty(width),
        np.empty(kernel.size_outputs),
    )
    for first in range(0, runs, LANES):
        used = min(LANES, runs - first)
        for lane in range(LANES):
            run = first + min(lane, used - 1)
            _begin(kernel, lanes, lane, slots[run], states[run], first_day)
        _catch_up(kernel, lanes)
        call(kernel.abreast, 0.0, flat, lanes.slots, slope, LANES)
        for day in range(outputs.shape[0]):
            time = float(first_day + day)
            for lane in range(used if sizes.size else 0):
                for row in range(width):
                    one[row] = state[row, lane]
                call(kernel.sizes, time, one, lanes.own_slots[lane], sizes, 0)
                for index in range(sizes.size):
                    outputs[day, first + lane, kernel.flow_outputs + index] = sizes[index]
                    if not math.isfinite(sizes[index]):
                        lanes.status[lane] = NOT_FINITE
            for _ in range(kernel.steps_per_day):
                call(kernel.abreast, 0.0, flat, lanes.slots, slope, LANES)
                for index in range(flat.size):
                    flat[index] += slope[index]
                _catch_up(kernel, lanes)
            if kernel.steps_per_day == 0:
                _integrate_day(kernel, lanes, flat, time + 1.0)
            for lane in range(LANES):
                state[width, lane] = time + 1.0
                for index in range(kernel.flow_outputs):
                    if lane < used:
                        outputs[day, first + lane, index] = state[count + index, lane]
                    # A NaN stays, to be found at the end.
                    state[count + index, lane] *= 0.0
        for lane in range(used):
            checksum = 0.0
            for row in range(width):
                checksum += state[row, lane]
            for row in range(count):
                states[first + lane, row] = state[row, lane]
            is_lost = lanes.status[lane] == SOLVED and not math.isfinite(checksum)
            statuses[first + lane] = NOT_FINITE if is_lost else lanes.status[lane]
    return statuses
