"""The compiled log-likelihood of a model given observations, with its gradient and information."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import overload
from scipy.special import gammaln

from undercount.arrays import Floats, Ints
from undercount.engine.deterministic import solve
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import SOLVED, Kernel, starting_state
from undercount.inference import likelihoods
from undercount.inference.likelihoods import SMALLEST
from undercount.inference.priors import Priors, constrain, prior_terms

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
def slots_with(problem: Problem, values: Floats, rows: int) -> Floats:
    slots = np.zeros((rows, problem.slots.size))
    for slot in range(problem.slots.size):
        slots[0, slot] = problem.slots[slot]
    for index in range(values.size):
        slots[0, problem.fitted[index]] = values[index]
    return slots


@compiled
def run(problem: Problem, slots: Floats) -> tuple[int, Floats, Floats]:
    """The status, states and outputs of the solver, for slots with any rows of directions."""
    kernel, rows = problem.kernel, slots.shape[0]
    start = starting_state(kernel, slots)
    for index in range(problem.start.size):
        for row in range(rows):
            start[row, index] = problem.start[index] if row == 0 else 0.0
    states = np.empty((problem.days + 1, rows, kernel.compartments))
    outputs = np.empty((problem.days, rows, kernel.flow_outputs + kernel.size_outputs))
    return solve(kernel, slots, start, problem.first_day, states, outputs), states, outputs


@helper
def _span_total(data: Data, entry: int, outputs: Floats, row: int) -> float:
    total = 0.0
    for day in range(data.first[entry], data.last[entry] + 1):
        total += outputs[day, row, data.output[entry]]
    return total


@compiled
def log_likelihood(problem: Problem, values: Floats, weighted: bool) -> float:
    """Minus infinity where the model cannot be run."""
    slots, data = slots_with(problem, values, 1), problem.data
    status, _, outputs = run(problem, slots)
    if status != SOLVED:
        return -math.inf
    total = 0.0
    for entry in range(data.value.size):
        mean = _span_total(data, entry, outputs, 0)
        density = log_density(
            data.distribution[entry], data.value[entry], mean, slots[0, data.dispersion[entry]]
        )
        total += data.weight[entry] * density if weighted else density
    return total


@compiled
def local_posterior(problem: Problem, free: Floats) -> tuple[float, Floats, Floats]:
    """The log posterior at a point of the free scale, with its gradient and expected information there."""
    count, data = free.size, problem.data
    values, slopes = constrain(problem.priors, free)
    slots = slots_with(problem, values, 1 + count)
    total, gradient, information = 0.0, np.zeros(count), np.zeros((count, count))
    for index in range(count):
        slots[1 + index, problem.fitted[index]] = slopes[index]
        density, slope, curvature = prior_terms(problem.priors, index, values[index])
        total += density
        gradient[index] = slope * slopes[index]
        information[index, index] = curvature * slopes[index] ** 2
    status, _, outputs = run(problem, slots)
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
