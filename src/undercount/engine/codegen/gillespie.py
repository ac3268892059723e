"""Gillespie's exact method, with Lewis and Shedler's thinning where rates drift between events."""

import math
from collections.abc import Sequence

from undercount.engine.codegen.crowd import Crowd
from undercount.engine.codegen.routine import Block
from undercount.engine.codegen.stretch import Stretch
from undercount.engine.codegen.values import Value, Variable
from undercount.engine.kernel import MOMENT

# Events are thinned from a bound that is this much above the greatest of three samples within a window of
# this many days. A window in which the bound fails is halved and drawn again.
_WINDOW, _HEADROOM = 1 / 16, 1.25


def _fire(crowd: Crowd, sizes: Block, rates: Sequence[Value], mark: Value, firing: Value) -> None:
    """Move one person along the flow in whose share of the total rate `mark` falls, if any.

    Every flow moves one or nobody, which leaves the processor no branch to guess wrongly.
    """
    totals, ends = crowd.running_totals(rates), zip(crowd.sources, crowd.targets, strict=True)
    before = [sizes[entry] for entry in range(sizes.width)]
    for flow, (source, target) in enumerate(ends):
        is_chosen = firing & (mark < totals[flow + 1]) & (before[source] >= 1)
        person = (is_chosen & (mark >= totals[flow]) if flow else is_chosen).where(1, 0)
        sizes[source] -= person
        sizes[target] += person
        crowd.moved[flow] += person


def _direct(crowd: Crowd, stop: Value) -> None:
    """For rates that change only with events, and outputs that can be tallied afterwards."""
    stretch, routine = crowd.stretch, crowd.stretch.routine
    time, going = routine.variable(stretch.time), routine.variable(stretch.moving())
    sizes = crowd.sizes(math.inf)
    with routine.loop() as loop:
        rates, is_sound = crowd.rates(time, sizes, going)
        total = crowd.running_totals(rates)[-1]
        # Drawn whether or not the rates are sound, so that the generator need not wait for them.
        time.set(time + crowd.chance.exponential(going) / total)
        going.set(is_sound & (time < stop))
        loop.while_any(going)
        _fire(crowd, sizes, rates, total * crowd.chance.uniform(going), going)
    crowd.settle(sizes, stretch.time)
    stretch.time.set(stop, only=stretch.moving())


def _thinned(crowd: Crowd, stop: Value, window: Variable) -> None:
    """One window, which ends early at its first candidate event."""
    stretch, routine = crowd.stretch, crowd.stretch.routine
    stop, bound = stop.at_most(stretch.time + window), routine.variable(0)
    for sample in routine.range(0, 3):
        time = stretch.time + (stop - stretch.time) * routine.look_up([0.0, 0.5, 1.0], sample)
        rates, _ = crowd.rates(time, stretch.state, stretch.moving())
        bound.set(bound.at_least(_HEADROOM * crowd.running_totals(rates)[-1]))
    candidate = stretch.time + crowd.chance.exponential(stretch.moving()) / bound
    rates, moving = crowd.rates(candidate.at_most(stop), stretch.state, stretch.moving())
    holds = (crowd.running_totals(rates)[-1] <= bound) | (window <= MOMENT)
    window.set(holds.where((2 * window).at_most(_WINDOW), window / 2))
    stretch.time.set(candidate.at_most(stop), only=moving & holds)
    sizes = crowd.sizes(math.inf)
    _fire(crowd, sizes, rates, bound * crowd.chance.uniform(moving), moving & holds & (candidate < stop))
    crowd.settle(sizes, stretch.time)


def gillespie(stretch: Stretch) -> None:
    crowd, window = Crowd(stretch), stretch.routine.variable(_WINDOW)
    with stretch.routine.loop() as loop:
        loop.while_any(stretch.moving())
        stretch.record_if_midnight(stretch.moving())
        stop = stretch.end.at_most(stretch.midnight)
        if stretch.layout.drifts or not stretch.layout.has_steady_tallies:
            _thinned(crowd, stop, window)
        else:
            _direct(crowd, stop)
    crowd.chance.save()
