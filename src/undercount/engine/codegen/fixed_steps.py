"""The solvers that take a fixed step: binomial draws, their deterministic mean, and the Langevin equation."""

import math

from undercount.engine.codegen import equations
from undercount.engine.codegen.chance import MULTITUDE
from undercount.engine.codegen.crowd import Crowd
from undercount.engine.codegen.elementary import floor, sqrt
from undercount.engine.codegen.stretch import Stretch
from undercount.engine.codegen.values import Value
from undercount.engine.kernel import TOO_STIFF

# Of a compartment, the most that is expected to leave in one Langevin step. Beyond 2, none would ever leave.
_GREATEST_SHARE = 0.5
_SHORTEST_STEP = 1e-6


def _tick(stretch: Stretch, moving: Value) -> None:
    """On to the next step, even past the stretch's end: a change waits for the start of a step."""
    a_day = floor(1 / stretch.step + 0.5)
    stretch.time.set(floor(stretch.time * a_day + 1.5) / a_day, only=moving)


def steps(stretch: Stretch) -> None:
    routine, state = stretch.routine, stretch.state
    slopes, change = stretch.evaluator(equations.slopes(stretch.layout)), routine.scratch(state.width)
    with routine.loop() as loop:
        moving = stretch.moving()
        loop.while_any(moving)
        stretch.record_if_midnight(moving)
        slopes.into(change, stretch.time, state)
        for row in routine.range(0, routine.rows):
            for entry in range(state.width):
                state[row, entry] += moving.where(change[row, entry], 0)
        _tick(stretch, moving)


def binomial(stretch: Stretch) -> None:
    """A compartment's exits are multinomial: each is drawn from those whom the earlier ones left."""
    routine, crowd = stretch.routine, Crowd(stretch)
    with routine.loop() as loop:
        loop.while_any(stretch.moving())
        stretch.record_if_midnight(stretch.moving())
        means, moving = crowd.rates(stretch.time, stretch.state, stretch.moving())
        sizes, left, mean_left = (crowd.sizes(MULTITUDE) for _ in range(3))
        stored = crowd.stored(means)
        for flow in routine.range(0, len(means)):
            (source, target), mean = crowd.ends(flow), stored[flow]
            chance = (mean / mean_left[source]).at_most(1)
            people = crowd.chance.binomial(left[source], chance, moving & (mean > 0) & (left[source] > 0))
            left[source] -= people
            mean_left[source] = (mean_left[source] - mean).at_least(0)
            sizes[source] -= people
            sizes[target] += people
            crowd.moved[flow] = people
        crowd.settle(sizes, stretch.time)
        _tick(stretch, moving)
    crowd.chance.save()


def _langevin_step(crowd: Crowd, rates: list[Value]) -> Value:
    """The usual step, or a shorter one while a compartment is emptying quickly."""
    stretch, step = crowd.stretch, crowd.stretch.step
    for source in set(crowd.sources) - {crowd.outside}:
        first, *others = (rate for rate, end in zip(rates, crowd.sources, strict=True) if end == source)
        size = stretch.state[source]
        step = (size > 0).where(step.at_most(_GREATEST_SHARE * size.at_least(1) / sum(others, first)), step)
    stretch.fail(stretch.moving() & (step < _SHORTEST_STEP), TOO_STIFF)
    return step.at_most(stretch.end.at_most(stretch.midnight) - stretch.time)


def langevin(stretch: Stretch) -> None:
    """Rates are those of half a step ahead. Euler's would slow a wave visibly at the usual step."""
    routine, crowd = stretch.routine, Crowd(stretch)
    with routine.loop() as loop:
        loop.while_any(stretch.moving())
        stretch.record_if_midnight(stretch.moving())
        time, sizes = stretch.time + 0, stretch.state
        for is_trial in (True, False):
            rates, moving = crowd.rates(time, sizes, stretch.moving())
            if is_trial:
                length = _langevin_step(crowd, rates)
            stored, sizes, time = crowd.stored(rates), crowd.sizes(math.inf), stretch.time + length / 2
            for flow in routine.range(0, len(rates)):
                (source, target), mean = crowd.ends(flow), length * stored[flow]
                people = mean / 2 if is_trial else mean + sqrt(mean) * crowd.chance.normal(moving)
                # Noise may run a flow backwards, but can take from neither end more than is there.
                people = moving.where(people.at_most(sizes[source]).at_least(-sizes[target]), 0)
                sizes[source] -= people
                sizes[target] += people
                crowd.moved[flow] = people
        crowd.settle(sizes, time)
        stretch.time.set(stretch.time + length, only=moving)
    crowd.chance.save()
