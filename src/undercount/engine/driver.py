"""Runs any engine on many sets of slots, as many at a time as the kernel has lanes.

Each lane has its own clock, steps, changes and random numbers, so a run does not depend on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints, Words
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import (
    BAD_OUTPUT,
    BAD_START,
    GENERATOR_WORDS,
    MOMENT,
    NOT_FINITE,
    SOLVED,
    Clock,
    Kernel,
)
from undercount.engine.lanes import (
    STATUS,
    TIME,
    Lanes,
    cross_changes,
    evaluate,
    new_lanes,
    next_change,
    read_schedule,
)

_END, _TOLERANCE, _MIDNIGHT, _PLACE = map(int, (Clock.END, Clock.TOLERANCE, Clock.MIDNIGHT, Clock.PLACE))
_RECORD, _COLUMNS, _SKIPPED = map(int, (Clock.RECORD, Clock.COLUMNS, Clock.SKIPPED))


class Plan(NamedTuple):
    first_day: int
    days: int
    # Whether paths hold the compartments too, and whether outputs are moved to the days when they are seen.
    keeps_states: bool
    delayed: bool


class _Share(NamedTuple):
    """Lanes that would stand idle take a part of a run's directions."""

    parts: int
    directions: int
    tasks: int


@helper
def _task(share: _Share, number: int) -> tuple[int, int]:
    """A run, and the directions that its earlier parts take. Lanes beyond the last task repeat it."""
    run, part = divmod(min(number, share.tasks - 1), share.parts)
    return run, part * share.directions


@helper
def _load(lanes: Lanes, lane: int, slots: Floats, skipped: int) -> None:
    for row in range(len(lanes.slots)):
        given = row + skipped if row else 0
        for slot in range(slots.shape[1]):
            lanes.slots[row, slot, lane] = slots[given, slot] if given < len(slots) else 0.0


@helper
def _begin(lanes: Lanes, lane: int, initial: Floats, start: Floats, rounding: float) -> None:
    """A `rounding` between 0 and 1 gives whole people, keeping the total and each compartment's mean."""
    state, placed = lanes.state, 0.0
    for row in range(len(state)):
        for entry in range(state.shape[1]):
            is_own = start.size == 0 and entry < initial.shape[1]
            state[row, entry, lane] = initial[row, entry, lane] if is_own else 0.0
    for entry in range(initial.shape[1]):
        size = start[entry] if start.size else initial[0, entry, lane]
        if not -1e-3 <= size < math.inf:
            lanes.clock[STATUS, lane] = BAD_START
        if rounding > 0:
            rounding += max(size, 0.0)
            size = np.floor(rounding) - placed
            placed += size
        state[0, entry, lane] = size


@helper
def _travel(kernel: Kernel, lanes: Lanes, end: float, path: Floats, slopes: Floats) -> None:
    clock = lanes.clock
    while True:
        moving = False
        for lane in range(kernel.lanes):
            clock[_END, lane] = min(end, next_change(lanes, lane))
            moving |= clock[STATUS, lane] == SOLVED and clock[TIME, lane] < end - MOMENT
        if not moving:
            return
        evaluate(kernel.travel, lanes, path)
        cross_changes(kernel, lanes, slopes)


@helper
def _finish(kernel: Kernel, lanes: Lanes, lane: int, path: Floats, skipped: int, last: Floats) -> int:
    """Record the last midnight, and move each flow output back to the day that it is the total of."""
    state, count, days = lanes.state, kernel.compartments, len(path) - 1
    outputs, state_sum, output_sum = kernel.flow_outputs + kernel.size_outputs, 0.0, 0.0
    for own in range(len(state)):
        row = own + skipped if own else 0
        for entry in range(count):
            state_sum += state[own, entry, lane]
            if outputs < path.shape[2]:
                path[days, row, outputs + entry] = state[own, entry, lane]
        for output in range(outputs if own or not skipped else 0):
            if output < kernel.flow_outputs:
                path[days, row, output] = state[own, count + output, lane]
            shift = int(output < kernel.flow_outputs)
            for day in range(days):
                path[day, row, output] = value = path[day + shift, row, output]
                output_sum += value
    for entry in range(count):
        last[entry] = state[0, entry, lane]
    status = int(lanes.clock[STATUS, lane])
    if status != SOLVED or math.isfinite(state_sum + output_sum):
        return status
    return BAD_OUTPUT if math.isfinite(state_sum) else NOT_FINITE


@helper
def _delay(kernel: Kernel, path: Floats) -> None:
    """Move the outputs to the days on which they are seen."""
    for output in range(len(kernel.delays)):
        for day in range(len(path) - 2 if kernel.delays[output, 0] < 1.0 else -1, -1, -1):
            for row in range(path.shape[1]):
                seen = 0.0
                for lag in range(min(day + 1, kernel.delays.shape[1])):
                    seen += kernel.delays[output, lag] * path[day - lag, row, output]
                path[day, row, output] = seen


@compiled
def run_all(
    kernel: Kernel,
    slots: Floats,
    starts: Floats,
    seeds: Words,
    plan: Plan,
) -> tuple[Ints, Floats, Floats]:
    """Each run's status and last state, and the paths (runs, days + 1, rows, columns).

    `slots` is (runs, rows, slots), with the directions of any derivatives after row 0. A path may have
    spare rows after those. Its columns are the outputs, and then the compartments if they are kept.
    `starts` has a row for each run or one for all, and no columns for the model's own start. `seeds` has
    a row for each run of a random engine, and is moved on.
    """
    first_day, days, keeps_states, delayed = plan
    runs, directions, count = len(slots), slots.shape[1] - 1, kernel.compartments
    parts = max(1, min(directions, kernel.lanes // max(runs, 1)))
    share = _Share(parts, -(-directions // parts), runs * parts)
    columns = kernel.flow_outputs + kernel.size_outputs + count * keeps_states
    rows = 1 + parts * share.directions
    paths = np.empty((runs, days + 1, rows, columns))
    statuses, last_states = np.zeros(runs, np.int64), np.empty((runs, count))
    lanes = new_lanes(kernel, 1 + share.directions, slots.shape[2])
    initial = np.empty((len(lanes.state), count, kernel.lanes))
    clock, slopes = lanes.clock, np.empty((2, *lanes.state.shape))
    for first in range(0, share.tasks, kernel.lanes):
        for lane in range(kernel.lanes):
            run, skipped = _task(share, first + lane)
            _load(lanes, lane, slots[run], skipped)
            clock[TIME, lane] = clock[_MIDNIGHT, lane] = first_day
            clock[STATUS, lane], clock[_TOLERANCE, lane] = SOLVED, kernel.tolerance
            clock[_COLUMNS, lane], clock[_RECORD, lane] = columns, rows * columns
            clock[_PLACE, lane], clock[_SKIPPED, lane] = run * (days + 1) * rows * columns, skipped * columns
            for word in range(GENERATOR_WORDS if len(seeds) else 0):
                lanes.seeds[word, lane] = seeds[run, word]
        if starts.shape[1] == 0:
            evaluate(kernel.initial, lanes, initial)
        for lane in range(kernel.lanes):
            run = _task(share, first + lane)[0]
            rounding = 1e-6 + (1 - 2e-6) * seeds[run, GENERATOR_WORDS] / 2.0**64 if len(seeds) else 0.0
            _begin(lanes, lane, initial, starts[min(run, len(starts) - 1)], rounding)
        read_schedule(kernel, lanes)
        _travel(kernel, lanes, float(first_day + days), paths, slopes)
        for lane in range(min(kernel.lanes, share.tasks - first)):
            run, skipped = _task(share, first + lane)
            statuses[run] = max(
                statuses[run], _finish(kernel, lanes, lane, paths[run], skipped, last_states[run])
            )
            for word in range(GENERATOR_WORDS if len(seeds) else 0):
                seeds[run, word] = lanes.seeds[word, lane]
    for run in range(runs if delayed else 0):
        _delay(kernel, paths[run])
    return statuses, last_states, paths
