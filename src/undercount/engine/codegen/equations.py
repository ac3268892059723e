"""The equations that each routine needs, as assignments in SymPy.

Whatever depends on the parameters alone is set apart, to be worked out once and not at every step.
"""

import ast
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import count
from typing import Any, TypeAlias

import sympy

from undercount.engine.layout import RUNNING, STEP, Layout, initial_slot, slope_slot
from undercount.errors import InputError
from undercount.model.expressions import names_in, parse, reachable
from undercount.model.schema import POPULATION, REST, TIME

CLOCK = sympy.Symbol("t")

Expr: TypeAlias = Any
_OPERATORS: dict[type[ast.operator], Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    # Whole exponents become products, which are several times faster than pow().
    ast.Pow: lambda base, power: (
        base ** (int(power) if power.is_Float and float(power) in (2, 3, 4) else power)
    ),
}


class Equations:
    """A list of assignments with their results, in which equal subexpressions are shared.

    Symbols are numbered, so no name from a user's file goes further than this.
    """

    def __init__(self, layout: Layout, state: Sequence[str]) -> None:
        self.layout = layout
        self.state = [sympy.Symbol(f"y{index}") for index in range(len(state))]
        self.known: dict[str, Expr] = {TIME: CLOCK, **dict(zip(state, self.state, strict=True))}
        # The slot that each parameter's symbol stands for.
        self.slots: dict[Expr, int] = {}
        # Assignments in order: those that stay the same between changes, and the rest.
        self.constant: dict[Expr, Expr] = {}
        self.varying: dict[Expr, Expr] = {}
        self.results: list[Expr] = []
        self._symbols: dict[Expr, Expr] = {}
        self._draws = count()

    def is_constant(self, value: Expr) -> bool:
        """Whether an expression stays the same throughout an integration interval."""
        return all(symbol in self.slots or symbol in self.constant for symbol in value.free_symbols)

    def assign(self, value: Expr) -> Expr:
        """The symbol that stands for an expression, which is assigned now unless it has been before."""
        value = sympy.sympify(value, strict=True)
        if value.is_Atom:
            return value
        if value not in self._symbols:
            is_constant = self.is_constant(value)
            reduced = value if is_constant else self._hoist_constants(value)
            self._symbols[value] = sympy.Symbol(f"v{len(self._symbols)}")
            (self.constant if is_constant else self.varying)[self._symbols[value]] = reduced
        return self._symbols[value]

    def _hoist_constants(self, value: Expr) -> Expr:
        if value.is_Atom or self.is_constant(value):
            return self.assign(value)
        if value.is_Add or value.is_Mul:
            constant, varying = self.split(value, value.func)
            return value.func(
                self.assign(constant), *map(self._hoist_constants, value.func.make_args(varying))
            )
        return value.func(*map(self._hoist_constants, value.args))

    def split(self, value: Expr, operation: Expr) -> tuple[Expr, Expr]:
        """The constant part of a sum or a product, and the rest."""
        constant, varying = sympy.sift(operation.make_args(value), self.is_constant, binary=True)
        return operation(*constant), operation(*varying)

    def read(self, name: str) -> Expr:
        """The symbol for a name in the model. A name not yet known is read from its slot."""
        if name not in self.known:
            value = sympy.Symbol(f"p{len(self.slots)}")
            self.slots[value] = self.layout.slots.index(name)
            if slope_slot(name) in self.layout.slots:
                value = self.assign(value + self.read(slope_slot(name)) * CLOCK)
            self.known[name] = value
        return self.known[name]

    def expression(self, text: str) -> Expr:
        """A model's expression in SymPy, after assigning the definitions that it needs."""
        needed = reachable(names_in(text), dict(self.layout.definitions))
        for name, definition in self.layout.definitions:
            if name in needed and name not in self.known:
                self.known[name] = self.assign(self._translate(definition))
        return self._translate(text)

    def _translate(self, text: str) -> Expr:
        return translate(text, self.read, lambda mean: self.assign(poisson(mean, next(self._draws))))

    def with_results(self, results: Iterable[Expr]) -> "Equations":
        self.results = [self.assign(result) for result in results]
        return self


def initial(layout: Layout) -> Equations:
    """The compartments' initial sizes."""
    equations, sizes = Equations(layout, []), list[Expr]()
    for name, text in layout.initial:
        if text is None:
            size = equations.read(initial_slot(name))
        elif text == REST:
            size = equations.read(POPULATION) - sympy.Add(*sizes)
        else:
            size = equations.expression(text)
        sizes.append(equations.assign(size))
        equations.known[name] = sizes[-1]
    return equations.with_results(map(equations.read, layout.compartments))


def schedule(layout: Layout) -> Equations:
    """Each change's time, and then each one's value."""
    equations = Equations(layout, [])
    texts = [change.time for change in layout.changes] + [change.value for change in layout.changes]
    return equations.with_results(map(equations.expression, texts))


def sizes(layout: Layout) -> Equations:
    """The size outputs."""
    equations = Equations(layout, layout.compartments)
    return equations.with_results(equations.expression(text) for _, text in layout.size_outputs)


def flows(layout: Layout) -> Equations:
    """Each flow's rate, or in steps the mean number that it moves."""
    equations = Equations(layout, layout.compartments)
    return equations.with_results(_amounts(equations))


def flow_outputs(layout: Layout) -> Equations:
    """The flow outputs, from the compartments followed by the number that each flow has moved."""
    moved = [flow.name or f"flow {index}" for index, flow in enumerate(layout.flows)]
    equations = Equations(layout, [*layout.compartments, *moved])
    return equations.with_results(equations.expression(text) for _, text in layout.flow_outputs)


def slopes(layout: Layout) -> Equations:
    """Of the compartments and then of the flow outputs' totals: the derivative, or the change in a step."""
    equations = Equations(layout, layout.compartments)
    # The flows that are multiples of one quantity, as a compartment's exits usually are, make one term.
    terms: dict[str | None, dict[Expr, Expr]] = defaultdict(lambda: defaultdict(int))
    for flow, amount in zip(layout.flows, _amounts(equations), strict=True):
        multiple, quantity = equations.split(amount, sympy.Mul)
        quantity = equations.assign(quantity)
        terms[flow.source][quantity] -= multiple
        terms[flow.target][quantity] += multiple
        if flow.name:
            equations.known[flow.name] = multiple * quantity
    net = [
        sum(equations.assign(multiple) * quantity for quantity, multiple in terms[name].items())
        for name in layout.compartments
    ]
    return equations.with_results([*net, *(equations.expression(text) for _, text in layout.flow_outputs)])


def _amounts(equations: Equations) -> list[Expr]:
    layout = equations.layout
    running = equations.read(RUNNING) if RUNNING in layout.slots else 1
    rates = [equations.expression(flow.rate) for flow in layout.flows]
    return [running * each for each in (_per_step(equations, rates) if layout.is_stepped else rates)]


def _per_step(equations: Equations, rates: list[Expr]) -> list[Expr]:
    """The mean number that each flow moves in a step, when a compartment's exits compete."""
    layout, step = equations.layout, equations.read(STEP)
    durations: dict[str | None, Expr] = {None: step}
    for name in layout.compartments:
        size, per_person = equations.read(name), sympy.S.Zero
        for flow, rate in zip(layout.flows, rates, strict=True):
            if flow.source == name:
                cancels = size in sympy.Mul.make_args(rate)
                per_person += rate / (size if cancels else larger(size, 1e-100))
        hazard = equations.assign(per_person * step)
        # Under either rule, no more can leave than are there.
        durations[name] = equations.assign(
            step / larger(1.0, hazard) if layout.linear_exits else step * exit_ratio(hazard)
        )
    return [rate * durations[flow.source] for flow, rate in zip(layout.flows, rates, strict=True)]


def _function(name: str, *partials: Callable[..., Expr]) -> Any:
    """A function that evaluation.py knows by name. It is opaque to SymPy but for its partial derivatives."""

    def fdiff(self: Expr, argindex: int = 1) -> Expr:
        return partials[argindex - 1](*self.args)

    return type(name, (sympy.Function,), {"fdiff": fdiff})


def _zero_derivative(*_: Expr) -> Expr:
    return sympy.S.Zero


above = _function("above", _zero_derivative, _zero_derivative)
larger = _function("larger", lambda a, b: 1 - above(b, a), lambda a, b: above(b, a))
_nearest = _function("nearest", _zero_derivative)
_expit: Any = _function("expit", lambda x: _expit(x) * (1 - _expit(x)))
_exit_ratio_slope = _function("exit_ratio_slope")
exit_ratio = _function("exit_ratio", _exit_ratio_slope)
# Of a mean and a serial number, which keeps two draws from one mean apart.
poisson = _function("poisson", lambda *_: sympy.S.One, _zero_derivative)

_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "abs": lambda x: larger(x, -x),
    "round": _nearest,
    "logit": lambda x: sympy.log(x / (1 - x)),
    "expit": _expit,
    "lgamma": _function("log_gamma", _function("digamma")),
    "max": lambda *values: reduce(larger, values),
    "min": lambda *values: -reduce(larger, (-value for value in values)),
}


def translate(text: str, lookup: Callable[[str], Expr], draw: Callable[[Expr], Expr]) -> Expr:
    """An expression in SymPy. `lookup` gives the symbol for a name, so no user's name goes further."""

    def build(node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int() | float() as number):
                result = sympy.Float(float(number))
            case ast.Name(id=name):
                result = sympy.Float(math.pi) if name == "pi" else lookup(name)
            case ast.UnaryOp():
                result = -build(node.operand) if isinstance(node.op, ast.USub) else build(node.operand)
            case ast.BinOp():
                result = _OPERATORS[type(node.op)](build(node.left), build(node.right))
            case ast.Call(func=ast.Name(id=name)):
                result = (draw if name == "poisson" else _FUNCTIONS[name])(*map(build, node.args))
        # Checked at every node, since SymPy would spend hours on a tower such as 9**9**9**9.
        if result.has(sympy.I, sympy.zoo, sympy.nan) or not all(
            math.isfinite(float(number)) for number in result.atoms(sympy.Number)
        ):
            raise ArithmeticError
        return result

    try:
        return build(parse(text))
    except ArithmeticError:
        raise InputError(
            f"the model's expression {text!r} has no finite value. Look for a division by zero, "
            "the root or logarithm of a negative number, or a huge power."
        ) from None
