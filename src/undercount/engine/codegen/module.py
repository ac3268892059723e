"""Puts a model's routines together. Each takes the count of rows and then the arrays of `Argument`."""

from typing import Any

from undercount.engine.codegen import equations
from undercount.engine.codegen.evaluation import Evaluator
from undercount.engine.codegen.interval import IntegrationInterval
from undercount.engine.codegen.random_numbers import RandomNumbers
from undercount.engine.codegen.routine import Routine
from undercount.engine.codegen.runge_kutta import ode
from undercount.engine.codegen.transitions import binomial, gillespie, langevin, steps
from undercount.engine.kernel import GENERATOR_WORDS, Argument, Clock
from undercount.engine.layout import Layout

_SOLVERS = {solver.__name__: solver for solver in (ode, steps, binomial, langevin, gillespie)}


def write_model(module: Any, layout: Layout, lanes: int, derivatives: bool) -> None:
    """Add the five routines of a `Kernel` to an LLVM module."""
    for name in ("initial", "schedule", "slopes", "sizes", "integrate"):
        routine = Routine(module, name, len(Argument), lanes, derivatives)
        if name == "integrate":
            interval = IntegrationInterval(routine, layout)
            _SOLVERS[layout.kind](interval)
            interval.close()
        elif name == "initial" and layout.is_random:
            _draw_start(routine, layout)
        else:
            _evaluate(routine, getattr(equations, name)(layout))
        routine.finish()


def _evaluate(routine: Routine, wanted: equations.Equations) -> None:
    evaluator = Evaluator(routine, wanted, routine.argument(Argument.SLOTS, len(wanted.layout.slots)))
    evaluator.into(
        routine.argument(Argument.OUT, len(wanted.results)),
        routine.argument(Argument.CLOCK, len(Clock))[Clock.TIME],
        routine.argument(Argument.STATE, wanted.layout.width),
    )


def _draw_start(routine: Routine, layout: Layout) -> None:
    random, always = (
        RandomNumbers(routine, routine.argument(Argument.SEEDS, GENERATOR_WORDS)),
        routine.number(1) > 0,
    )
    slots, out = routine.argument(Argument.SLOTS, len(layout.slots)), routine.argument(Argument.OUT, 0)
    evaluator = Evaluator(
        routine, equations.initial(layout), slots, lambda mean: random.poisson(mean, always)
    )
    for entry, size in enumerate(evaluator.values(0, [])):
        out[entry] = size
    random.save()
