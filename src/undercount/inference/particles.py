"""The compiled bootstrap particle filter, whose particles may carry wandering parameters."""

import math

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.driver import Plan, run_all
from undercount.engine.jit import compiled, helper
from undercount.engine.kernel import SOLVED
from undercount.inference.densities import (
    DENSITY,
    DISPERSION,
    DISTRIBUTION,
    MEAN,
    VALUE,
    fill_densities,
    new_sheet,
)
from undercount.inference.objective import Problem
from undercount.inference.priors import constrain, log_prior


@compiled
def _wander(
    problem: Problem, points: Floats, steps: Floats, slots: Floats, rng: np.random.Generator
) -> Floats:
    """Move the particles' parameters, and load them into their slots. Returns their log priors."""
    for point in points:
        for index in range(point.size):
            point[index] += steps[index] * rng.standard_normal()
    values, priors = constrain(problem.priors, points)[0], np.empty(len(points))
    for particle in range(len(points)):
        for index, slot in enumerate(problem.fitted):
            slots[particle, 0, slot] = values[particle, index]
        priors[particle] = log_prior(problem.priors, values[particle])
    return priors


@helper
def _await(problem: Problem, day: int, paths: Floats, pending: Floats) -> None:
    """Add the day's outputs to those still to be seen. An output's first entry is its total over a span."""
    data, delays = problem.data, problem.kernel.delays
    lags = delays.shape[1]
    for entry in range(data.value.size):
        for particle in range(len(pending) if data.first[entry] == day else 0):
            pending[particle, data.output[entry] * lags] = 0.0
    for particle in range(len(pending)):
        for output in range(len(delays)):
            first, today = output * lags, paths[particle, 0, 0, output]
            pending[particle, first] += delays[output, 0] * today
            for lag in range(1, lags):
                pending[particle, first + lag - 1] += pending[particle, first + lag]
                pending[particle, first + lag] = delays[output, lag] * today


@helper
def _weigh(problem: Problem, entry: int, pending: Floats, slots: Floats, sheet: Floats) -> None:
    """Fill in a sheet with one observation's density under each particle."""
    data = problem.data
    for particle in range(len(pending)):
        sheet[DISTRIBUTION, particle], sheet[VALUE, particle] = data.distribution[entry], data.value[entry]
        sheet[MEAN, particle] = pending[particle, data.output[entry] * problem.kernel.delays.shape[1]]
        sheet[DISPERSION, particle] = slots[particle, 0, data.dispersion[entry]]
    fill_densities(problem.densities, sheet)


@helper
def _choose(weights: Floats, parents: Ints, offset: float) -> float:
    """Systematic resampling from log weights, which are used up. Returns the log of the mean weight."""
    top, total = -math.inf, 0.0
    for weight in weights:
        top = weight if weight > top else top
    if not math.isfinite(top):
        return -math.inf
    for particle, weight in enumerate(weights):
        total += math.exp(weight - top) if weight > -math.inf else 0.0
        weights[particle] = total
    parent, gap = 0, total / weights.size
    for particle in range(weights.size):
        while weights[parent] < (particle + offset) * gap and parent < weights.size - 1:
            parent += 1
        parents[particle] = parent
    return top + math.log(gap)


@compiled
def _inherited(rows: Floats, parents: Ints) -> Floats:
    chosen = np.empty_like(rows)
    for particle, parent in enumerate(parents):
        for index in range(rows.shape[1]):
            chosen[particle, index] = rows[parent, index]
    return chosen


@compiled
def filter_pass(
    problem: Problem, swarm: Floats, steps: Floats, weighted: bool, rng: np.random.Generator
) -> tuple[float, Floats]:
    """The log of an unbiased estimate of the likelihood, and where the data and the priors lead the swarm.

    `swarm` has each particle's point on the free scale. `steps` has two rows of standard deviations for its
    wandering: at the start, and on each day. The problem's plan must leave the delays to the filter.
    """
    kernel, data, particles = problem.kernel, problem.data, len(swarm)
    slots, swarm = np.empty((particles, 1, problem.slots.size)), swarm.copy()
    for particle in range(particles):
        for slot in range(problem.slots.size):
            slots[particle, 0, slot] = problem.slots[slot]
    _wander(problem, swarm, steps[0], slots, rng)
    states, pending = problem.start, np.zeros((particles, kernel.delays.size))
    weights, parents, sheet = np.zeros(particles), np.empty(particles, np.int64), new_sheet(particles)
    total, wanders, (first_day, days, keeps_states, delayed) = 0.0, steps.sum() > 0, problem.plan
    for day in range(days):
        if wanders:
            for particle, prior in enumerate(_wander(problem, swarm, steps[1], slots, rng)):
                weights[particle] += prior / days
        plan = Plan(first_day + day, 1, keeps_states, delayed)
        statuses, states, paths = run_all(kernel, slots, states, problem.seeds, plan)
        _await(problem, day, paths, pending)
        for particle in range(particles):
            weights[particle] = weights[particle] if statuses[particle] == SOLVED else -math.inf
        is_observed = False
        for entry in range(data.value.size):
            if data.last[entry] == day:
                is_observed = True
                _weigh(problem, entry, pending, slots, sheet)
                for particle in range(particles):
                    weights[particle] += sheet[DENSITY, particle] * (data.weight[entry] if weighted else 1.0)
        if is_observed:
            total += _choose(weights, parents, rng.random())
            if total == -math.inf:
                break
            states, pending = _inherited(states, parents), _inherited(pending, parents)
            swarm, weights = _inherited(swarm, parents), np.zeros(particles)
    return total, swarm
