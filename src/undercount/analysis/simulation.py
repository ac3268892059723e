"""Runs a model forward under any engine."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.engine.program import Program, Solution
from undercount.engine.stochastic import METHODS
from undercount.model.model import Model
from undercount.tasks import Spread, in_turn, stream

ENGINES = ("ode", "steps", *METHODS)
_TASKS = 50


@dataclass(frozen=True)
class Trajectories:
    """Each compartment and output, with a row for each run and a column for each day."""

    compartments: dict[str, Floats]
    outputs: dict[str, Floats]


def run_model(
    model: Model,
    engine: str,
    population: float,
    days: int,
    *,
    runs: int = 1,
    step: float | None = None,
    seed: int = 0,
    spread: Spread = in_turn,
) -> Trajectories:
    """Days 0 to `days` inclusive. Each run has a stream of its own, so it is the same among any number."""
    if engine in METHODS:
        program = Program(model, "stochastic", step=step)
        task = partial(_runs, program, engine, program.slots(population), days + 1, seed)
        batches = [batch.tolist() for batch in np.array_split(np.arange(runs), min(runs, _TASKS))]
        solutions = [solution for batch in spread(task, batches) for solution in batch]
    else:
        program = Program(model, "ode" if engine == "ode" else "steps", step=step, tolerance=1e-8)
        solutions = [program.solve(program.slots(population), days + 1)]
    # An ODE can undershoot zero by its tolerance.
    states = np.array([np.where((s.states < 0) & (s.states > -1e-6), 0.0, s.states)[:-1] for s in solutions])
    return Trajectories(
        {name: states[:, :, index] for index, name in enumerate(program.layout.compartments)},
        {
            name: np.array([solution.outputs[name] for solution in solutions])
            for name in program.model.outputs
        },
    )


def _runs(
    program: Program, engine: str, slots: Floats, days: int, seed: int, numbers: list[int]
) -> list[Solution]:
    return [program.simulate(engine, slots, days, stream(seed, number)) for number in numbers]
