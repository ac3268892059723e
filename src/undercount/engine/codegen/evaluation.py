"""Writes equations into a routine, with forward-mode automatic differentiation.

Derivatives are taken in any number of directions, so the same code serves any choice of fitted parameters.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce

import sympy

from undercount.engine.codegen import elementary
from undercount.engine.codegen.equations import CLOCK, Equations, Expr
from undercount.engine.codegen.routine import Block, Routine
from undercount.engine.codegen.values import Operand, Value

_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        name: getattr(elementary, name)
        for name in ("exp", "log", "tanh", "exit_ratio", "exit_ratio_slope", "log_gamma", "digamma")
    },
    "sin": lambda x: x.intrinsic("sin"),
    "cos": lambda x: x.intrinsic("cos"),
    "above": lambda first, second: (first > second).where(1, 0),
    # A NaN in either place is passed on.
    "larger": lambda first, second: second.equals(second).where(first.at_least(second), second),
    "nearest": lambda x: elementary.floor(x + 0.5),
    "expit": lambda x: 1 / (1 + elementary.exp(-x)),
}


class _Scope:
    """The values of symbols and expressions, each written once."""

    def __init__(self, routine: Routine, known: Mapping[Expr, Value], draw: Callable[[Value], Value]) -> None:
        self.routine, self.known, self.draw = routine, dict(known), draw

    def __call__(self, expression: Expr) -> Value:
        if expression not in self.known:
            self.known[expression] = self._write(expression)
        return self.known[expression]

    def _write(self, expression: Expr) -> Value:
        if expression.is_Atom:
            return self.routine.number(float(expression))
        if expression.is_Pow:
            base, exponent = expression.args
            if exponent.is_Rational and exponent < 0:
                return 1 / self(base**-exponent)
            if exponent == sympy.S.Half:
                return elementary.sqrt(self(base))
            return self(base) ** (int(exponent) if exponent.is_Integer else self(exponent))
        arguments = [self(argument) for argument in expression.args]
        if expression.is_Add or expression.is_Mul:
            return reduce(operator.add if expression.is_Add else operator.mul, arguments)
        name = expression.func.__name__
        return self.draw(arguments[0]) if name == "poisson" else _FUNCTIONS[name](*arguments)

    def assign(self, assignments: Mapping[Expr, Expr]) -> None:
        for symbol, expression in assignments.items():
            self.known[symbol] = self(expression)


class _ChainRule:
    """The chain rule through some assignments. Partial derivatives are shared by all directions."""

    def __init__(self, scope: _Scope, assignments: Mapping[Expr, Expr]) -> None:
        self._partials: list[tuple[Expr, Expr, Value, bool]] = []
        for symbol, value in assignments.items():
            for argument in sorted(value.free_symbols - {CLOCK}, key=str):
                partial = value.diff(argument)
                # A partial may be infinite, as for a power of zero, in a direction that does not move.
                is_singular = partial.has(sympy.log) or any(
                    not power.exp.is_Integer for power in partial.atoms(sympy.Pow)
                )
                self._partials.append((symbol, argument, scope(partial), is_singular))

    def __call__(self, given: Mapping[Expr, Value]) -> dict[Expr, Value]:
        """Every symbol's derivative in one direction, from the inputs'. One that is left out is zero."""
        tangents = dict(given)
        for symbol, argument, partial, is_singular in self._partials:
            if argument in tangents:
                term = partial * tangents[argument]
                term = tangents[argument].equals(0).where(0, term) if is_singular else term
                tangents[symbol] = tangents[symbol] + term if symbol in tangents else term
        return tangents


class Evaluator:
    """Writes the constant part of some equations when it is made, and the rest at each call."""

    def __init__(
        self,
        routine: Routine,
        equations: Equations,
        slots: Block,
        draw: Callable[[Value], Value] = lambda mean: mean,
    ) -> None:
        """`draw` stands for poisson()."""
        self._routine, self._equations = routine, equations
        self._constant = _Scope(
            routine, {symbol: slots[slot] for symbol, slot in equations.slots.items()}, draw
        )
        self._constant.assign(equations.constant)
        if routine.derivatives:
            read = set().union(
                *(each.free_symbols for each in (*equations.varying.values(), *equations.results))
            )
            self._carried = [symbol for symbol in (*equations.slots, *equations.constant) if symbol in read]
            self._tangents, chain = (
                routine.scratch(len(self._carried)),
                _ChainRule(self._constant, equations.constant),
            )
            for row in routine.range(1, routine.rows):
                tangents = chain({symbol: slots[row, slot] for symbol, slot in equations.slots.items()})
                for entry, symbol in enumerate(self._carried):
                    self._tangents[row, entry] = tangents.get(symbol, 0)

    def _scope(self, time: Operand, state: Sequence[Value] | Block) -> _Scope:
        known = {symbol: state[entry] for entry, symbol in enumerate(self._equations.state)}
        known[CLOCK] = self._routine.number(time)
        scope = _Scope(self._routine, self._constant.known | known, self._constant.draw)
        scope.assign(self._equations.varying)
        return scope

    def values(self, time: Operand, state: Sequence[Value] | Block) -> list[Value]:
        """The results at a time and state, without derivatives."""
        return list(map(self._scope(time, state), self._equations.results))

    def into(self, out: Block, time: Operand, state: Block) -> None:
        """The results, with their derivatives if the routine has any."""
        equations, scope = self._equations, self._scope(time, state)
        for entry, result in enumerate(equations.results):
            out[entry] = scope(result)
        if self._routine.derivatives:
            chain = _ChainRule(scope, equations.varying)
            for row in self._routine.range(1, self._routine.rows):
                given = {symbol: state[row, entry] for entry, symbol in enumerate(equations.state)}
                tangents = chain(
                    given | {symbol: self._tangents[row, at] for at, symbol in enumerate(self._carried)}
                )
                for entry, result in enumerate(equations.results):
                    out[row, entry] = tangents.get(result, 0)
