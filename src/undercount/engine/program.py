"""A compiled model as Python sees it: names in, arrays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.engine import deterministic
from undercount.engine.cache import routines
from undercount.engine.kernel import FAILURES, SOLVED, Kernel, starting_state
from undercount.engine.layout import STEP, Kind, initial_slot, lay_out
from undercount.errors import InputError, NumericalError
from undercount.model.checks import as_number
from undercount.model.model import Model, declaration
from undercount.model.schema import POPULATION

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solution:
    """One deterministic run.

    Sizes are at the start of each day, so `states` has one day more than `outputs`.
    """

    states: Floats
    outputs: dict[str, Floats]
    # For each output, its derivative on each day (rows) by each parameter asked for (columns).
    sensitivities: dict[str, Floats]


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
        self.model = declaration(model)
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
            tolerance=float(tolerance),
        )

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
        if start is None:
            state = starting_state(self.kernel, rows)
        else:
            state = np.zeros((len(rows), self.kernel.compartments))
            state[0] = start
        states = np.empty((days + 1, *state.shape))
        outputs = np.empty((days, len(rows), len(self.layout.outputs)))
        self.check(deterministic.solve(self.kernel, rows, state, first_day, states, outputs))
        names = list(enumerate(self.layout.outputs))
        return Solution(
            states=states[:, 0],
            outputs={name: outputs[:, 0, index] for index, name in names},
            sensitivities={name: outputs[:, 1:, index] for index, name in names},
        )

    def check(self, status: int) -> None:
        """Raise unless a solver's status says that it finished."""
        if status != SOLVED:
            raise NumericalError(f"model {self.model.name!r} cannot be run: {FAILURES[status]}.")


def _steps_per_day(step: float) -> int:
    # The slack lets 0.167 stand for a sixth.
    if not 1e-4 <= step <= 1 or abs(round(1 / step) * step - 1) > 0.005:
        raise InputError(f"a step of {step:g} days does not divide a day. Use 1, 0.5, 0.25, 0.1 or the like.")
    return round(1 / step)
