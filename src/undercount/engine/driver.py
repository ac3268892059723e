"""Runs any engine on many sets of slots, as many at a time as the kernel has lanes.

Each lane has its own clock, steps, changes and random numbers, so a run does not depend on its neighbours.

Other compiled functions call the driver by its address. Numba would otherwise copy it into each caller and
generate its code again, which costs a sixth of all compiling.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from undercount.arrays import Floats, Ints, Words
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import (
    BAD_OUTPUT,
    BAD_START,
    GENERATOR_WORDS,
    NOT_FINITE,
    SOLVED,
    TIME_EPSILON,
    Clock,
    Kernel,
)
from undercount.engine.lanes import (
    STATUS,
    TIME,
    Lanes,
    apply_due_changes,
    evaluate,
    new_lanes,
    next_change,
    read_schedule,
)

# Numba indexes arrays by plain integers.
_END, _TOLERANCE, _MIDNIGHT = Clock.END.value, Clock.TOLERANCE.value, Clock.MIDNIGHT.value
_RECORD_START, _RECORD_LENGTH = Clock.RECORD_START.value, Clock.RECORD_LENGTH.value
_COLUMNS, _SKIPPED = Clock.COLUMNS.value, Clock.SKIPPED.value


class Plan(NamedTuple):
    """Which days to run, and what to record."""

    first_day: int
    days: int
    # Whether paths hold the compartments too, and whether outputs are moved to the days when they are seen.
    keeps_states: bool
    delayed: bool


class _Division(NamedTuple):
    """How runs are divided into tasks, so that lanes that would stand idle take some of the derivatives.

    Each run has `parts` tasks, and each task takes `directions` of its derivatives.
    """

    parts: int
    directions: int
    tasks: int


@helper
def _task(division: _Division, number: int) -> tuple[int, int]:
    """A run, and the directions that its earlier parts take. Lanes beyond the last task repeat it."""
    run, part = divmod(min(number, division.tasks - 1), division.parts)
    return run, part * division.directions


@helper
def _load_slots(lanes: Lanes, lane: int, slots: Floats, skipped: int) -> None:
    """Give a lane a run's slots, and their derivatives in the directions after the first `skipped`."""
    for row in range(len(lanes.slots)):
        given = row + skipped if row else 0
        for slot in range(slots.shape[1]):
            lanes.slots[row, slot, lane] = slots[given, slot] if given < len(slots) else 0.0


@helper
def _set_initial_state(lanes: Lanes, lane: int, initial: Floats, start: Floats, rounding: float) -> None:
    """Start a lane from `start`, or from the model's own `initial` state if that is empty.

    A `rounding` between 0 and 1 gives whole people by systematic rounding, which keeps the total and each
    compartment's mean.
    """
    state, allocated = lanes.state, 0.0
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
            size = np.floor(rounding) - allocated
            allocated += size
        state[0, entry, lane] = size


@helper
def _integrate(kernel: Kernel, lanes: Lanes, end: float, path: Floats, slopes: Floats) -> None:
    """Take every lane to the time `end`, one integration interval at a time."""
    clock = lanes.clock
    while True:
        moving = False
        for lane in range(kernel.lanes):
            clock[_END, lane] = min(end, next_change(lanes, lane))
            moving |= clock[STATUS, lane] == SOLVED and clock[TIME, lane] < end - TIME_EPSILON
        if not moving:
            return
        evaluate(kernel.integrate, lanes, path)
        apply_due_changes(kernel, lanes, slopes)


@helper
def _finish_run(kernel: Kernel, lanes: Lanes, lane: int, path: Floats, skipped: int, last: Floats) -> int:
    """Record the last midnight, and move each flow output back to the day that it is the total of."""
    state, count, days = lanes.state, kernel.compartments, len(path) - 1
    outputs = kernel.flow_outputs + kernel.size_outputs
    # Any NaN or infinity shows in these sums.
    state_sum = output_sum = 0.0
    for lane_row in range(len(state)):
        row = lane_row + skipped if lane_row else 0
        for entry in range(count):
            state_sum += state[lane_row, entry, lane]
            if outputs < path.shape[2]:
                path[days, row, outputs + entry] = state[lane_row, entry, lane]
        for output in range(outputs if lane_row or not skipped else 0):
            if output < kernel.flow_outputs:
                path[days, row, output] = state[lane_row, count + output, lane]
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
def _apply_delays(kernel: Kernel, path: Floats) -> None:
    """Convolve each output with its delay distribution. Going backwards in time lets that work in place."""
    for output in range(len(kernel.delays)):
        if kernel.delays[output, 0] >= 1.0:
            continue
        for day in range(len(path) - 2, -1, -1):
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
    """Run a model once for each set of slots.

    Args:
        kernel: The model's routines.
        slots: (runs, rows, slots), with the directions of any derivatives after row 0.
        starts: The compartments' sizes, in a row for each run or one for all. Without columns, runs begin
            from the model's own initial state.
        seeds: A row for each run of a random engine, and otherwise none. They are advanced in place.
        plan: The days, and what to record.

    Returns:
        Each run's status; its last state (runs, compartments); and the paths (runs, days + 1, rows, columns).
        A path may have spare rows. Its columns are the outputs, and then any kept compartments.
    """
    first_day, days, keeps_states, delayed = plan
    runs, directions, count = len(slots), slots.shape[1] - 1, kernel.compartments
    parts = max(1, min(directions, kernel.lanes // max(runs, 1)))
    division = _Division(parts, (directions + parts - 1) // parts, runs * parts)
    columns = kernel.flow_outputs + kernel.size_outputs + (count if keeps_states else 0)
    rows = 1 + parts * division.directions
    paths = np.empty((runs, days + 1, rows, columns))
    statuses, last_states = np.zeros(runs, np.int64), np.empty((runs, count))
    lanes = new_lanes(kernel, 1 + division.directions, slots.shape[2])
    initial = np.empty((len(lanes.state), count, kernel.lanes))
    clock, slopes = lanes.clock, np.empty((2, *lanes.state.shape))
    for first in range(0, division.tasks, kernel.lanes):
        for lane in range(kernel.lanes):
            run, skipped = _task(division, first + lane)
            _load_slots(lanes, lane, slots[run], skipped)
            clock[TIME, lane] = clock[_MIDNIGHT, lane] = first_day
            clock[STATUS, lane], clock[_TOLERANCE, lane] = SOLVED, kernel.tolerance
            clock[_COLUMNS, lane], clock[_RECORD_LENGTH, lane] = columns, rows * columns
            clock[_RECORD_START, lane] = run * (days + 1) * rows * columns
            clock[_SKIPPED, lane] = skipped * columns
            for word in range(GENERATOR_WORDS if len(seeds) else 0):
                lanes.seeds[word, lane] = seeds[run, word]
        if starts.shape[1] == 0:
            evaluate(kernel.initial, lanes, initial)
        for lane in range(kernel.lanes):
            run = _task(division, first + lane)[0]
            rounding = 0.0
            if len(seeds):
                # The seed's last word, as a uniform number strictly between 0 and 1.
                rounding = 1e-6 + (1 - 2e-6) * seeds[run, GENERATOR_WORDS] / 2.0**64
            _set_initial_state(lanes, lane, initial, starts[min(run, len(starts) - 1)], rounding)
        read_schedule(kernel, lanes)
        _integrate(kernel, lanes, float(first_day + days), paths, slopes)
        for lane in range(min(kernel.lanes, division.tasks - first)):
            run, skipped = _task(division, first + lane)
            status = _finish_run(kernel, lanes, lane, paths[run], skipped, last_states[run])
            statuses[run] = max(statuses[run], status)
            for word in range(GENERATOR_WORDS if len(seeds) else 0):
                seeds[run, word] = lanes.seeds[word, lane]
    if delayed:
        for run in range(runs):
            _apply_delays(kernel, paths[run])
    return statuses, last_states, paths


class ByAddress:
    """A compiled function, for arguments of the same types as some examples.

    Attributes:
        call: In compiled code, `call(address, arguments)` is the same as `function(*arguments)`. With
            arguments of other types, such as a read-only array, it is an ordinary call.
    """

    def __init__(self, function: Any, *examples: object) -> None:
        self._function = function
        self._types = tuple(map(numba.typeof, examples))

        def call(context: Any, _address: Any, arguments: Any) -> Any:
            signature = context.resolve_function_type(numba.typeof(function), tuple(arguments), {})
            return signature.return_type(numba.int64, arguments), self._emitter(signature)

        self.call: Callable[[int, tuple[Any, ...]], Any] = intrinsic(call)

    @cached_property
    def address(self) -> int:
        """Where the code is in this process. It is compiled, or loaded from the cache, if need be."""
        self._function.compile(self._types)
        result = self._function.overloads[self._types]
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    def _emitter(self, signature: Any) -> Callable[..., Any]:
        def emit(context: Any, builder: Any, own_signature: Any, values: Any) -> Any:
            given = zip(
                cgutils.unpack_tuple(builder, values[1]), own_signature.args[1], signature.args, strict=True
            )
            arguments = [context.cast(builder, value, actual, wanted) for value, actual, wanted in given]
            if signature.args != self._types:
                return context.get_function(numba.typeof(self._function), signature)(builder, arguments)
            convention, types = context.call_conv, (signature.return_type, signature.args)
            pointer = builder.inttoptr(values[0], convention.get_function_type(*types).as_pointer())
            status, result = convention.call_function(builder, pointer, *types, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return emit


# For compiled callers. Only the types of these arguments matter.
DRIVER = ByAddress(
    run_all,
    Kernel(0, 0, 0, 0, 0, 0, 0, 0, 0, True, 0.0, np.zeros(0, np.int64), np.zeros((0, 0))),
    np.zeros((0, 0, 0)),
    np.zeros((0, 0)),
    np.zeros((0, 0), np.uint64),
    Plan(0, 0, keeps_states=False, delayed=False),
)
run_all_at = DRIVER.call
