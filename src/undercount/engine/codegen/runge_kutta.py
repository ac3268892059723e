"""The ODE solver: Dormand and Prince (1980), orders 5 and 4, with midnights found by interpolation.

Only values steer the step, so a solution is the same with and without its sensitivities.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import RK45

from undercount.engine.codegen import equations
from undercount.engine.codegen.elementary import bits_of, polynomial
from undercount.engine.codegen.routine import Block, Index
from undercount.engine.codegen.stretch import Stretch
from undercount.engine.codegen.values import Value
from undercount.engine.kernel import MOMENT, NOT_FINITE, TOO_STIFF, Clock
from undercount.model.schema import POPULATION

# The last stage is the slope at the step's end, which serves as the next step's first.
_STAGES = 7
_WEIGHTS = np.pad(np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), ((0, 0), (0, 1))).ravel().tolist()
_TIMES = [*RK45.C.tolist(), 1.0]
# In days.
_FIRST_STEP, _LONGEST_STEP = 0.5, 4.0
_MOST_STEPS_A_DAY = 100_000
# Errors are relative down to one person, or to this share of a small population, such as one scaled to 1.
_NEGLIGIBLE_SHARE = 1e-6
# A sum in eight lanes fills two of the 16 registers of AVX2. More would spill to memory.
_SUMS_AT_ONCE = 6


def _rough_inverse(x: Value) -> Value:
    """Within 6%, from the bits. That is enough to weigh an error, and far quicker than a division."""
    return (2 * bits_of(0.975) - x.as_word()).as_number()


def _rough_growth(square_error: Value, last_square_error: Value) -> Value:
    """The next step over this one, by Gustafsson's controller, which does not hunt about a stability limit.

    A number's bits are nearly its logarithm, so shifts give the powers -3/32 and 1/64.
    """
    now, before = square_error.as_word(), last_square_error.as_word()
    start = bits_of(0.88) + (bits_of(1.0) >> 4) + (bits_of(1.0) >> 5) - (bits_of(1.0) >> 6)
    return (start - (now >> 4) - (now >> 5) + (before >> 6)).as_number().at_least(0.2).at_most(5)


class _Solver:
    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.routine = stretch, stretch.routine
        self.entries = range(stretch.layout.width)
        self.slopes = self.routine.scratch(len(self.entries), _STAGES)
        self.trial = self.routine.scratch(len(self.entries))

    def combine(self, out: Block, entries: range, stages: Index, weight: Callable[[Value], Value]) -> None:
        """The state, plus a weighted sum of the first few stages' slopes."""
        routine = self.routine
        batch = _SUMS_AT_ONCE if routine.lanes > 1 else len(self.entries)
        for row in routine.range(0, routine.rows):
            for first in range(0, len(entries), batch):
                some = entries[first : first + batch]
                sums = {entry: routine.variable(self.stretch.state[row, entry]) for entry in some}
                for stage in routine.range(0, stages):
                    factor, slopes = weight(stage), self.slopes.layer(stage)
                    for entry, total in sums.items():
                        total.set(total + factor * slopes[row, entry])
                for entry, total in sums.items():
                    out[row, entry] = total

    def square_error(self, length: Value, least_size: Value) -> Value:
        """The mean over the entries, as a share of the tolerance."""
        stretch, total = self.stretch, self.routine.number(0)
        weights = {stage: weight for stage, weight in enumerate(RK45.E.tolist()) if weight}
        for entry in self.entries:
            first, *others = (weight * self.slopes.layer(stage)[entry] for stage, weight in weights.items())
            size = abs(stretch.state[entry]).at_least(abs(self.trial[entry])) + least_size
            total += (sum(others, first) * _rough_inverse(size)) ** 2
        return total * (length**2 / (len(self.entries) * stretch.clock[Clock.TOLERANCE] ** 2))

    def record_midnights(self, accepted: Value, length: Value) -> None:
        """Those from the step's start on. One at its very end must wait for any change that falls there."""
        stretch, routine = self.stretch, self.routine
        point, weights = routine.scratch(len(self.entries)), routine.scratch(_STAGES)
        with routine.loop() as loop:
            since = stretch.midnight - stretch.time
            due = accepted & (since < length - MOMENT)
            loop.while_any(due)
            for stage, coefficients in enumerate(RK45.P.tolist()):
                weights[stage] = since * polynomial(coefficients, since / length)
            self.combine(point, self.entries[stretch.compartments :], _STAGES, weights.__getitem__)
            with routine.when(stretch.keeps_states() | bool(stretch.layout.size_outputs)):
                self.combine(point, self.entries[: stretch.compartments], _STAGES, weights.__getitem__)
            stretch.record(due, point, stretch.state, self.trial)

    def write(self) -> None:
        stretch, routine, layout = self.stretch, self.routine, self.stretch.layout
        slopes = stretch.evaluator(equations.slopes(layout))
        least_size = (_NEGLIGIBLE_SHARE * stretch.slots[layout.slots.index(POPULATION)]).at_most(1)
        least_size = least_size.at_least(_NEGLIGIBLE_SHARE)
        # A formula of time may hold a short pulse, which no estimate of the error would notice being missed.
        longest = stretch.step if layout.has_formula_of_time else routine.number(_LONGEST_STEP)
        step, last_error, tries = (
            routine.variable(longest.at_most(_FIRST_STEP)),
            routine.variable(1),
            routine.variable(0),
        )
        first_stage = routine.variable(routine.index(0))
        with routine.loop() as loop:
            moving = stretch.moving()
            loop.while_any(moving)
            length = moving.where(step.at_most(stretch.end - stretch.time), 0)
            for stage in routine.range(first_stage, _STAGES):

                def weight(earlier: Value, stage: Value = stage) -> Value:
                    return length * routine.look_up(_WEIGHTS, stage * _STAGES + earlier)

                self.combine(self.trial, self.entries, stage, weight)
                time = stretch.time + length * routine.look_up(_TIMES, stage)
                slopes.into(self.slopes.layer(stage), time, self.trial)
            first_stage.set(1)

            error = self.square_error(length, least_size)
            accepted, is_finite = moving & (error <= 1), error < math.inf
            tries.set((stretch.time + length > stretch.midnight).where(0, tries + 1))
            self.record_midnights(accepted, length)
            stretch.time.set(stretch.time + length, only=accepted)
            stretch.state.copy_from(self.trial, only=accepted)
            self.slopes.copy_from(self.slopes.layer(_STAGES - 1), only=accepted)

            growth = is_finite.where(_rough_growth(error, last_error), 0.2)
            step.set((length * growth).at_most(longest))
            last_error.set(error.at_least(1e-8), only=accepted)
            is_stuck = (~accepted & (step < MOMENT)) | (tries > _MOST_STEPS_A_DAY)
            stretch.fail(moving & is_stuck, is_finite.where(TOO_STIFF, NOT_FINITE))


def ode(stretch: Stretch) -> None:
    _Solver(stretch).write()
