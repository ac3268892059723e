"""Runs a model forward under any engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from undercount.arrays import Floats
from undercount.choices import Engine
from undercount.engine.kernel import LANES
from undercount.engine.program import Program, Solution, new_seeds
from undercount.inference.estimates import delayed
from undercount.model.model import Model
from undercount.model.strata import Stratum, WrittenModel
from undercount.tasks import ParallelMap, batches, random_stream, serial_map

# Stochastic runs are shared out in at most this many parallel tasks.
_MOST_TASKS = 50
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Trajectories:
    """Each compartment and output, with a row for each run and a column for each day."""

    compartments: dict[str, Floats]
    outputs: dict[str, Floats]

    def of_whole(self, model: WrittenModel) -> "Trajectories":
        """For all of the model's strata together."""
        if not model.strata:
            return self
        sizes = {
            name: np.sum([self.compartments[each.name(name)] for each in model.every_stratum()], axis=0)
            for name in model.compartments
        }
        return Trajectories(
            sizes, {name: self.outputs[name] for name in model.outputs if name in self.outputs}
        )

    def of_stratum(self, model: WrittenModel, stratum: Stratum) -> "Trajectories":
        """Under the names of the model as written. An output that counts nobody is the same in all."""
        return Trajectories(
            {name: self.compartments[stratum.name(name)] for name in model.compartments},
            {
                name: self.outputs.get(stratum.name(name), self.outputs[name])
                for name in model.outputs
                if name in self.outputs
            },
        )

    def totals(self, output: str) -> Floats:
        """Each run's sum over all the days."""
        return np.asarray(self.outputs[output].sum(axis=1))

    def peak_days(self, output: str) -> Floats:
        """The day of each run's largest value."""
        return np.asarray(self.outputs[output].argmax(axis=1), dtype=np.float64)

    @property
    def negative_compartments(self) -> list[str]:
        """Those that fell below zero in any run, which points to a fault in the model."""
        return [name for name, sizes in self.compartments.items() if sizes.min() < 0]


def run_model(
    model: Model,
    engine: Engine,
    population: float,
    days: int,
    *,
    runs: int = 1,
    step: float | None = None,
    seed: int = 0,
    parallel_map: ParallelMap = serial_map,
) -> Trajectories:
    """Run a model from day 0 to day `days` inclusive.

    Each run has a random stream of its own, so it is the same among any number of runs, and a deterministic
    engine makes only one. `step` is in days, for engines with fixed steps, and by default the model's own.
    """
    program = Program(model, engine, step=step, tolerance=_TOLERANCE)
    slots = program.slots(population)
    if program.layout.is_random:
        # The engine makes LANES runs at once, so a task takes a multiple of that.
        runs_a_task = LANES * math.ceil(runs / (LANES * _MOST_TASKS))
        task = partial(_random_runs, program, slots, days + 1, seed)
        solutions = list(parallel_map(task, batches(range(runs), runs_a_task)))
    else:
        solutions = [program.solve(slots, days + 1, keep_states=True)]
    by_run = [np.reshape(each.states, (-1, *each.states.shape[-2:])) for each in solutions]
    # Shape (runs, days, compartments). Sizes are at the start of each day, so the last day's end is dropped.
    states = np.concatenate(by_run)[:, :-1]
    # An ODE can undershoot zero by its tolerance.
    states[(states < 0) & (states > -100 * _TOLERANCE)] = 0.0
    return Trajectories(
        compartments={name: states[:, :, index] for index, name in enumerate(program.layout.compartments)},
        outputs={
            name: np.vstack([each.outputs[name] for each in solutions]) for name in program.model.outputs
        },
    )


def joined_outputs(program: Program, pieces: Sequence[Solution]) -> dict[str, Floats]:
    """Join consecutive pieces of the same runs, solved with `delayed=False`, and then apply the delays."""
    return {
        name: delayed(np.hstack([piece.outputs[name] for piece in pieces]), shares)
        for name, shares in zip(program.layout.outputs, program.delays, strict=True)
    }


def _random_runs(program: Program, slots: Floats, days: int, seed: int, numbers: Sequence[int]) -> Solution:
    seeds = np.vstack([new_seeds(random_stream(seed, number)) for number in numbers])
    run = partial(
        program.solve_many, np.tile(slots, (len(numbers), 1)), seeds=seeds, keep_states=True, strict=True
    )
    if program.layout.kind != "gillespie":
        return run(days)
    # A large population's events take minutes, and compiled code cannot hear Ctrl-C, so it goes day by day.
    pieces = [run(1, delayed=False)]
    for day in range(1, days):
        pieces.append(run(1, first_day=day, starts=pieces[-1].last_state, delayed=False))
    states = [piece.states[:, 0] for piece in pieces] + [pieces[-1].last_state]
    return Solution(joined_outputs(program, pieces), {}, states[-1], np.stack(states, axis=1))
