"""Posterior: a compiled model, its priors and some observations, in the form that every calibrator takes."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.engine.program import Program, Solution
from undercount.inference import objective
from undercount.inference.curvature import Dense
from undercount.inference.priors import constrain, priors_of, unconstrain
from undercount.inference.scoring import Local, Mode, maximise
from undercount.model.schema import Observation

# The curvature that a flat prior between two bounds has on the logit scale. It keeps the draws of a
# parameter that the data do not determine within reason.
_FLAT_PRIOR_PRECISION = 3 / np.pi**2


class Observed(NamedTuple):
    """Values of one output, each over the days `first` to `last`, counted from the start of the run."""

    output: str
    first: Ints
    last: Ints
    values: Floats
    observation: Observation


class Posterior:
    def __init__(
        self,
        program: Program,
        slots: Floats,
        names: Sequence[str],
        observed: Sequence[Observed],
        *,
        start: Floats | None = None,
        first_day: int = 0,
    ) -> None:
        """`names` are fitted.

        The run begins on the model's day `first_day`, from `start` if that is given.
        """
        self.program, self.names, self.observed = program, tuple(names), tuple(observed)
        sizes = [series.values.size for series in observed]

        data = objective.Data(
            output=np.repeat([program.layout.outputs.index(series.output) for series in observed], sizes),
            first=np.concatenate([series.first for series in observed]),
            last=np.concatenate([series.last for series in observed]),
            value=np.concatenate([series.values for series in observed], dtype=np.float64),
            weight=np.repeat([float(series.observation.weight) for series in observed], sizes),
            distribution=np.repeat(
                [objective.DISTRIBUTIONS[s.observation.distribution] for s in observed], sizes
            ),
            dispersion=np.repeat(
                [program.slot.get(s.observation.dispersion or "", 0) for s in observed], sizes
            ),
        )
        self.problem = objective.Problem(
            kernel=program.kernel,
            priors=priors_of([program.model.parameters[name] for name in names]),
            data=data,
            slots=slots,
            fitted=np.array([program.slot[name] for name in names], dtype=np.int64),
            start=np.empty(0) if start is None else np.ascontiguousarray(start),
            first_day=first_day,
            days=int(data.last.max()) + 1,
        )

    def revised(
        self, settings: Mapping[str, float] | None = None, last_series: Floats | None = None
    ) -> "Posterior":
        """With other fixed parameters, or other values in the last series. Far cheaper than a new one."""
        slots, values = self.problem.slots.copy(), self.problem.data.value.copy()
        for name, value in (settings or {}).items():
            slots[self.program.slot[name]] = value
        revised = copy.copy(self)
        if last_series is not None:
            values[-last_series.size :] = last_series
            revised.observed = (*self.observed[:-1], self.observed[-1]._replace(values=last_series))
        revised.problem = self.problem._replace(slots=slots, data=self.problem.data._replace(value=values))
        return revised

    def initial_point(self) -> Floats:
        """The model's own values on the free scale, away from bounds, where the slope vanishes."""
        return unconstrain(self.problem.priors, self.problem.slots[self.problem.fitted], margin=0.01)

    def values(self, point: Floats) -> Floats:
        return constrain(self.problem.priors, np.ascontiguousarray(point))[0]

    def local(self, point: Floats) -> Local[Dense]:
        value, gradient, information = objective.local_posterior(self.problem, point)
        return Local(value, gradient, Dense(information))

    def mode(self, start: Floats | None = None, *, iterations: int = 200) -> Mode[Dense]:
        return maximise(self.local, self.initial_point() if start is None else start, iterations=iterations)

    def laplace_draws(self, mode: Mode[Dense], count: int, rng: np.random.Generator) -> Floats:
        """Values (rows) from the normal approximation on the free scale."""
        precision = Dense(mode.information.matrix + _FLAT_PRIOR_PRECISION * np.eye(len(self.names)))
        return np.array([self.values(point) for point in mode.point + precision.draw(count, rng)])

    def slots(self, values: Floats) -> Floats:
        slots = self.problem.slots.copy()
        slots[self.problem.fitted] = values
        return slots

    def solve(self, values: Floats, days: int | None = None) -> Solution:
        problem = self.problem
        start = problem.start if problem.start.size else None
        return self.program.solve(
            self.slots(values), days or problem.days, start=start, first_day=problem.first_day
        )
