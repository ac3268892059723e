"""What every solver shares: it takes each lane from its own time to its own end, where a change falls."""

from undercount.engine.codegen import equations
from undercount.engine.codegen.evaluation import Evaluator
from undercount.engine.codegen.routine import Block, Routine
from undercount.engine.codegen.values import Value
from undercount.engine.kernel import GENERATOR_WORDS, MOMENT, SOLVED, Argument, Clock
from undercount.engine.layout import STEP, Layout


class Stretch:
    def __init__(self, routine: Routine, layout: Layout) -> None:
        self.routine, self.layout = routine, layout
        self.compartments = len(layout.compartments)
        self.clock = clock = routine.argument(Argument.CLOCK, len(Clock))
        self.slots = routine.argument(Argument.SLOTS, len(layout.slots))
        self.seeds = routine.argument(Argument.SEEDS, GENERATOR_WORDS)
        self._kept = {
            entry: routine.variable(clock[entry])
            for entry in (Clock.TIME, Clock.MIDNIGHT, Clock.STATUS, Clock.PLACE)
        }
        self.time, self.midnight, self._status, self._place = self._kept.values()
        self.end, self.step = clock[Clock.END], self.slots[layout.slots.index(STEP)]
        # The compartments, and then each flow output's total since midnight.
        self.state = routine.scratch(layout.width)
        self.state.copy_from(routine.argument(Argument.STATE, layout.width))
        self._sizes = self.evaluator(equations.sizes(layout))

    def close(self) -> None:
        self.routine.argument(Argument.STATE, self.layout.width).copy_from(self.state)
        for entry, variable in self._kept.items():
            self.clock[entry] = variable

    def evaluator(self, wanted: equations.Equations) -> Evaluator:
        return Evaluator(self.routine, wanted, self.slots)

    def moving(self) -> Value:
        return (self.time < self.end - MOMENT) & self._status.equals(SOLVED)

    def fail(self, lanes: Value, status: Value | int) -> None:
        self._status.set(status, only=lanes)

    def keeps_states(self) -> Value:
        return self.clock[Clock.COLUMNS] > len(self.layout.outputs)

    def record(self, due: Value, point: Block, *totals: Block) -> None:
        """Write down `point` in the lanes that are at midnight, and take its flow outputs off `totals`.

        The other lanes write too, to the place that their own next midnight will fill.
        """
        routine, layout = self.routine, self.layout
        sizes, flows = routine.scratch(len(layout.size_outputs)), range(self.compartments, layout.width)
        self._sizes.into(sizes, self.midnight, point)
        place, skipped = routine.variable(self._place), routine.variable(self.clock[Clock.SKIPPED])
        for row in routine.range(0, routine.rows):
            ended = [point[row, entry] for entry in flows]
            routine.scatter(Argument.OUT, place, ended + [sizes[row, entry] for entry in range(sizes.width)])
            with routine.when(self.keeps_states()):
                states = [point[row, entry] for entry in range(self.compartments)]
                routine.scatter(Argument.OUT, place, states, len(layout.outputs))
            for block in totals:
                for entry, total in zip(flows, ended, strict=True):
                    block[row, entry] = block[row, entry] - due.where(total, 0)
            place.set(place + self.clock[Clock.COLUMNS] + skipped)
            skipped.set(0)
        self.midnight.set(self.midnight + 1, only=due)
        self._place.set(self._place + self.clock[Clock.RECORD], only=due)

    def record_if_midnight(self, moving: Value) -> None:
        """For the solvers that stop at every midnight."""
        due = moving & (self.time > self.midnight - MOMENT)
        with self.routine.when(due):
            self.record(due, self.state, self.state)
