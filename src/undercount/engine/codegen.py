"""Writes a model's routines as straight-line Python, with forward derivatives from the symbolic form.

Every routine has the signature (t, state, slots, out, directions). Each array has a row of values and
then one row of derivatives for each direction, so the same code serves any choice of fitted parameters.
"""

from collections.abc import Sequence

import sympy

from undercount.engine.layout import LANES, RUNNING, STEP, Layout, initial_slot, slope_slot
from undercount.engine.symbolic import Expr, larger, leaving, source_of, translate
from undercount.model.checks import reachable
from undercount.model.expressions import names_in
from undercount.model.schema import POPULATION, REST, TIME

_HEADER = "import math\n\nfrom undercount.engine.primitives import *\n"


def generate(layout: Layout) -> str:
    """The source of a module with a routine from each writer."""
    writers = (_initial, _schedule, _advance, _abreast, _sizes, _tally)
    return "\n\n".join([_HEADER, *(writer(layout) for writer in writers)])


class _Routine:
    """Collects assignments to scalar locals."""

    def __init__(self, layout: Layout, state: Sequence[str]) -> None:
        self.layout = layout
        self.widths = {"state": len(state), "slots": len(layout.slots)}
        self.places = {name: ("slots", index) for index, name in enumerate(layout.slots)}
        self.places |= {name: ("state", index) for index, name in enumerate(state)}
        self.known: dict[str, Expr] = {TIME: sympy.Symbol("t")}
        self.loads: dict[Expr, tuple[str, int]] = {}
        self.assignments: list[tuple[Expr, Expr]] = []
        self.reciprocals: dict[Expr, Expr] = {}
        self.poisson_means: list[Expr] = []

    def assign(self, value: Expr) -> Expr:
        value = sympy.sympify(value, strict=True)
        if value.is_Atom:
            return value
        # One over a parameter does not wait for the state, as a division by it would.
        for power in sorted(value.atoms(sympy.Pow) - {value}, key=str):
            if power.exp == -1 and self.loads.get(power.base, ("",))[0] == "slots":
                if power not in self.reciprocals:
                    self.reciprocals[power] = self.assign(power)
                value = value.xreplace({power: self.reciprocals[power]})
        self.assignments.append((sympy.Symbol(f"v{len(self.assignments)}"), value))
        return self.assignments[-1][0]

    def read(self, name: str) -> Expr:
        if name not in self.known:
            value = sympy.Symbol(f"x{len(self.loads)}")
            self.loads[value] = self.places[name]
            if slope_slot(name) in self.places:
                value = self.assign(value + self.read(slope_slot(name)) * self.read(TIME))
            self.known[name] = value
        return self.known[name]

    def expression(self, text: str) -> Expr:
        needed = reachable(names_in(text), dict(self.layout.definitions))
        for name, definition in self.layout.definitions:
            if name in needed and name not in self.known:
                self.known[name] = self.assign(translate(definition, self.read, self._poisson))
        return translate(text, self.read, self._poisson)

    def _poisson(self, mean: Expr) -> Expr:
        # The caller draws from the mean that we return, and calls again with the draw's excess over it.
        self.poisson_means.append(self.assign(mean))
        return self.poisson_means[-1] + self.read(f"excess {len(self.poisson_means) - 1}")

    def source(self, name: str, values: Sequence[Expr]) -> str:
        results = [self.assign(value) for value in values]
        body = [f"{symbol} = {array}[{index}]" for symbol, (array, index) in self.loads.items()]
        body += [f"{symbol} = {source_of(value)}" for symbol, value in self.assignments]
        body += [f"out[{index}] = {source_of(result)}" for index, result in enumerate(results)]
        if self.layout.kind != "stochastic" and results:
            body += ["if directions == 0:", "    return", *self._derivatives(results)]
        lines = [f"def {name}(t, state, slots, out, directions):", *body, "return"]
        return "\n    ".join(lines) + "\n"

    def lane_source(self, name: str, values: Sequence[Expr]) -> str:
        """A loop that LLVM turns into vector code. Time follows the state, since each lane has its own.

        The count of lanes is an argument because LLVM will not vectorise a loop that it knows to be short.
        """
        results = [self.assign(value) for value in values]
        loads = {self.read(TIME): ("state", self.widths["state"]), **self.loads}
        body = [f"{symbol} = {array}[lane + {index * LANES}]" for symbol, (array, index) in loads.items()]
        body += [f"{symbol} = {source_of(value)}" for symbol, value in self.assignments]
        body += [f"out[lane + {index * LANES}] = {source_of(result)}" for index, result in enumerate(results)]
        loop = "\n        ".join(["for lane in range(lanes):", *body])
        return f"def {name}(_, state, slots, out, lanes):\n    {loop}\n"

    def _derivatives(self, results: Sequence[Expr]) -> list[str]:
        partials: list[str] = []
        loop = [
            f"d{symbol} = {array}[row * {self.widths[array]} + {index}]"
            for symbol, (array, index) in self.loads.items()
        ]
        for symbol, value in self.assignments:
            terms = []
            for argument in sorted(value.free_symbols - {self.read(TIME)}, key=str):
                partial = value.diff(argument)
                if partial.is_Atom:
                    factor = source_of(partial)
                else:
                    factor = f"g{len(partials)}"
                    partials.append(f"{factor} = {source_of(partial)}")
                # A partial may be infinite, as for a power of zero, in a direction that does not move.
                singular = any(not power.exp.is_Integer for power in partial.atoms(sympy.Pow))
                term = f"({factor}) * d{argument}"
                guarded = singular or partial.has(sympy.log)
                terms.append(f"({term} if d{argument} != 0.0 else 0.0)" if guarded else term)
            loop.append(f"d{symbol} = {' + '.join(terms) or '0.0'}")
        for index, result in enumerate(results):
            moves = result.is_Symbol and result != self.read(TIME)
            loop.append(f"out[row * {len(results)} + {index}] = {f'd{result}' if moves else '0.0'}")
        return [*partials, "for row in range(1, directions + 1):", *(f"    {line}" for line in loop)]


def _running_routine(layout: Layout) -> _Routine:
    """A routine whose state is the compartments, followed by the day's running total of each flow output."""
    return _Routine(layout, [*layout.compartments, *(f"total {name}" for name, _ in layout.flow_outputs)])


def _initial(layout: Layout) -> str:
    routine = _Routine(layout, [f"excess {index}" for index in range(layout.random_starts)])
    sizes: list[Expr] = []
    for name, text in layout.initial:
        if text is None:
            size = routine.read(initial_slot(name))
        elif text == REST:
            size = routine.read(POPULATION) - sympy.Add(*sizes)
        else:
            size = routine.expression(text)
        sizes.append(routine.assign(size))
        routine.known[name] = sizes[-1]
    return routine.source("initial", [*map(routine.read, layout.compartments), *routine.poisson_means])


def _schedule(layout: Layout) -> str:
    routine = _Routine(layout, [])
    texts = [change.time for change in layout.changes] + [change.value for change in layout.changes]
    return routine.source("schedule", [routine.expression(text) for text in texts])


def _sizes(layout: Layout) -> str:
    routine = _running_routine(layout)
    return routine.source("sizes", [routine.expression(text) for _, text in layout.size_outputs])


def _advance(layout: Layout) -> str:
    routine = _running_routine(layout)
    return routine.source("advance", _slopes(routine))


def _abreast(layout: Layout) -> str:
    """`advance` for several parameter sets at once, and then the advance of time."""
    routine = _running_routine(layout)
    pace = routine.read(STEP) if layout.kind == "steps" else 1.0
    return routine.lane_source("abreast", [] if layout.kind == "stochastic" else [*_slopes(routine), pace])


def _slopes(routine: _Routine) -> list[Expr]:
    """For an ODE the derivative, for steps the change in one step, and otherwise each flow's rate."""
    layout = routine.layout
    running = routine.read(RUNNING) if RUNNING in layout.slots else 1
    rates = [routine.expression(flow.rate) for flow in layout.flows]
    if layout.kind == "stochastic":
        return [running * rate for rate in rates]
    moved = [
        routine.assign(rate) for rate in (_per_step(routine, rates) if layout.kind == "steps" else rates)
    ]
    net = dict.fromkeys(layout.compartments, sympy.S.Zero)
    for flow, amount in zip(layout.flows, moved, strict=True):
        for end, sign in ((flow.source, -1), (flow.target, 1)):
            if end in net:
                net[end] += sign * amount
        if flow.name:
            routine.known[flow.name] = amount
    slopes = [*net.values(), *(routine.expression(text) for _, text in layout.flow_outputs)]
    return [running * slope for slope in slopes]


def _per_step(routine: _Routine, rates: list[Expr]) -> list[Expr]:
    """The mean number that each flow moves in a step, when a compartment's exits compete."""
    layout, step = routine.layout, routine.read(STEP)
    durations: dict[str | None, Expr] = {None: step}
    for name in layout.compartments:
        size = routine.read(name)
        per_person = sympy.S.Zero
        for flow, rate in zip(layout.flows, rates, strict=True):
            if flow.source == name:
                cancels = size in sympy.Mul.make_args(rate)
                per_person += rate / (size if cancels else larger(size, 1e-100))
        hazard = routine.assign(per_person * step)
        # Under either rule, no more can leave than are there.
        durations[name] = routine.assign(
            step / larger(1.0, hazard) if layout.linear_exits else step * leaving(hazard)
        )
    return [rate * durations[flow.source] for flow, rate in zip(layout.flows, rates, strict=True)]


def _tally(layout: Layout) -> str:
    """The flow outputs, from a state followed by the number of people that each flow has moved."""
    if layout.kind != "stochastic":
        return _Routine(layout, []).source("tally", [])
    flows = [flow.name or f"flow {index}" for index, flow in enumerate(layout.flows)]
    routine = _Routine(layout, [*layout.compartments, *flows])
    return routine.source("tally", [routine.expression(text) for _, text in layout.flow_outputs])
