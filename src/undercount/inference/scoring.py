"""Fisher scoring with Levenberg-Marquardt damping: the one optimiser behind every fit that has
derivatives.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from undercount.arrays import Floats
from undercount.errors import NumericalError
from undercount.inference.curvature import Curvature

Matrix = TypeVar("Matrix", bound=Curvature)

_LEAST_DAMPING = 1e-6
_MOST_DAMPING = 1e10


class Local(NamedTuple, Generic[Matrix]):
    """A log density at a point, with its gradient and expected information."""

    value: float
    gradient: Floats
    information: Matrix


@dataclass(frozen=True)
class Mode(Generic[Matrix]):
    point: Floats
    value: float
    information: Matrix
    converged: bool
    iterations: int


def maximise(
    evaluate: Callable[[Floats], Local[Matrix]],
    start: Floats,
    *,
    tolerance: float = 1e-4,
    iterations: int = 200,
    longest_step: float = 2.0,
) -> Mode[Matrix]:
    """Climb until a full step promises less than `tolerance`.

    Parameters should be on a scale such as the log.
    """
    point, here = start, evaluate(start)
    if not math.isfinite(here.value):
        raise NumericalError(
            "the fit cannot start, because the model has no finite likelihood at its starting values."
        )
    damping = 0.0
    for iteration in range(iterations):
        try:
            step = here.information.solve(here.gradient, damping)
        except np.linalg.LinAlgError:
            damping = max(10 * damping, _LEAST_DAMPING)
            continue
        promised = float(here.gradient @ step) / 2
        if promised < tolerance and damping <= 1:
            return Mode(point, here.value, here.information, True, iteration)
        longest = float(np.abs(step).max())
        if longest > longest_step:
            # One runaway parameter should not hold back the rest, so try cutting only its move.
            clipped = np.clip(step, -longest_step, longest_step)
            step = (
                clipped if damping == 0 and here.gradient @ clipped > 0 else step * (longest_step / longest)
            )
        there = evaluate(point + step)
        gain = there.value - here.value
        if gain > 0:
            point, here = point + step, there
        if gain > 0.25 * promised * min(1.0, longest_step / longest):
            damping = damping / 5 if damping > _LEAST_DAMPING else 0.0
        else:
            damping = max(4 * damping, 100 * _LEAST_DAMPING)
        if damping > _MOST_DAMPING or (damping > 1 and promised < tolerance / 1000):
            # No step gains, however short: a maximum at a kink, such as a change time on a whole day.
            return Mode(point, here.value, here.information, math.isfinite(promised), iteration)
    return Mode(point, here.value, here.information, False, iterations)
