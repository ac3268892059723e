"""A compiled model as Python sees it: names in, arrays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.engine import deterministic, lanes, stochastic
from undercount.engine.cache import routines
from undercount.engine.kernel import FAILURES, NOT_FINITE, SOLVED, Kernel, apply_delays
from undercount.engine.layout import STEP, Kind, initial_slot, lay_out
from undercount.errors import InputError, NumericalError
from undercount.model.checks import as_number
from undercount.model.model import Model, declaration
from undercount.model.schema import POPULATION, Declaration

DEFAULT_TOLERANCE = 1e-6
_NO_START = np.empty(0)


@dataclass(frozen=True)
class Solution:
    """One run.

    Sizes are at the start of each day, so `states` has one day more than `outputs`.
    """

    states: Floats
    outputs: dict[str, Floats]
    # For each output, its derivative on each day (rows) by each parameter asked for (columns).
    sensitivities: dict[str, Floats]


class Runs(NamedTuple):
    """Many deterministic runs, with a row for each."""

    last_states: Floats
    outputs: dict[str, Floats]


class Program:
    """A model compiled for one kind of engine, and for all its outputs or only some."""

    def __init__(
        self,
        model: Model,
        kind: Kind | None = None,
        *,
        outputs: Sequence[str] | None = None,
        step: float | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        self.source, self.model = model, declaration(model)
        self._settings: dict[str, Any] = {"outputs": outputs, "step": step, "tolerance": tolerance}
        self.layout = layout = lay_out(self.model, kind or self.model.time.engine, outputs)
        self.slot = {name: index for index, name in enumerate(layout.slots)}
        self._steps_per_day = _steps_per_day(self.model.time.step if step is None else step)
        position = {name: index for index, name in enumerate(layout.compartments)}
        self.kernel = Kernel(
            **{name: routine.address for name, routine in routines(layout).items()},
            compartments=len(layout.compartments),
            flow_outputs=len(layout.flow_outputs),
            size_outputs=len(layout.size_outputs),
            random_starts=layout.random_starts,
            change_slots=np.array([self.slot[change.slot] for change in layout.changes], dtype=np.int64),
            sources=np.array([position.get(flow.source or "", -1) for flow in layout.flows], dtype=np.int64),
            targets=np.array([position.get(flow.target or "", -1) for flow in layout.flows], dtype=np.int64),
            steps_per_day=0 if layout.kind == "ode" else self._steps_per_day,
            linear_exits=layout.linear_exits,
            steady_rates=layout.has_steady_rates,
            steady_tallies=layout.has_steady_tallies,
            tolerance=float(tolerance),
            delays=_delays(self.model, layout.outputs),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Addresses mean nothing to another process, which loads the routines for itself.
        return partial(Program, self.source, self.layout.kind, **self._settings), ()

    def stochastic(self) -> "Program":
        """The same compartments, outputs and slots, for the stochastic solvers."""
        return Program(self.source, "stochastic", **self._settings)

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
    ) -> Solution:
        """Run for `days` from the model's initial state or from `start`, with derivatives `by` parameters."""
        rows = np.zeros((1 + len(by), slots.size))
        rows[0] = slots
        for row, name in enumerate(by, start=1):
            rows[row, self.slot[name]] = 1.0
        status, states, outputs = deterministic.solve(
            self.kernel, rows, _NO_START if start is None else np.ascontiguousarray(start), first_day, days
        )
        self.check(status)
        names = list(enumerate(self.layout.outputs))
        return Solution(
            states=states[:, 0],
            outputs={name: outputs[:, 0, index] for index, name in names},
            sensitivities={name: outputs[:, 1:, index] for index, name in names},
        )

    def solve_many(
        self,
        slots: Floats,
        days: int,
        *,
        starts: Floats | None = None,
        first_day: int = 0,
        delayed: bool = True,
    ) -> Runs:
        """Run each row of `slots`, in vector lanes. A run that fails has NaN throughout."""
        slots = np.ascontiguousarray(slots)
        states = lanes.starting_states(self.kernel, slots) if starts is None else np.array(starts, order="C")
        outputs = np.empty((days, len(slots), len(self.layout.outputs)))
        statuses = lanes.solve_many(self.kernel, slots, states, first_day, outputs)
        if statuses.all():
            self.check(statuses[0])
        outputs[:, statuses != SOLVED] = states[statuses != SOLVED] = np.nan
        if delayed:
            apply_delays(self.kernel, outputs)
        return Runs(states, {name: outputs[:, :, index].T for index, name in enumerate(self.layout.outputs)})

    def simulate(
        self,
        method: str,
        slots: Floats,
        days: int,
        rng: np.random.Generator,
        *,
        start: Floats | None = None,
        first_day: int = 0,
    ) -> Solution:
        """One random run of a stochastic program, by "gillespie", "binomial" or "langevin"."""
        states, outputs = (
            np.empty((days + 1, self.kernel.compartments)),
            np.empty((days, 1, len(self.layout.outputs))),
        )
        given = _NO_START if start is None else np.ascontiguousarray(start)
        flat = outputs.reshape(days, len(self.layout.outputs))
        self.check(
            stochastic.simulate(
                self.kernel, stochastic.METHODS[method], slots, given, first_day, rng, states, flat
            )
        )
        self.check(SOLVED if np.isfinite(flat).all() else NOT_FINITE)
        apply_delays(self.kernel, outputs)
        return Solution(states, dict(zip(self.layout.outputs, flat.T, strict=True)), {})

    def check(self, status: int) -> None:
        """Raise unless a solver's status says that it finished."""
        if status != SOLVED:
            raise NumericalError(f"model {self.model.name!r} cannot be run: {FAILURES[status]}.")


def _steps_per_day(step: float) -> int:
    # The slack lets 0.167 stand for a sixth.
    if not 1e-4 <= step <= 1 or abs(round(1 / step) * step - 1) > 0.005:
        raise InputError(f"a step of {step:g} days does not divide a day. Use 1, 0.5, 0.25, 0.1 or the like.")
    return round(1 / step)


def _delays(model: Declaration, outputs: Sequence[str]) -> Floats:
    shares = [model.delays[name].probabilities() if name in model.delays else np.ones(1) for name in outputs]
    table = np.zeros((len(shares), max(map(len, shares), default=1)))
    for row, share in zip(table, shares, strict=True):
        row[: share.size] = share
    return table
