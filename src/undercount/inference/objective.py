"""The compiled log-likelihood of a model given observations, with its gradient and information."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import overload
from scipy.special import gammaln

from undercount.arrays import Floats, Ints
from undercount.engine.deterministic import solve
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import SOLVED, Kernel, apply_delays
from undercount.engine.lanes import solve_many, starting_states
from undercount.inference import likelihoods
from undercount.inference.likelihoods import SMALLEST
from undercount.inference.priors import (
    Priors,
    constrain_into,
    prior_terms,
)

POISSON, NEGATIVE_BINOMIAL, LOG_NORMAL, NORMAL = range(4)
DISTRIBUTIONS = {
    "poisson": POISSON,
    "negative-binomial": NEGATIVE_BINOMIAL,
    "log-normal": LOG_NORMAL,
    "normal": NORMAL,
}


# The shared formulas use SciPy's gammaln, which Numba does not know.
overload(gammaln)(lambda value: lambda value: math.lgamma(value))
_poisson = helper(likelihoods.poisson_log_density)
_negative_binomial = helper(likelihoods.negative_binomial_log_density)
_precision = helper(likelihoods.negative_binomial_precision)
_normal = helper(likelihoods.normal_log_density)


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
    priors: Priors
    data: Data
    slots: Floats
    # The slots that are fitted.
    fitted: Ints
    # Empty, to start from the model's own initial state.
    start: Floats
    first_day: int
    days: int


@helper
def log_density(distribution: int, value: float, mean: float, dispersion: float) -> float:
    if distribution == POISSON:
        return float(_poisson(value, max(mean, SMALLEST)))
    if distribution == NEGATIVE_BINOMIAL:
        return float(_negative_binomial(value, max(mean, SMALLEST * dispersion), dispersion))
    if distribution == LOG_NORMAL:
        # Of the count plus one, so that a zero has a logarithm.
        return float(_normal(math.log1p(value), math.log1p(max(mean, 0.0)), dispersion)) - math.log1p(value)
    return float(_normal(value, mean, dispersion))


@helper
def _score(distribution: int, value: float, mean: float, dispersion: float) -> tuple[float, float]:
    """The slope of the log density in the mean, and the information about the mean."""
    if distribution == NORMAL:
        return (value - mean) / dispersion**2, 1 / dispersion**2
    if distribution == LOG_NORMAL:
        precision = 1 / (dispersion * (1 + max(mean, 0.0))) ** 2
        return (math.log1p(value) - math.log1p(max(mean, 0.0))) * (1 + max(mean, 0.0)) * precision, precision
    if mean <= SMALLEST * (1.0 if distribution == POISSON else dispersion):
        return 0.0, 0.0
    precision = _precision(mean, math.inf if distribution == POISSON else dispersion)
    return (value - mean) * precision, precision


@compiled
def slots_with(problem: Problem, values: Floats) -> Floats:
    """A row of slots for each row of values."""
    slots = np.empty((len(values), problem.slots.size))
    for row in range(len(values)):
        for slot in range(problem.slots.size):
            slots[row, slot] = problem.slots[slot]
        for index in range(problem.fitted.size):
            slots[row, problem.fitted[index]] = values[row, index]
    return slots


@helper
def _span_total(data: Data, entry: int, outputs: Floats, row: int) -> float:
    total = 0.0
    for day in range(data.first[entry], data.last[entry] + 1):
        total += outputs[day, row, data.output[entry]]
    return total


@compiled
def log_likelihoods(problem: Problem, values: Floats, weighted: bool) -> Floats:
    """For each row of values, solved in lanes. Minus infinity where the model cannot be run."""
    kernel, data, slots = problem.kernel, problem.data, slots_with(problem, values)
    states = starting_states(kernel, slots)
    for row in range(len(values)):
        for index in range(problem.start.size):
            states[row, index] = problem.start[index]
    outputs = np.empty((problem.days, len(values), kernel.flow_outputs + kernel.size_outputs))
    statuses = solve_many(kernel, slots, states, problem.first_day, outputs)
    apply_delays(kernel, outputs)
    totals = np.empty(len(values))
    for row in range(len(values)):
        total = 0.0
        for entry in range(data.value.size):
            mean, dispersion = _span_total(data, entry, outputs, row), slots[row, data.dispersion[entry]]
            density = log_density(data.distribution[entry], data.value[entry], mean, dispersion)
            total += data.weight[entry] * density if weighted else density
        totals[row] = total if statuses[row] == SOLVED and math.isfinite(total) else -math.inf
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


@compiled
def local_posterior(problem: Problem, free: Floats) -> tuple[float, Floats, Floats]:
    """The log posterior at a point of the free scale, with its gradient and expected information there."""
    count, data = free.size, problem.data
    values, slopes, slots = np.empty(count), np.empty(count), np.zeros((1 + count, problem.slots.size))
    constrain_into(problem.priors, free, values, slopes)
    for slot in range(problem.slots.size):
        slots[0, slot] = problem.slots[slot]
    _seed_directions(problem, values, slopes, slots)
    total, gradient, information = 0.0, np.zeros(count), np.zeros((count, count))
    for index in range(count):
        density, slope, curvature = prior_terms(problem.priors, index, values[index])
        total += density
        for row in range(index + 1):
            gradient[row] += slope * slots[1 + row, problem.fitted[index]]
        information[index, index] = curvature * slopes[index] ** 2
    status, _, outputs = solve(problem.kernel, slots, problem.start, problem.first_day, problem.days)
    if status != SOLVED:
        return -math.inf, gradient, information

    moves = np.empty(count)
    for entry in range(data.value.size):
        kind, value, weight = data.distribution[entry], data.value[entry], data.weight[entry]
        mean, dispersion = _span_total(data, entry, outputs, 0), slots[0, data.dispersion[entry]]
        total += weight * log_density(kind, value, mean, dispersion)
        slope, precision = _score(kind, value, mean, dispersion)
        for index in range(count):
            moves[index] = _span_total(data, entry, outputs, 1 + index)
            gradient[index] += weight * slope * moves[index]
            for other in range(index + 1):
                information[index, other] += weight * precision * moves[index] * moves[other]
            if kind != POISSON and problem.fitted[index] == data.dispersion[entry]:
                # Numba has no digamma, and a difference in one number costs no solve.
                rise = log_density(kind, value, mean, dispersion * 1.0001) - log_density(
                    kind, value, mean, dispersion * 0.9999
                )
                relative = slopes[index] / dispersion
                gradient[index] += weight * rise / 0.0002 * relative
                # Exact for a standard deviation; for a size, the limit of large counts.
                known = (
                    0.5 * (mean / (mean + dispersion)) ** 2 * (1 + 1 / (1 + 2 * dispersion))
                    if kind == NEGATIVE_BINOMIAL
                    else 2.0
                )
                information[index, index] += weight * known * relative**2
    for index in range(count):
        for other in range(index):
            information[other, index] = information[index, other]
    return (total if math.isfinite(total) else -math.inf), gradient, information
