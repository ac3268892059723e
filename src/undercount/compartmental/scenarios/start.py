"""Start: the state and the parameter draws from which every scenario runs."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.result import Fit
from undercount.engine.program import Program
from undercount.model.model import Model
from undercount.model.schema import POPULATION


@dataclass(frozen=True, kw_only=True)
class Start:
    model: Model
    # The dates of the model's day 0, of the run's first day, and of the first day that is worth showing.
    origin: int
    first_day: int
    first_shown: int
    # The population, and any of the model's parameters, each with a value for every draw.
    values: dict[str, Floats]
    # The compartments' sizes on the first day. None leaves them to the model.
    sizes: dict[str, float] | None = None

    @classmethod
    def unfitted(cls, model: Model, origin: int, population: float) -> "Start":
        """One draw: the model's values as they stand."""
        values = {POPULATION: np.array([population])}
        return cls(model=model, origin=origin, first_day=origin, first_shown=origin, values=values)

    @classmethod
    def of_fit(cls, fit: Fit) -> "Start":
        posterior, origin = fit.setup.posterior, fit.setup.origin
        values = named_values(posterior.program, posterior.slots(fit.draws))
        return cls(model=fit.setup.model, origin=origin, first_day=origin, first_shown=origin, values=values)

    def slots(self, program: Program) -> Floats:
        """The inputs of a program whose model extends this one, in a row for each draw."""
        slots = np.tile(program.slots(0.0), (self.values[POPULATION].size, 1))
        for name, values in self.values.items():
            slots[:, program.slot[name]] = values
        return slots

    def states(self, program: Program, slots: Floats) -> Floats:
        """The compartments' sizes on the first day, in a row for each draw."""
        if self.sizes is None:
            return program.solve_many(slots, 0).last_state
        return np.tile([self.sizes[name] for name in program.layout.compartments], (len(slots), 1))


def named_values(program: Program, slots: Floats) -> dict[str, Floats]:
    """Rows of a program's slots as `Start.values`."""
    return {name: slots[:, program.slot[name]] for name in (*program.model.parameters, POPULATION)}
