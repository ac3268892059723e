"""The compiled stochastic solvers: Gillespie's exact method, binomial steps, and the Langevin equation."""

import math
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.chance import Bits, binomial, exponential, normal, poisson, seeded_bits, uniform
from undercount.engine.jit import call, compiled, helper
from undercount.engine.kernel import (
    BAD_START,
    MOMENT,
    NEGATIVE_RATE,
    NOT_FINITE,
    SOLVED,
    Kernel,
    apply_changes_due,
    is_valid_start,
    next_change,
    read_schedule,
)
from undercount.engine.primitives import leaving as leaving_share

GILLESPIE, BINOMIAL, LANGEVIN = range(3)
METHODS = {"gillespie": GILLESPIE, "binomial": BINOMIAL, "langevin": LANGEVIN}

# Where rates vary in time, events are thinned from a bound that is this much above the greatest of three
# samples within a window of this many days. A window in which the bound fails is halved and drawn again.
_WINDOW, _HEADROOM = 1 / 16, 1.25
_MOST_PEOPLE = 1e15


class Walker(NamedTuple):
    """One run's working memory."""

    # The compartments, and then the people that each flow has moved since the last tally.
    state: Floats
    # One row, like the schedule.
    slots: Floats
    schedule: Floats
    order: Ints
    rates: Floats
    spare: Floats
    # The outputs of the day, and room to work them out in.
    outputs: Floats
    tally: Floats
    bits: Bits


@compiled
def new_walker(kernel: Kernel, slots: Floats, rng: np.random.Generator) -> Walker:
    width, outputs = kernel.compartments + kernel.sources.size, kernel.flow_outputs + kernel.size_outputs
    return Walker(
        np.zeros(width),
        slots.copy().reshape((1, slots.size)),
        np.empty((1, 2 * kernel.change_slots.size)),
        np.empty_like(kernel.change_slots),
        np.zeros(kernel.sources.size),
        np.zeros((2, width + kernel.random_starts)),
        np.zeros(outputs),
        np.zeros(outputs),
        seeded_bits(rng),
    )


@helper
def draw_start(kernel: Kernel, walker: Walker, rng: np.random.Generator) -> int:
    excess, sizes = walker.spare[0], walker.spare[1]
    for index in range(kernel.random_starts):
        excess[index] = 0.0
    for index in range(kernel.random_starts + 1):
        call(kernel.initial, 0.0, excess, walker.slots, sizes, 0)
        if index < kernel.random_starts:
            mean = sizes[kernel.compartments + index]
            if not 0 <= mean < _MOST_PEOPLE:
                return BAD_START
            excess[index] = poisson(rng, mean) - mean
    return set_start(kernel, walker, sizes)


@helper
def set_start(kernel: Kernel, walker: Walker, sizes: Floats) -> int:
    """Round to whole people at random, keeping the total and each compartment's mean."""
    if not is_valid_start(sizes[: kernel.compartments]):
        return BAD_START
    running, placed = 1e-6 + (1 - 2e-6) * uniform(walker.bits), 0.0
    for index in range(kernel.compartments):
        running += max(sizes[index], 0.0)
        walker.state[index] = running // 1.0 - placed
        placed += walker.state[index]
    return SOLVED


@helper
def _total_rate(kernel: Kernel, walker: Walker, time: float) -> float:
    """Fill in the rates. Their sum is NaN if one is negative or not finite."""
    rates, total, are_valid = walker.rates, 0.0, True
    call(kernel.advance, time, walker.state, walker.slots, rates, 0)
    for flow in range(rates.size):
        total += rates[flow]
        are_valid &= rates[flow] >= 0.0
    return total if are_valid and total < _MOST_PEOPLE else math.nan


@helper
def _fault(walker: Walker) -> int:
    for rate in walker.rates:
        if rate < 0:
            return NEGATIVE_RATE
    return NOT_FINITE


@helper
def _move(kernel: Kernel, state: Floats, flow: int, people: float) -> None:
    source, target = kernel.sources[flow], kernel.targets[flow]
    if source >= 0:
        state[source] -= people
    if target >= 0:
        state[target] += people
    state[kernel.compartments + flow] += people


@helper
def _tally(kernel: Kernel, walker: Walker, time: float) -> None:
    call(kernel.tally, time, walker.state, walker.slots, walker.tally, 0)
    for index in range(kernel.flow_outputs):
        walker.outputs[index] += walker.tally[index]
    for index in range(kernel.compartments, walker.state.size):
        walker.state[index] = 0.0


@helper
def _fire(kernel: Kernel, state: Floats, rates: Floats, mark: float) -> None:
    """Move one person along the flow in whose share of the total rate `mark` falls."""
    # Counting, in place of a search, leaves the processor no branch to guess wrongly.
    flow, running = 0, 0.0
    for index in range(rates.size - 1):
        running += rates[index]
        flow += running <= mark
    if kernel.sources[flow] < 0 or state[kernel.sources[flow]] >= 1.0:
        _move(kernel, state, flow, 1.0)


@helper
def _gillespie(kernel: Kernel, walker: Walker, time: float, end: float) -> int:
    """For rates that change only with events, and outputs that can be tallied afterwards."""
    state, rates = walker.state, walker.rates
    while True:
        total = _total_rate(kernel, walker, time)
        if math.isnan(total):
            return _fault(walker)
        time += exponential(walker.bits) / total
        if not time < end:
            return SOLVED
        _fire(kernel, state, rates, total * uniform(walker.bits))


@helper
def _thinned(kernel: Kernel, walker: Walker, time: float, end: float) -> int:
    """Lewis and Shedler's thinning, for rates or outputs that drift between events."""
    window = _WINDOW
    while time < end:
        stop, bound = min(end, time + window), 0.0
        for sample in range(3):
            total = _total_rate(kernel, walker, time + (stop - time) * sample / 2)
            if math.isnan(total):
                return _fault(walker)
            bound = max(bound, _HEADROOM * total)
        candidate = time + exponential(walker.bits) / bound
        total = _total_rate(kernel, walker, min(candidate, stop))
        if total > bound and window > MOMENT:
            window /= 2
            continue
        time, window, mark = min(candidate, stop), min(_WINDOW, 2 * window), bound * uniform(walker.bits)
        if candidate < stop and mark < total:
            _fire(kernel, walker.state, walker.rates, mark)
            _tally(kernel, walker, time)
    return SOLVED


@helper
def _binomial(kernel: Kernel, walker: Walker, time: float, step: float, rng: np.random.Generator) -> int:
    """Each compartment loses one binomial number, which is then shared among its exits."""
    if math.isnan(_total_rate(kernel, walker, time)):
        return _fault(walker)
    state, rates, exit_rate, leaving = walker.state, walker.rates, walker.spare[0], walker.spare[1]
    for index in range(kernel.compartments):
        exit_rate[index] = leaving[index] = 0.0
    for flow in range(rates.size):
        if kernel.sources[flow] >= 0:
            exit_rate[kernel.sources[flow]] += rates[flow]
    for index in range(kernel.compartments):
        if state[index] > 0 and exit_rate[index] > 0:
            hazard = step * exit_rate[index] / state[index]
            chance = min(1.0, hazard) if kernel.linear_exits else hazard * leaving_share(hazard)
            leaving[index] = binomial(walker.bits, state[index], chance)
    for flow in range(rates.size):
        source = kernel.sources[flow]
        if source < 0:
            _move(kernel, state, flow, poisson(rng, step * rates[flow]))
        elif leaving[source] > 0 and rates[flow] > 0:
            share = rates[flow] / exit_rate[source]
            people = leaving[source] if share > 1 - 1e-9 else binomial(walker.bits, leaving[source], share)
            leaving[source] -= people
            exit_rate[source] -= rates[flow]
            _move(kernel, state, flow, people)
    return SOLVED


@helper
def _langevin(kernel: Kernel, walker: Walker, time: float, step: float, rng: np.random.Generator) -> int:
    """Rates are those of half a step ahead. Euler's would slow a wave visibly at the usual step."""
    state, rates, before = walker.state, walker.rates, walker.spare[0]
    for index in range(state.size):
        before[index] = state[index]
    for half in range(2):
        if math.isnan(_total_rate(kernel, walker, time + half * step / 2)):
            return _fault(walker)
        for index in range(state.size):
            state[index] = before[index]
        for flow in range(rates.size):
            mean, source, target = step * rates[flow], kernel.sources[flow], kernel.targets[flow]
            people = mean + math.sqrt(mean) * normal(rng) if half else mean / 2
            # Noise may run a flow backwards, but can take from neither end more than is there.
            people = min(people, state[source]) if source >= 0 else people
            _move(kernel, state, flow, max(people, -state[target]) if target >= 0 else people)
    return SOLVED


@helper
def begin_day(kernel: Kernel, walker: Walker, done: int, time: float) -> int:
    """Apply the changes that are due, and read the size outputs. Returns the changes applied so far."""
    done = apply_changes_due(kernel, walker.schedule, walker.order, done, time, walker.slots)
    call(kernel.sizes, time, walker.state, walker.slots, walker.tally, 0)
    for index in range(walker.outputs.size):
        walker.outputs[index] = (
            0.0 if index < kernel.flow_outputs else walker.tally[index - kernel.flow_outputs]
        )
    return done


@helper
def binomial_day(kernel: Kernel, walker: Walker, done: int, time: float, rng: np.random.Generator) -> int:
    """Returns a status. As in the deterministic steps, a change waits for the start of a step."""
    step = 1 / kernel.steps_per_day
    for part in range(kernel.steps_per_day):
        now = time + part * step
        done = apply_changes_due(kernel, walker.schedule, walker.order, done, now, walker.slots)
        status = _binomial(kernel, walker, now, step, rng)
        if status != SOLVED:
            return status
        _tally(kernel, walker, now)
    return SOLVED


@helper
def _continuous_day(
    kernel: Kernel, walker: Walker, method: int, done: int, time: float, rng: np.random.Generator
) -> int:
    """Steps end exactly on changes."""
    midnight = time + 1.0
    while time < midnight - MOMENT:
        done = apply_changes_due(kernel, walker.schedule, walker.order, done, time, walker.slots)
        end = min(midnight, next_change(walker.schedule, walker.order, done))
        if method == LANGEVIN:
            end = min(end, time + 1 / kernel.steps_per_day)
            status = _langevin(kernel, walker, time, end - time, rng)
        elif kernel.steady_rates and kernel.steady_tallies:
            status = _gillespie(kernel, walker, time, end)
        else:
            status = _thinned(kernel, walker, time, end)
        if status != SOLVED:
            return status
        _tally(kernel, walker, (time + end) / 2)
        time = end
    return SOLVED


@compiled
def simulate(
    kernel: Kernel,
    method: int,
    slots: Floats,
    start: Floats,
    first_day: int,
    rng: np.random.Generator,
    states: Floats,
    outputs: Floats,
) -> int:
    """Fill `states` (days + 1, compartments) and `outputs` (days, outputs). Returns a status.

    With an empty `start`, the model's own starting state is drawn.
    """
    walker = new_walker(kernel, slots, rng)
    status = set_start(kernel, walker, start) if start.size else draw_start(kernel, walker, rng)
    if not read_schedule(kernel, walker.slots, walker.schedule, walker.order):
        return NOT_FINITE
    done = 0
    for day in range(len(states)):
        for index in range(kernel.compartments):
            states[day, index] = walker.state[index]
        if status != SOLVED or day == len(outputs):
            break
        time = float(first_day + day)
        done = begin_day(kernel, walker, done, time)
        if method == BINOMIAL:
            status = binomial_day(kernel, walker, done, time, rng)
        else:
            status = _continuous_day(kernel, walker, method, done, time, rng)
        for index in range(outputs.shape[1]):
            outputs[day, index] = walker.outputs[index]
    return status
