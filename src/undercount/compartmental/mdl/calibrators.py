"""The three ways to calibrate one sub-period. Each begins with the posterior mode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from undercount.arrays import Floats
from undercount.compartmental.fit.options import Method
from undercount.inference.curvature import Dense
from undercount.inference.iterated_filtering import iterate
from undercount.inference.posterior import Posterior
from undercount.inference.sampling import chains_from, sample
from undercount.inference.scoring import Mode
from undercount.tasks import random_stream

# A sub-period takes some 160 calibrations, and each starts at the mode, so each can be short.
_CHAINS, _ITERATIONS = 8, 2000
_PARTICLES, _PASSES = 100, 12
_RUNS = 200


@dataclass(frozen=True)
class Calibration:
    """A model fitted to one sub-period, and its run at the fitted `values`."""

    posterior: Posterior
    mode: Mode[Dense]
    values: Floats
    # The days of the run before the sub-period.
    lead: int
    # On the sub-period's days.
    outputs: dict[str, Floats]
    last_state: Floats

    @classmethod
    def at_modes(
        cls, posteriors: Sequence[Posterior], modes: Sequence[Mode[Dense]], lead: int
    ) -> list["Calibration"]:
        """For revisions of one posterior."""
        first = posteriors[0]
        values = first.values(np.array([mode.point for mode in modes]))
        slots = np.array([each.problem.slots for each in posteriors])
        slots[:, first.problem.fitted] = values
        runs = first.program.solve_many(
            slots, first.days, starts=first.problem.start, first_day=first.first_day
        )
        outputs = [
            {name: rows[run, lead:] for name, rows in runs.outputs.items()} for run in range(len(modes))
        ]
        return list(map(cls, posteriors, modes, values, repeat(lead), outputs, runs.last_state))

    @property
    def reported(self) -> Floats:
        return self.outputs[self.posterior.program.model.roles.reported or ""]

    @property
    def total(self) -> Floats:
        return self.outputs[self.posterior.program.model.roles.total or ""]

    @property
    def rate(self) -> float:
        return float(self.reported.sum() / max(self.total.sum(), 1e-300))

    def onward(self, days: int) -> Floats:
        """The reported cases of the days that follow, if nothing changes."""
        posterior = self.posterior
        solution = posterior.program.solve(
            posterior.slots(self.values),
            days,
            start=self.last_state,
            first_day=posterior.first_day + posterior.days,
        )
        return solution.outputs[posterior.program.model.roles.reported or ""]


@dataclass(frozen=True)
class Calibrator:
    """Refines a calibration at the posterior mode, by MCMC or iterated filtering, or leaves it as it is."""

    method: Method = "least-squares"
    seed: int = 0

    def __call__(self, at_mode: Calibration) -> Calibration:
        """Every candidate gets the same random numbers, so that chance does not choose among them."""
        if self.method == "least-squares":
            return at_mode
        posterior, mode, rng = at_mode.posterior, at_mode.mode, random_stream(self.seed)
        if self.method == "mcmc":
            draws = sample(posterior, chains_from(posterior, [mode], _CHAINS), rng, _ITERATIONS).pooled
            values, runs = draws.mean(axis=0), posterior.solve_many(rng.permutation(draws)[:_RUNS])
        else:
            start = posterior.off_bounds(mode.point, 4)
            values = posterior.values(iterate(posterior, start, _PARTICLES, _PASSES, rng).point)
            runs = posterior.solve_many(np.tile(values, (_RUNS, 1)), rng=rng)
        # As in the paper: the mean over MCMC draws, and the median over random runs.
        centre = np.nanmean if self.method == "mcmc" else np.median
        outputs = {name: centre(rows[:, at_mode.lead :], axis=0) for name, rows in runs.outputs.items()}
        return replace(at_mode, values=values, outputs=outputs, last_state=centre(runs.last_state, axis=0))
