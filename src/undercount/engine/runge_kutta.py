"""One step of Dormand and Prince (1980), orders 5 and 4, on flat arrays: one run with its sensitivities,
or several runs abreast.
"""

import math

from undercount.arrays import Floats
from undercount.engine.jit import call, helper
from undercount.engine.kernel import MOMENT

# The rows of the work array. The first seven are the slopes of the stages.
LAST_SLOPE, TRIAL, LENGTHS, ERRORS, WORK_ROWS = 6, 7, 8, 9, 10
FIRST_STEP = 0.25
MOST_STEPS_A_DAY = 100_000


@helper
def try_step(routine: int, time: float, state: Floats, slots: Floats, work: Floats, count: int) -> None:
    """From the slope in row 0 and each entry's step in LENGTHS, fill TRIAL and its slope.

    `count` is the routine's last argument. Each stage is one pass, so that it becomes vector code.
    """
    k1, k2, k3, k4, k5, k6 = work[0], work[1], work[2], work[3], work[4], work[5]
    trial, h = work[TRIAL], work[LENGTHS]
    for i in range(state.size):
        trial[i] = state[i] + h[i] * (1 / 5 * k1[i])
    call(routine, time + h[0] / 5, trial, slots, k2, count)
    for i in range(state.size):
        trial[i] = state[i] + h[i] * (3 / 40 * k1[i] + 9 / 40 * k2[i])
    call(routine, time + h[0] * 3 / 10, trial, slots, k3, count)
    for i in range(state.size):
        trial[i] = state[i] + h[i] * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
    call(routine, time + h[0] * 4 / 5, trial, slots, k4, count)
    for i in range(state.size):
        slope = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i] - 212 / 729 * k4[i]
        trial[i] = state[i] + h[i] * slope
    call(routine, time + h[0] * 8 / 9, trial, slots, k5, count)
    for i in range(state.size):
        slope = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i] + 49 / 176 * k4[i]
        trial[i] = state[i] + h[i] * (slope - 5103 / 18656 * k5[i])
    call(routine, time + h[0], trial, slots, k6, count)
    for i in range(state.size):
        slope = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i] - 2187 / 6784 * k5[i]
        trial[i] = state[i] + h[i] * (slope + 11 / 84 * k6[i])
    call(routine, time + h[0], trial, slots, work[LAST_SLOPE], count)


@helper
def square_errors(state: Floats, work: Floats, size: int) -> None:
    """Fill ERRORS for the first `size` entries. The absolute part of the tolerance is one person's worth."""
    k1, k3, k4, k5, k6, k7 = work[0], work[2], work[3], work[4], work[5], work[6]
    trial, h, errors = work[TRIAL], work[LENGTHS], work[ERRORS]
    for i in range(size):
        gap = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i] - 17253 / 339200 * k5[i]
        gap = h[i] * (gap + 22 / 525 * k6[i] - k7[i] / 40) / (1.0 + max(abs(state[i]), abs(trial[i])))
        errors[i] = gap * gap


@helper
def even_length(remaining: float, step: float) -> float:
    """The longest step up to `step` that divides what remains."""
    return remaining if remaining <= step else remaining / math.ceil(remaining / step - MOMENT)


@helper
def next_step(length: float, square_error: float) -> float:
    """The step to try after one whose error, as a share of the tolerance, had this square."""
    # The power -3/32 stands in for the usual -1/10, since square roots cost far less than pow().
    eighth = math.sqrt(math.sqrt(math.sqrt(square_error + 1e-60)))
    factor = 0.9 * math.sqrt(math.sqrt(eighth)) / eighth
    return min(1.0, length * (min(5.0, factor) if factor > 0.2 else 0.2))
