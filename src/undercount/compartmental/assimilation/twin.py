"""Twin experiments: a model's own run as the truth, and measurements made from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.assimilation.setup import AnnealingSettings, noise_floor, varying_bounds
from undercount.compartmental.simulation import run_model
from undercount.inference.action import Action, Measured
from undercount.model.model import Model, declaration
from undercount.tasks import random_stream


@dataclass(frozen=True)
class Twin:
    """A model's deterministic run, which stands in for the truth."""

    model: Model
    days: int
    # Every compartment, output and time-varying unknown, for a day more than is measured.
    truth: dict[str, Floats]

    @classmethod
    def of(cls, model: Model, population: float, days: int, settings: AnnealingSettings) -> "Twin":
        """Run the model at its own values, with each time-varying unknown recorded as an output."""
        recorded = {f"true_{name}": name for name in varying_bounds(model, settings)}
        run = run_model(model.extend(outputs=recorded), "ode", population, days)
        truth = {recorded.get(name, name): rows[0] for name, rows in (run.compartments | run.outputs).items()}
        return cls(model=model, days=days, truth=truth)

    def noise_sd(self, name: str, noise: float) -> float:
        """The standard deviation of a series' noise: the share `noise` of its mean."""
        return noise * float(np.abs(self.truth[name][: self.days]).mean())

    def measure(self, names: Sequence[str], noise: float, seed: int) -> dict[str, Measured]:
        """Daily measurements of these series.

        As in Armstrong et al. (2020), the noise is normal, with a standard deviation of `noise` times the
        series' mean. Annealing needs finite weights, so `sds` has a floor that the values do not.
        """
        days = np.arange(self.days)
        measured = {}
        for name in names:
            exact = self.truth[name][: self.days]
            sd = self.noise_sd(name, noise)
            # A series has the same noise in every set that it is part of.
            rng = random_stream(seed, 2, list(self.truth).index(name))
            measured[name] = Measured(
                output=name,
                first=days,
                last=days,
                values=exact + sd * rng.standard_normal(self.days),
                sds=np.full(self.days, max(sd, noise_floor(exact))),
            )
        return measured

    def point(self, action: Action) -> Floats:
        """The truth as the action's vector of unknowns: the path day by day, and then the constants."""
        layout = action.program.layout
        compartments = [self.truth[name] for name in layout.compartments]
        totals = [np.append(0, np.cumsum(self.truth[name])) for name, _ in layout.flow_outputs]
        varying = [self.truth[name] for name in action.varying]
        path = np.column_stack([column[: action.days] for column in (*compartments, *totals, *varying)])
        parameters = declaration(self.model).parameters
        return np.append(path, [parameters[name].value for name in action.constants])
