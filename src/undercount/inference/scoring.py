"""Fisher scoring with Levenberg-Marquardt damping: the optimiser behind every fit that has derivatives.

Each step solves (information + damping * its diagonal) step = gradient. The damping rises when a step gains
much less than the quadratic approximation predicted, which shortens the next step, and falls otherwise.

Fisher scoring stalls when no step along its direction gains, however short. That is right at a kink, such as
a change time on a whole day, where the gradient never vanishes. It is wrong where the gradient or the
information misleads, or where a kink or an undefined region blocks the way. The check searches near the point
in two ways, and finds fault only if it meets a clearly better point or an undefined one.

Like the optimiser, each search is a generator: it yields a point, and is sent the approximation there.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypedDict, Unpack

import numpy as np
from scipy import optimize

from undercount.arrays import Floats
from undercount.errors import NumericalError
from undercount.inference.curvature import Matrix
from undercount.inference.curvature import QuadraticApproximation as QuadraticApproximation

_LEAST_DAMPING = 1e-6
_MOST_DAMPING = 1e10
# A step must gain this share of what was predicted for the damping to fall.
_SUFFICIENT_GAIN = 0.25
# At a stall, a point that is better by less than this log density does not count against the fit: under a
# normal approximation it is within a third of a standard deviation of the best.
_NEGLIGIBLE_GAIN = 0.05

Search: TypeAlias = Generator[Floats, QuadraticApproximation[Any], bool]

# Lengths are the largest move of any parameter, on a scale such as the log.
_NEIGHBOURHOOD = 0.5
_DIFFERENCE_STEP = 0.01
# Just enough to make a singular information matrix solvable.
_DAMPING = 1e-4
# These bound the cost, whatever the number of parameters.
_MOST_GRADIENTS, _MOST_BACKTRACKS, _MOST_AXES = 5, 12, 30


@dataclass(frozen=True)
class Mode(Generic[Matrix]):
    """Where an optimisation ended.

    Attributes:
        point: The best point found.
        value: The log density there.
        information: The expected information there, which is the precision of the Laplace approximation.
        converged: Whether the point is a local maximum, smooth or at a kink. It is false if the iterations
            ran out, or if the optimiser stalled beside a better point or an undefined region.
        iterations: How many were made.
    """

    point: Floats
    value: float
    information: Matrix
    converged: bool
    iterations: int


class StoppingRule(TypedDict, total=False):
    """When an optimisation ends, and how far a step may go.

    Attributes:
        tolerance: It has converged when a step predicts a smaller gain in log density. Default: 1e-4.
        iterations: The most that are made. Default: 200.
        longest_step: The largest move of any parameter in one step. Default: 2.
    """

    tolerance: float
    iterations: int
    longest_step: float


def maximise(
    evaluate: Callable[[Floats], QuadraticApproximation[Matrix]],
    start: Floats,
    **stopping_rule: Unpack[StoppingRule],
) -> Mode[Matrix]:
    """Find a local maximum of a log density by Fisher scoring.

    Args:
        evaluate: Gives the log density at a point, with its gradient and expected information.
        start: The first point. Parameters should be unconstrained, on a scale such as the log.
        **stopping_rule: See `StoppingRule`.

    Raises:
        NumericalError: If the log density is not finite at the start.
    """
    (mode,) = maximise_together(lambda _, points: [evaluate(points[0])], [start], **stopping_rule)
    return require_mode(mode)


def require_mode(mode: Mode[Matrix] | None) -> Mode[Matrix]:
    """The mode, or a NumericalError if its optimisation could not start."""
    if mode is None:
        raise NumericalError(
            "the fit cannot start, because the model has no finite likelihood at its starting values."
        )
    return mode


def maximise_together(
    evaluate: Callable[[list[int], list[Floats]], Sequence[QuadraticApproximation[Matrix]]],
    starts: Sequence[Floats],
    **stopping_rule: Unpack[StoppingRule],
) -> list[Mode[Matrix] | None]:
    """Run independent optimisations in step, so that their points can be evaluated in one batch.

    Args:
        evaluate: Takes the positions in `starts` of the optimisations still running, and a point for each.
        starts: The first point of each optimisation.
        **stopping_rule: See `StoppingRule`.

    Returns:
        A mode for each start, or None where the log density is not finite at the start.
    """
    optimisers = [_fisher_scoring(start, **stopping_rule) for start in starts]
    requested = {number: next(optimiser) for number, optimiser in enumerate(optimisers)}
    modes: list[Mode[Matrix] | None] = [None] * len(optimisers)
    while requested:
        numbers = list(requested)
        approximations = evaluate(numbers, list(requested.values()))
        for number, approximation in zip(numbers, approximations, strict=True):
            try:
                requested[number] = optimisers[number].send(approximation)
            except StopIteration as ended:
                modes[number] = ended.value
                del requested[number]
    return modes


def _fisher_scoring(
    point: Floats, tolerance: float = 1e-4, iterations: int = 200, longest_step: float = 2.0
) -> Generator[Floats, QuadraticApproximation[Any], Mode[Any] | None]:
    """One optimisation. It yields each point that it wants evaluated, and is sent the result."""
    here = yield point
    if not math.isfinite(here.value):
        return None
    damping = 0.0
    for iteration in range(iterations):
        try:
            step = here.information.solve(here.gradient, damping)
        except np.linalg.LinAlgError:
            damping = max(10 * damping, _LEAST_DAMPING)
            continue
        predicted_gain = float(here.gradient @ step) / 2
        if predicted_gain < tolerance and damping <= 1:
            return Mode(point, here.value, here.information, True, iteration)

        largest_move = float(np.abs(step).max())
        if largest_move > longest_step:
            # One runaway parameter should not hold back the rest, so try cutting only its move.
            clipped = np.clip(step, -longest_step, longest_step)
            if damping == 0 and here.gradient @ clipped > 0:
                step = clipped
            else:
                step = step * (longest_step / largest_move)
        there = yield point + step
        gain = there.value - here.value
        if gain > 0:
            point, here = point + step, there

        if gain > _SUFFICIENT_GAIN * predicted_gain * min(1.0, longest_step / largest_move):
            damping = damping / 5 if damping > _LEAST_DAMPING else 0.0
        else:
            damping = max(4 * damping, 100 * _LEAST_DAMPING)
        has_stalled = damping > _MOST_DAMPING or (damping > 1 and predicted_gain < tolerance / 1000)
        if has_stalled:
            converged = yield from is_local_maximum(point, here, max(_NEGLIGIBLE_GAIN, 10 * tolerance))
            return Mode(point, here.value, here.information, converged, iteration)
    return Mode(point, here.value, here.information, False, iterations)


def is_local_maximum(point: Floats, here: QuadraticApproximation[Any], negligible_gain: float) -> Search:
    """Whether no point was found near `point` that beats it by more than `negligible_gain`.

    The gain is in units of the log density, which `here` gives with its gradient and information.
    """
    try:
        step = here.information.solve(here.gradient, _DAMPING)
    except np.linalg.LinAlgError:
        return False
    if not np.isfinite(step).all():
        return False
    if (yield from _bundle_search(point, here, negligible_gain)):
        return False
    for direction in _search_directions(here.gradient, step):
        if (yield from _parabolic_search(point, here.value, direction, negligible_gain)):
            return False
    return True


def _bundle_search(point: Floats, here: QuadraticApproximation[Any], negligible_gain: float) -> Search:
    """Whether a better point lies along a kink, or the way uphill ends where the density is undefined.

    A step that fails has crossed a kink, and so shows the gradient on its far side. The shortest convex
    combination of such gradients points along the kink, and vanishes at a maximum (Wolfe 1975).
    """
    gradients = [here.gradient]
    for _ in range(_MOST_GRADIENTS):
        steps = np.array([here.information.solve(gradient, _DAMPING) for gradient in gradients])
        weights = _shortest_combination(np.array(gradients) @ steps.T)
        step = weights @ steps
        slope = float(weights @ np.array(gradients) @ step)
        if not slope > negligible_gain:
            return False
        length = min(1.0, _NEIGHBOURHOOD / float(np.abs(step).max()))
        for _ in range(_MOST_BACKTRACKS):
            there = yield point + length * step
            if there.value - here.value > negligible_gain:
                return True
            if length * slope < negligible_gain:
                break
            length /= 4
        if not (math.isfinite(there.value) and np.isfinite(there.gradient).all()):
            return True
        gradients.append(there.gradient)
    return False


def _shortest_combination(inner_products: Floats) -> Floats:
    """The weights, at least 0 and summing to 1, of the shortest combination of some vectors."""
    eigenvalues, eigenvectors = np.linalg.eigh(inner_products / max(inner_products[0, 0], 1e-300))
    vectors = np.sqrt(np.maximum(eigenvalues, 0))[:, None] * eigenvectors.T
    # A last row asks for a sum of 1. Missing that only rescales the weights.
    count = len(vectors)
    weights, _ = optimize.nnls(np.vstack([vectors, np.ones(count)]), np.append(np.zeros(count), 1.0))
    return np.asarray(weights / weights.sum())


def _search_directions(gradient: Floats, step: Floats) -> list[Floats]:
    """The scoring step, and then the coordinate axes that promise most, each with a largest entry of 1."""
    directions = [step / np.abs(step).max()] if step.any() else []
    for axis in np.argsort(-np.abs(gradient * step))[:_MOST_AXES]:
        directions.append(np.zeros(step.size))
        directions[-1][axis] = 1.0
    return directions


def _parabolic_search(point: Floats, value: float, direction: Floats, negligible_gain: float) -> Search:
    """Whether a better point lies on a line. It reads only values, so a wrong gradient cannot mislead it."""
    forward_gain = (yield point + _DIFFERENCE_STEP * direction).value - value
    backward_gain = (yield point - _DIFFERENCE_STEP * direction).value - value
    if forward_gain > negligible_gain or backward_gain > negligible_gain:
        return True
    if not (math.isfinite(forward_gain) and math.isfinite(backward_gain)):
        return False
    slope = (forward_gain - backward_gain) / (2 * _DIFFERENCE_STEP)
    curvature = -(forward_gain + backward_gain) / _DIFFERENCE_STEP**2
    # The vertex of the parabola through the three values, kept within the neighbourhood.
    distance = slope / max(curvature, abs(slope) / _NEIGHBOURHOOD, 1e-300)
    while slope * distance > negligible_gain:
        if (yield point + distance * direction).value - value > negligible_gain:
            return True
        distance /= 4
    return False
