"""A compiled model as Python sees it: names in, arrays out."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from undercount.arrays import Floats, Words
from undercount.choices import Engine
from undercount.engine.cache import routines
from undercount.engine.driver import Plan, run_all
from undercount.engine.kernel import FAILURES, LANES, SEED_WORDS, SOLVED, Kernel
from undercount.engine.layout import STEP, Layout, initial_slot, lay_out
from undercount.errors import InputError, NumericalError
from undercount.model.expressions import as_number
from undercount.model.model import Model, declaration
from undercount.model.schema import POPULATION, Declaration

DEFAULT_TOLERANCE = 1e-6
OWN_START, NO_SEEDS = np.empty((1, 0)), np.empty((0, SEED_WORDS), np.uint64)


class Solution(NamedTuple):
    """The result of one run, or of many with a first axis of runs. Each output has a value for every day."""

    outputs: dict[str, Floats]
    # For each output, its derivative on each day by each parameter asked for (the last axis).
    sensitivities: dict[str, Floats]
    last_state: Floats
    # At the start of each day and the end of the last, if they were kept.
    states: Floats


def new_seeds(rng: np.random.Generator, runs: int = 1) -> Words:
    """Seeds for this many runs of a random engine."""
    return rng.bit_generator.random_raw((runs, SEED_WORDS))


class Program:
    """A model compiled for one kind of engine, and for all its outputs or only some."""

    def __init__(
        self,
        model: Model,
        kind: Engine | None = None,
        *,
        outputs: Sequence[str] | None = None,
        step: float | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        """Lay the model out. Its code is generated, or loaded from the cache, when it is first run.

        Args:
            model: What to compile.
            kind: The engine. Default: the model's own.
            outputs: Keep only these, and the compartments that they depend on. Default: everything.
            step: In days, for the engines that take fixed steps. Default: the model's own.
            tolerance: The ODE solver's relative error in one step.
        """
        self.source, self.model = model, declaration(model)
        self._settings: dict[str, Any] = {"outputs": outputs, "step": step, "tolerance": tolerance}
        self.layout = layout = lay_out(self.model, kind or self.model.time.engine, outputs)
        self.slot = {name: index for index, name in enumerate(layout.slots)}
        self._steps_per_day = _steps_per_day(self.model.time.step if step is None else step)
        self.delays = _delays(self.model, layout.outputs)
        self._columns = list(enumerate(layout.outputs))
        self._kernels: dict[tuple[int, bool], Kernel] = {}

    def kernel(self, lanes: int = LANES, *, derivatives: bool = False) -> Kernel:
        """The model's routines for this many lanes, with or without derivatives, compiled on first use."""
        if (lanes, derivatives) not in self._kernels:
            layout, address = self.layout, _routines(self.layout, lanes, derivatives)
            self._kernels[lanes, derivatives] = Kernel(
                **{name: address(name) for name in ("initial", "schedule", "slopes", "sizes", "integrate")},
                lanes=lanes,
                compartments=len(layout.compartments),
                flow_outputs=len(layout.flow_outputs),
                size_outputs=len(layout.size_outputs),
                is_continuous=not layout.is_stepped,
                tolerance=float(self._settings["tolerance"]),
                change_slots=np.array([self.slot[change.slot] for change in layout.changes], dtype=np.int64),
                delays=self.delays,
            )
        return self._kernels[lanes, derivatives]

    def __reduce__(self) -> tuple[Any, ...]:
        # Addresses mean nothing to another process, which loads the routines for itself.
        return partial(Program, self.source, self.layout.kind, **self._settings), ()

    def under(self, kind: Engine) -> "Program":
        """The same compartments, outputs and slots, for another engine."""
        return Program(self.source, kind, **self._settings)

    def slots(self, population: float, values: Mapping[str, float] | None = None) -> Floats:
        """The vector that the routines read: the model's own values, with `values` in their place."""
        named = {name: parameter.value for name, parameter in self.model.parameters.items()}
        named |= {initial_slot(name): as_number(text) or 0.0 for name, text in self.model.initial.items()}
        named |= {POPULATION: population, STEP: 1 / self._steps_per_day}
        vector = np.array([named.get(name, 0.0) for name in self.layout.slots], dtype=np.float64)
        for name, value in (values or {}).items():
            vector[self.slot[name]] = value
        return vector

    def solve(
        self,
        slots: Floats,
        days: int,
        *,
        by: Sequence[str] = (),
        start: Floats | None = None,
        first_day: int = 0,
        seeds: Words = NO_SEEDS,
        keep_states: bool = False,
    ) -> Solution:
        """Run the model once.

        Args:
            slots: From `Program.slots`.
            days: How many to run.
            by: The parameters to find the outputs' sensitivities to.
            start: The compartments' sizes. Default: the model's initial state.
            first_day: The model's time at the start.
            seeds: From `new_seeds`, for a random engine.
            keep_states: Whether to record the compartments on each day.

        Raises:
            NumericalError: If the run fails.
        """
        statuses, last_states, paths = run_all(
            self.kernel(LANES if by else 1, derivatives=bool(by)),
            self._with_directions(slots[None], by),
            OWN_START if start is None else np.ascontiguousarray(start)[None],
            seeds,
            Plan(first_day, days, keep_states, True),
        )
        if statuses[0] != SOLVED:
            raise self._failure(statuses[0], paths[0])
        return self._solution(last_states[0], paths[0], len(by))

    def solve_many(
        self,
        slots: Floats,
        days: int,
        *,
        by: Sequence[str] = (),
        starts: Floats | None = None,
        first_day: int = 0,
        seeds: Words = NO_SEEDS,
        keep_states: bool = False,
        delayed: bool = True,
        strict: bool = False,
    ) -> Solution:
        """Run the model for each row of `slots`, in vector lanes. A run that fails has NaN throughout.

        The arguments are those of `solve`, and:

        Args:
            starts: The compartments' sizes, in a row for each run or one for all.
            delayed: Whether the outputs' reporting delays are applied.
            strict: Whether one failed run is an error.

        Raises:
            NumericalError: If every run fails, or any does when `strict`.
        """
        statuses, last_states, paths = run_all(
            self.kernel(1 if len(seeds) == 1 else LANES, derivatives=bool(by)),
            self._with_directions(slots, by),
            OWN_START if starts is None else np.ascontiguousarray(starts),
            seeds,
            Plan(first_day, days, keep_states, delayed),
        )
        failed = statuses != SOLVED
        if failed.all() or (strict and failed.any()):
            raise self._failure(int(statuses.max()), paths[statuses.argmax()])
        paths[failed] = last_states[failed] = np.nan
        return self._solution(last_states, paths, len(by))

    def _with_directions(self, slots: Floats, by: Sequence[str]) -> Floats:
        """Slots as (runs, rows, slots): the values, and then a unit vector for each parameter in `by`."""
        if not by:
            return np.ascontiguousarray(slots)[:, None]
        rows = np.zeros((len(slots), 1 + len(by), slots.shape[1]))
        rows[:, 0] = slots
        rows[:, 1 + np.arange(len(by)), [self.slot[name] for name in by]] = 1.0
        return rows

    def _solution(self, last_state: Floats, path: Floats, directions: int) -> Solution:
        columns = self._columns
        return Solution(
            {name: path[..., :-1, 0, column] for column, name in columns},
            {name: path[..., :-1, 1 : 1 + directions, column] for column, name in columns if directions},
            last_state,
            path[..., 0, len(columns) :],
        )

    def _failure(self, status: int, path: Floats) -> NumericalError:
        broken = [repr(name) for column, name in self._columns if not np.isfinite(path[:-1, :, column]).all()]
        reason = FAILURES[status].format(outputs=" and ".join(broken))
        return NumericalError(f"model {self.model.name!r} cannot be run: {reason}.")


@cache
def _routines(layout: Layout, lanes: int, derivatives: bool) -> Callable[[str], int]:
    def write(module: Any) -> None:
        from undercount.engine.codegen.module import write_model

        write_model(module, layout, lanes, derivatives)

    return routines((layout, lanes, derivatives), write)


def _steps_per_day(step: float) -> int:
    # The slack lets 0.167 stand for a sixth.
    if not 1e-4 <= step <= 1 or abs(round(1 / step) * step - 1) > 0.005:
        raise InputError(f"a step of {step:g} days does not divide a day. Use 1, 0.5, 0.25, 0.1 or the like.")
    return round(1 / step)


def _delays(model: Declaration, outputs: Sequence[str]) -> Floats:
    """For each output (row), the probability that it is seen 0, 1, 2... days later."""
    shares = [model.delays[name].probabilities() if name in model.delays else np.ones(1) for name in outputs]
    table = np.zeros((len(shares), max(map(len, shares), default=1)))
    for row, share in zip(table, shares, strict=True):
        row[: share.size] = share
    return table
