"""Puts a model's routines together. Each takes the count of rows and then the arrays of `Argument`."""

from typing import Any

from undercount.engine.codegen import equations
from undercount.engine.codegen.chance import Chance
from undercount.engine.codegen.evaluation import Evaluator
from undercount.engine.codegen.fixed_steps import binomial, langevin, steps
from undercount.engine.codegen.gillespie import gillespie
from undercount.engine.codegen.routine import Routine
from undercount.engine.codegen.runge_kutta import ode
from undercount.engine.codegen.stretch import Stretch
from undercount.engine.kernel import GENERATOR_WORDS, Argument, Clock
from undercount.engine.layout import Layout

_SOLVERS = {solver.__name__: solver for solver in (ode, steps, binomial, langevin, gillespie)}


def write_model(module: Any, layout: Layout, lanes: int, derivatives: bool) -> None:
    for name in ("initial", "schedule", "slopes", "sizes", "travel"):
        routine = Routine(module, name, len(Argument), lanes, derivatives)
        if name == "travel":
            stretch = Stretch(routine, layout)
            _SOLVERS[layout.kind](stretch)
            stretch.close()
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
    chance, always = Chance(routine, routine.argument(Argument.SEEDS, GENERATOR_WORDS)), routine.number(1) > 0
    slots, out = routine.argument(Argument.SLOTS, len(layout.slots)), routine.argument(Argument.OUT, 0)
    evaluator = Evaluator(
        routine, equations.initial(layout), slots, lambda mean: chance.poisson(mean, always)
    )
    for entry, size in enumerate(evaluator.values(0, [])):
        out[entry] = size
    chance.save()
