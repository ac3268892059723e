"""The compiled log-likelihood of a model given observations, with its gradient and information."""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints, Words
from undercount.engine.driver import Plan, run_all
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import SOLVED, Kernel
from undercount.inference.densities import (
    DENSITY,
    DISPERSION,
    DISTRIBUTION,
    MEAN,
    POISSON,
    VALUE,
    dispersion_information,
    fill_densities,
    new_sheet,
    score,
)
from undercount.inference.priors import Priors, constrain, prior_terms

# The slope in a dispersion is found by a difference over this share of it, which costs no solve.
_NUDGE = 1e-4


class Data(NamedTuple):
    """One entry for each observation: an output summed from day `first` to day `last` of the run."""

    output: Ints
    first: Ints
    last: Ints
    value: Floats
    weight: Floats
    distribution: Ints
    # The slot of the size or standard deviation. Poisson ignores it.
    dispersion: Ints


class Problem(NamedTuple):
    kernel: Kernel
    # The address of the routine that fills in log densities.
    densities: int
    priors: Priors
    data: Data
    slots: Floats
    # The slots that are fitted.
    fitted: Ints
    # One row, which is empty to start from the model's own initial state.
    start: Floats
    # With a row for each particle under a random engine, and otherwise none.
    seeds: Words
    plan: Plan


@helper
def _span_total(data: Data, entry: int, path: Floats, row: int) -> float:
    total = 0.0
    for day in range(data.first[entry], data.last[entry] + 1):
        total += path[day, row, data.output[entry]]
    return total


@helper
def _weigh(problem: Problem, sheet: Floats, observed: Floats, path: Floats, slots: Floats) -> None:
    """Fill in a sheet for one run."""
    data = problem.data
    for entry in range(observed.size):
        sheet[DISTRIBUTION, entry], sheet[VALUE, entry] = data.distribution[entry], observed[entry]
        sheet[MEAN, entry] = _span_total(data, entry, path, 0)
        sheet[DISPERSION, entry] = slots[data.dispersion[entry]]
    fill_densities(problem.densities, sheet)


@compiled
def log_likelihoods(problem: Problem, values: Floats, weighted: bool) -> Floats:
    """For each row of values. Minus infinity where the model cannot be run."""
    data, slots = problem.data, np.empty((len(values), 1, problem.slots.size))
    for run in range(len(values)):
        for slot in range(problem.slots.size):
            slots[run, 0, slot] = problem.slots[slot]
        for index in range(problem.fitted.size):
            slots[run, 0, problem.fitted[index]] = values[run, index]
    statuses, _, paths = run_all(problem.kernel, slots, problem.start, problem.seeds, problem.plan)
    totals, sheet = np.empty(len(values)), new_sheet(data.value.size)
    for run in range(len(values)):
        _weigh(problem, sheet, data.value, paths[run], slots[run, 0])
        total = 0.0
        for entry in range(data.value.size):
            total += sheet[DENSITY, entry] * (data.weight[entry] if weighted else 1.0)
        totals[run] = total if statuses[run] == SOLVED and math.isfinite(total) else -math.inf
    return totals


@helper
def _seed_directions(problem: Problem, values: Floats, slopes: Floats, slots: Floats) -> None:
    """Row 1 + i of `slots` becomes their derivative by coordinate i of the free scale."""
    priors, fitted = problem.priors, problem.fitted
    for index in range(values.size):
        slots[0, fitted[index]], slots[1 + index, fitted[index]] = values[index], slopes[index]
        after, upper = priors.after[index], priors.upper[index]
        if after >= 0 and values[after] > priors.lower[index]:
            # It keeps its place between the earlier parameter and its upper bound.
            room = max(upper - values[after], 1e-300)
            carried = (upper - values[index]) / room if math.isfinite(upper) else 1.0
            for row in range(1, 1 + index):
                slots[row, fitted[index]] = carried * slots[row, fitted[after]]


@helper
def _add_priors(problem: Problem, slots: Floats, gradient: Floats, information: Floats) -> float:
    total = 0.0
    for index, slot in enumerate(problem.fitted):
        density, slope, curvature = prior_terms(problem.priors, index, slots[0, slot])
        total += density
        for row in range(index + 1):
            gradient[row] += slope * slots[1 + row, slot]
        information[index, index] += curvature * slots[1 + index, slot] ** 2
    return total


@helper
def _add_means(
    data: Data, sheet: Floats, path: Floats, moves: Floats, gradient: Floats, information: Floats
) -> float:
    """What the observations say through their means. `moves` is room for one mean's derivatives."""
    total = 0.0
    for entry, weight in enumerate(data.weight):
        total += weight * sheet[DENSITY, entry]
        slope, precision = score(
            data.distribution[entry], sheet[VALUE, entry], sheet[MEAN, entry], sheet[DISPERSION, entry]
        )
        for index in range(moves.size):
            moves[index] = _span_total(data, entry, path, 1 + index)
            gradient[index] += weight * slope * moves[index]
            for other in range(index + 1):
                information[index, other] += weight * precision * moves[index] * moves[other]
    for index in range(moves.size):
        for other in range(index):
            information[other, index] = information[index, other]
    return total


@helper
def _add_dispersions(
    problem: Problem, sheet: Floats, slots: Floats, gradient: Floats, information: Floats
) -> None:
    data = problem.data
    for index, slot in enumerate(problem.fitted):
        relative, is_used = slots[1 + index, slot] / slots[0, slot], False
        for entry in range(data.value.size):
            is_used |= data.dispersion[entry] == slot and data.distribution[entry] != POISSON
        for side in range(-1, 2 if is_used else -1, 2):
            for entry in range(data.value.size):
                sheet[DISPERSION, entry] = slots[0, slot] * (1 + side * _NUDGE)
            fill_densities(problem.densities, sheet)
            for entry, weight in enumerate(data.weight):
                if data.dispersion[entry] == slot:
                    known = dispersion_information(
                        data.distribution[entry], sheet[MEAN, entry], slots[0, slot]
                    )
                    gradient[index] += weight * side * sheet[DENSITY, entry] / (2 * _NUDGE) * relative
                    information[index, index] += weight * known * relative**2 / 2


@compiled
def local_posteriors(
    problem: Problem, points: Floats, fixed: Floats, observed: Floats
) -> tuple[Floats, Floats, Floats]:
    """The log posterior at each point of the free scale, with its gradient and expected information there.

    Each point has its own row of `fixed` slots and `observed` values. The kernel must have derivatives.
    """
    runs, count = points.shape
    (values, slopes), slots = constrain(problem.priors, points), np.zeros((runs, 1 + count, fixed.shape[1]))
    for run in range(runs):
        for slot in range(fixed.shape[1]):
            slots[run, 0, slot] = fixed[run, slot]
        _seed_directions(problem, values[run], slopes[run], slots[run])
    statuses, _, paths = run_all(problem.kernel, slots, problem.start, problem.seeds, problem.plan)
    totals, gradients, informations = np.empty(runs), np.zeros((runs, count)), np.zeros((runs, count, count))
    sheet, moves = new_sheet(observed.shape[1]), np.empty(count)
    for run in range(runs):
        gradient, information = gradients[run], informations[run]
        _weigh(problem, sheet, observed[run], paths[run], slots[run, 0])
        total = _add_priors(problem, slots[run], gradient, information)
        total += _add_means(problem.data, sheet, paths[run], moves, gradient, information)
        _add_dispersions(problem, sheet, slots[run], gradient, information)
        totals[run] = total if statuses[run] == SOLVED and math.isfinite(total) else -math.inf
    return totals, gradients, informations
