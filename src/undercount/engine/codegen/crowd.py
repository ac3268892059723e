"""Crowd: what the stochastic solvers share, which is people moving along flows and being counted."""

from collections.abc import Sequence

from undercount.engine.codegen import equations
from undercount.engine.codegen.chance import Chance
from undercount.engine.codegen.routine import Block, Index
from undercount.engine.codegen.stretch import Stretch
from undercount.engine.codegen.values import Value
from undercount.engine.kernel import NEGATIVE_RATE, NOT_FINITE

_MOST_PEOPLE = 1e15


class Crowd:
    def __init__(self, stretch: Stretch) -> None:
        self.stretch, layout = stretch, stretch.layout
        self.chance = Chance(stretch.routine, stretch.seeds)
        self._flows = stretch.evaluator(equations.flows(layout))
        self._tallies = stretch.evaluator(equations.tallies(layout))
        # Each flow's ends, as positions among the compartments. The one after the last is the outside.
        self.outside = len(layout.compartments)
        position: dict[str | None, int] = {name: index for index, name in enumerate(layout.compartments)}
        self.sources = [position.get(flow.source, self.outside) for flow in layout.flows]
        self.targets = [position.get(flow.target, self.outside) for flow in layout.flows]
        # By each flow, since the last tally.
        self.moved = stretch.routine.scratch(len(layout.flows))
        for flow in range(self.moved.width):
            self.moved[flow] = 0

    def rates(self, time: Value, sizes: Block, wanted: Value) -> tuple[list[Value], Value]:
        """Each flow's rate, and the lanes that can go on. Those with a senseless rate fail."""
        rates = self._flows.values(time, sizes)
        is_negative = wanted.like(False)
        for rate in rates:
            is_negative |= rate < 0
        is_sound = ~is_negative & (self.running_totals(rates)[-1] < _MOST_PEOPLE)
        with self.stretch.routine.when(wanted & ~is_sound):
            self.stretch.fail(wanted & ~is_sound, is_negative.where(NEGATIVE_RATE, NOT_FINITE))
        return rates, wanted & is_sound

    def running_totals(self, rates: Sequence[Value]) -> list[Value]:
        """From zero, so there is one more than there are rates."""
        totals = [self.stretch.routine.number(0), *rates[:1]]
        for rate in rates[1:]:
            totals.append(totals[-1] + rate)
        return totals

    def stored(self, values: Sequence[Value | float]) -> Block:
        """In memory, where a loop can reach them."""
        block = self.stretch.routine.scratch(len(values))
        for entry, value in enumerate(values):
            block[entry] = value
        return block

    def sizes(self, outside: float) -> Block:
        return self.stored([*(self.stretch.state[entry] for entry in range(self.outside)), outside])

    def ends(self, flow: Value) -> tuple[Index, Index]:
        routine = self.stretch.routine
        return routine.look_up(self.sources, flow), routine.look_up(self.targets, flow)

    def settle(self, sizes: Block, time: Value) -> None:
        """Make `sizes` the state, and add the people who have moved to the flow outputs."""
        state, flows = self.stretch.state, range(self.moved.width)
        for entry in range(self.outside):
            state[entry] = sizes[entry]
        given = [sizes[entry] for entry in range(self.outside)] + [self.moved[flow] for flow in flows]
        for entry, added in enumerate(self._tallies.values(time, given), start=self.outside):
            state[entry] += added
        for flow in flows:
            self.moved[flow] = 0
