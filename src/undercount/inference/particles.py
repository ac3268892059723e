"""The compiled bootstrap particle filter, whose particles may carry wandering parameters."""

import math

import numpy as np

from undercount.arrays import Floats
from undercount.engine.chance import normal, uniform
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import SOLVED, read_schedule
from undercount.engine.stochastic import Walker, begin_day, binomial_day, draw_start, new_walker, set_start
from undercount.inference.objective import Problem, log_density
from undercount.inference.priors import constrain_into, log_prior


@helper
def _wander(
    problem: Problem, walker: Walker, point: Floats, steps: Floats, room: Floats, rng: np.random.Generator
) -> float:
    """Move a particle's parameters, and load them into the walker. Returns their log prior."""
    for index in range(point.size):
        point[index] += steps[index] * normal(rng)
    constrain_into(problem.priors, point, room[0], room[1])
    for index in range(point.size):
        walker.slots[0, problem.fitted[index]] = room[0, index]
    is_readable = read_schedule(problem.kernel, walker.slots, walker.schedule, walker.order)
    return log_prior(problem.priors, room[0]) if is_readable else -math.inf


@helper
def _observe(problem: Problem, walker: Walker, pending: Floats, opens: Floats) -> None:
    """Add the day's outputs to those still to be seen. An output's first entry is its total over a span."""
    delays = problem.kernel.delays
    lags = delays.shape[1]
    for output in range(len(delays)):
        first = output * lags
        if opens[output]:
            pending[first] = 0.0
        pending[first] += delays[output, 0] * walker.outputs[output]
        for lag in range(1, lags):
            pending[first + lag - 1] += pending[first + lag]
            pending[first + lag] = delays[output, lag] * walker.outputs[output]


@helper
def _resample(weights: Floats, rows: Floats, chosen: Floats, offset: float) -> float:
    """Systematic resampling of `rows` into `chosen`, from log weights. Returns the log of the mean weight."""
    top, total = -math.inf, 0.0
    for weight in weights:
        top = max(top, weight)
    if not math.isfinite(top):
        return -math.inf
    for particle in range(weights.size):
        weights[particle] = math.exp(weights[particle] - top)
        total += weights[particle]
    parent, reached = 0, weights[0]
    for particle in range(weights.size):
        while reached < (particle + offset) * total / weights.size and parent < weights.size - 1:
            parent += 1
            reached += weights[parent]
        for index in range(rows.shape[1]):
            chosen[particle, index] = rows[parent, index]
    return top + math.log(total / weights.size)


@compiled
def filter_pass(
    problem: Problem, swarm: Floats, steps: Floats, weighted: bool, rng: np.random.Generator
) -> float:
    """The log of an unbiased estimate of the likelihood. `swarm` has each particle's point on the free scale.

    `steps` has two rows of standard deviations: for the start, and for each day. Unless they are all zero,
    the swarm wanders and is left where the data and the priors have led it.
    """
    kernel, data = problem.kernel, problem.data
    particles, size = swarm.shape
    count, lags = kernel.compartments, kernel.delays.shape[1]
    # A particle is a row: its compartments, its outputs still to be seen, and its point.
    own = count + kernel.delays.size
    rows, spare = np.zeros((particles, own + size)), np.zeros((particles, own + size))
    walker, room = new_walker(kernel, problem.slots, rng), np.empty((2, size))
    weights, opens, closing = np.zeros(particles), np.empty(len(kernel.delays)), np.empty_like(data.last)
    wanders = False
    for index in range(size):
        wanders |= steps[0, index] > 0
    for particle in range(particles):
        for index in range(size):
            rows[particle, own + index] = swarm[particle, index]
        if wanders or particle == 0:
            _wander(problem, walker, rows[particle, own:], steps[0], room, rng)
        status = (
            set_start(kernel, walker, problem.start)
            if problem.start.size
            else draw_start(kernel, walker, rng)
        )
        weights[particle] = 0.0 if status == SOLVED else -math.inf
        for index in range(count):
            rows[particle, index] = walker.state[index]

    total = 0.0
    for day in range(problem.days):
        time, closes = float(problem.first_day + day), 0
        for output in range(opens.size):
            opens[output] = 0.0
        for entry in range(data.value.size):
            opens[data.output[entry]] += data.first[entry] == day
            closing[closes] = entry
            closes += data.last[entry] == day
        for particle in range(particles):
            row = rows[particle]
            if wanders:
                weights[particle] += _wander(problem, walker, row[own:], steps[1], room, rng) / problem.days
            if weights[particle] == -math.inf:
                continue
            for index in range(count):
                walker.state[index] = row[index]
            if binomial_day(kernel, walker, begin_day(kernel, walker, 0, time), time, rng) != SOLVED:
                weights[particle] = -math.inf
            for index in range(count):
                row[index] = walker.state[index]
            _observe(problem, walker, row[count:], opens)
            for entry in closing[:closes]:
                mean, dispersion = (
                    row[count + data.output[entry] * lags],
                    walker.slots[0, data.dispersion[entry]],
                )
                density = log_density(data.distribution[entry], data.value[entry], mean, dispersion)
                weights[particle] += (data.weight[entry] if weighted else 1.0) * density
            if math.isnan(weights[particle]):
                weights[particle] = -math.inf
        if closes:
            total += _resample(weights, rows, spare, uniform(walker.bits))
            if total == -math.inf:
                return total
            rows, spare = spare, rows
            for particle in range(particles):
                weights[particle] = 0.0
    for particle in range(particles):
        for index in range(size):
            swarm[particle, index] = rows[particle, own + index]
    return total
