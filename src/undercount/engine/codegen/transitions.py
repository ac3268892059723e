"""Writes the engines that move people between compartments: in fixed steps, or event by event (Gillespie)."""

import math
from collections.abc import Sequence

from undercount.engine.codegen import equations
from undercount.engine.codegen.elementary import floor, sqrt
from undercount.engine.codegen.interval import IntegrationInterval
from undercount.engine.codegen.random_numbers import POISSON_TRIALS, RandomNumbers
from undercount.engine.codegen.routine import Block, Index
from undercount.engine.codegen.values import Value, Variable
from undercount.engine.kernel import NEGATIVE_RATE, NOT_FINITE, TIME_EPSILON, TOO_STIFF

_MOST_PEOPLE = 1e15

# Of a compartment, the most that is expected to leave in one Langevin step. Beyond 2, none would ever leave.
_GREATEST_SHARE = 0.5
_SHORTEST_STEP = 1e-6

# Events are thinned from a bound that is this much above the greatest of three samples within a window of
# this many days. A window in which the bound fails is halved and drawn again.
_WINDOW, _HEADROOM = 1 / 16, 1.25


class Transitions:
    """Writes code that moves people along a model's flows, and adds them to the flow outputs."""

    def __init__(self, interval: IntegrationInterval) -> None:
        self.interval, layout = interval, interval.layout
        self.random = RandomNumbers(interval.routine, interval.seeds)
        self._flows = interval.evaluator(equations.flows(layout))
        self._flow_outputs = interval.evaluator(equations.flow_outputs(layout))
        # Each flow's ends, as positions among the compartments. The one after the last is the outside.
        self.outside = len(layout.compartments)
        position: dict[str | None, int] = {name: index for index, name in enumerate(layout.compartments)}
        self.sources = [position.get(flow.source, self.outside) for flow in layout.flows]
        self.targets = [position.get(flow.target, self.outside) for flow in layout.flows]
        # The people moved by each flow since the last commit.
        self.moved = interval.routine.scratch(len(layout.flows))
        for flow in range(self.moved.width):
            self.moved[flow] = 0

    def rates(self, time: Value, sizes: Block, mask: Value) -> tuple[list[Value], Value]:
        """Each flow's rate, and the lanes of `mask` that go on. A negative or infinite rate fails one."""
        rates = self._flows.values(time, sizes)
        is_negative = mask.like(False)
        for rate in rates:
            is_negative |= rate < 0
        is_valid = ~is_negative & (self.cumulative_rates(rates)[-1] < _MOST_PEOPLE)
        with self.interval.routine.when(mask & ~is_valid):
            self.interval.fail(mask & ~is_valid, is_negative.where(NEGATIVE_RATE, NOT_FINITE))
        return rates, mask & is_valid

    def cumulative_rates(self, rates: Sequence[Value]) -> list[Value]:
        """The partial sums of the rates, from zero, so the last is the total."""
        totals = [self.interval.routine.number(0), *rates[:1]]
        for rate in rates[1:]:
            totals.append(totals[-1] + rate)
        return totals

    def in_memory(self, values: Sequence[Value | float]) -> Block:
        """The values in a block, which a generated loop can index."""
        block = self.interval.routine.scratch(len(values))
        for entry, value in enumerate(values):
            block[entry] = value
        return block

    def sizes(self, outside: float) -> Block:
        """A working copy of the compartments' sizes, followed by the size given to the outside."""
        return self.in_memory([*(self.interval.state[entry] for entry in range(self.outside)), outside])

    def source_and_target(self, flow: Value) -> tuple[Index, Index]:
        routine = self.interval.routine
        return routine.look_up(self.sources, flow), routine.look_up(self.targets, flow)

    def commit(self, sizes: Block, time: Value) -> None:
        """Make `sizes` the state, and add the people who have moved to the flow outputs."""
        state, flows = self.interval.state, range(self.moved.width)
        for entry in range(self.outside):
            state[entry] = sizes[entry]
        given = [sizes[entry] for entry in range(self.outside)] + [self.moved[flow] for flow in flows]
        for entry, added in enumerate(self._flow_outputs.values(time, given), start=self.outside):
            state[entry] += added
        for flow in flows:
            self.moved[flow] = 0


def _advance_time(interval: IntegrationInterval, active: Value) -> None:
    """Go to the next step, even past the interval's end: a change waits for the start of a step."""
    steps_per_day = floor(1 / interval.step + 0.5)
    interval.time.set(floor(interval.time * steps_per_day + 1.5) / steps_per_day, only=active)


def steps(interval: IntegrationInterval) -> None:
    """Write the deterministic solver, which moves the mean of the chain binomial's draws in each step."""
    routine, state = interval.routine, interval.state
    slopes, change = interval.evaluator(equations.slopes(interval.layout)), routine.scratch(state.width)
    with routine.loop() as loop:
        active = interval.active()
        loop.while_any(active)
        interval.record_if_midnight(active)
        slopes.into(change, interval.time, state)
        for row in routine.range(0, routine.rows):
            for entry in range(state.width):
                state[row, entry] += active.where(change[row, entry], 0)
        _advance_time(interval, active)


def binomial(interval: IntegrationInterval) -> None:
    """Write the chain binomial solver.

    A compartment's exits are multinomial: each is a binomial draw from those whom the earlier ones left.
    """
    routine, transitions = interval.routine, Transitions(interval)
    with routine.loop() as loop:
        loop.while_any(interval.active())
        interval.record_if_midnight(interval.active())
        means, active = transitions.rates(interval.time, interval.state, interval.active())
        sizes, remaining, remaining_mean = (transitions.sizes(POISSON_TRIALS) for _ in range(3))
        stored = transitions.in_memory(means)
        for flow in routine.range(0, len(means)):
            source, target = transitions.source_and_target(flow)
            mean = stored[flow]
            probability = (mean / remaining_mean[source]).at_most(1)
            people = transitions.random.binomial(
                remaining[source], probability, active & (mean > 0) & (remaining[source] > 0)
            )
            remaining[source] -= people
            remaining_mean[source] = (remaining_mean[source] - mean).at_least(0)
            sizes[source] -= people
            sizes[target] += people
            transitions.moved[flow] = people
        transitions.commit(sizes, interval.time)
        _advance_time(interval, active)
    transitions.random.save()


def _langevin_step(transitions: Transitions, rates: list[Value]) -> Value:
    """The usual step, or a shorter one while a compartment is emptying quickly."""
    interval, step = transitions.interval, transitions.interval.step
    for source in set(transitions.sources) - {transitions.outside}:
        first, *others = (rate for rate, end in zip(rates, transitions.sources, strict=True) if end == source)
        size = interval.state[source]
        step = (size > 0).where(step.at_most(_GREATEST_SHARE * size.at_least(1) / sum(others, first)), step)
    interval.fail(interval.active() & (step < _SHORTEST_STEP), TOO_STIFF)
    return step.at_most(interval.end.at_most(interval.midnight) - interval.time)


def langevin(interval: IntegrationInterval) -> None:
    """Write the solver of the chemical Langevin equation: each flow moves mean + sqrt(mean) * normal people.

    The rates are those at the step's midpoint. Euler's method would slow a wave visibly at the usual step.
    """
    routine, transitions = interval.routine, Transitions(interval)
    with routine.loop() as loop:
        loop.while_any(interval.active())
        interval.record_if_midnight(interval.active())
        time, sizes = interval.time + 0, interval.state
        for is_half_step in (True, False):
            rates, active = transitions.rates(time, sizes, interval.active())
            if is_half_step:
                length = _langevin_step(transitions, rates)
            stored = transitions.in_memory(rates)
            sizes = transitions.sizes(math.inf)
            time = interval.time + length / 2
            for flow in routine.range(0, len(rates)):
                source, target = transitions.source_and_target(flow)
                mean = length * stored[flow]
                people = mean / 2 if is_half_step else mean + sqrt(mean) * transitions.random.normal(active)
                # Noise may run a flow backwards, but can take from neither end more than is there.
                people = active.where(people.at_most(sizes[source]).at_least(-sizes[target]), 0)
                sizes[source] -= people
                sizes[target] += people
                transitions.moved[flow] = people
        transitions.commit(sizes, time)
        interval.time.set(interval.time + length, only=active)
    transitions.random.save()


def _fire(
    transitions: Transitions, sizes: Block, rates: Sequence[Value], threshold: Value, firing: Value
) -> None:
    """Move one person along the flow in whose share of the total rate `threshold` falls, if any.

    Every flow moves one or nobody, which leaves the processor no branch to guess wrongly.
    """
    totals, ends = (
        transitions.cumulative_rates(rates),
        zip(transitions.sources, transitions.targets, strict=True),
    )
    before = [sizes[entry] for entry in range(sizes.width)]
    for flow, (source, target) in enumerate(ends):
        is_chosen = firing & (threshold < totals[flow + 1]) & (before[source] >= 1)
        if flow > 0:
            is_chosen &= threshold >= totals[flow]
        person = is_chosen.where(1, 0)
        sizes[source] -= person
        sizes[target] += person
        transitions.moved[flow] += person


def _direct_method(transitions: Transitions, stop: Value) -> None:
    """Gillespie's direct method, for rates that change only with events and outputs with constant weights."""
    interval, routine = transitions.interval, transitions.interval.routine
    time, going = routine.variable(interval.time), routine.variable(interval.active())
    sizes = transitions.sizes(math.inf)
    with routine.loop() as loop:
        rates, is_valid = transitions.rates(time, sizes, going)
        total = transitions.cumulative_rates(rates)[-1]
        # Drawn whether or not the rates are valid, so that the generator need not wait for them.
        time.set(time + transitions.random.exponential(going) / total)
        going.set(is_valid & (time < stop))
        loop.while_any(going)
        _fire(transitions, sizes, rates, total * transitions.random.uniform(going), going)
    transitions.commit(sizes, interval.time)
    interval.time.set(stop, only=interval.active())


def _thinning(transitions: Transitions, stop: Value, window: Variable) -> None:
    """One window, which ends early at its first candidate event."""
    interval, routine = transitions.interval, transitions.interval.routine
    stop, bound = stop.at_most(interval.time + window), routine.variable(0)
    for sample in routine.range(0, 3):
        time = interval.time + (stop - interval.time) * routine.look_up([0.0, 0.5, 1.0], sample)
        rates, _ = transitions.rates(time, interval.state, interval.active())
        bound.set(bound.at_least(_HEADROOM * transitions.cumulative_rates(rates)[-1]))
    candidate = interval.time + transitions.random.exponential(interval.active()) / bound
    rates, active = transitions.rates(candidate.at_most(stop), interval.state, interval.active())
    bound_holds = (transitions.cumulative_rates(rates)[-1] <= bound) | (window <= TIME_EPSILON)
    window.set(bound_holds.where((2 * window).at_most(_WINDOW), window / 2))
    interval.time.set(candidate.at_most(stop), only=active & bound_holds)
    sizes = transitions.sizes(math.inf)
    _fire(
        transitions,
        sizes,
        rates,
        bound * transitions.random.uniform(active),
        active & bound_holds & (candidate < stop),
    )
    transitions.commit(sizes, interval.time)


def gillespie(interval: IntegrationInterval) -> None:
    """Write the exact stochastic simulation algorithm, which moves one person at each event."""
    transitions, window = Transitions(interval), interval.routine.variable(_WINDOW)
    with interval.routine.loop() as loop:
        loop.while_any(interval.active())
        interval.record_if_midnight(interval.active())
        stop = interval.end.at_most(interval.midnight)
        if interval.layout.has_time_varying_rates or not interval.layout.has_constant_output_weights:
            _thinning(transitions, stop, window)
        else:
            _direct_method(transitions, stop)
    transitions.random.save()
