"""The two steps of MDLInfer within one sub-period."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize

from undercount.analysis.mdl.code_length import bits
from undercount.analysis.mdl.window import Calibration, Window
from undercount.arrays import Floats
from undercount.errors import NumericalError

Cost = Literal["authors", "paper"]

RATES = np.arange(1, 100) / 100
# Noise in a fit moves the cost by about this many bits, so rates within it are equally good.
_EQUAL_BITS = 5.0
_FLAT_RANGE = 2.0


@dataclass(frozen=True)
class Search:
    calibration: Calibration
    # Step 1: the cost of each of RATES, infinite where the model could not be run.
    costs: Floats
    # Step 2: the best candidate, and the paper's cost before and after.
    candidate: Floats
    bits_before: float
    bits_after: float

    @property
    def rate(self) -> float:
        return float(RATES[np.argmin(self.costs)])

    @property
    def equally_good(self) -> tuple[float, float]:
        near = RATES[self.costs <= self.costs.min() + _EQUAL_BITS]
        return float(near[0]), float(near[-1])

    @property
    def is_flat(self) -> bool:
        lowest, highest = self.equally_good
        return highest >= _FLAT_RANGE * lowest


def description_length(reported: Floats, total: Floats, baseline: Calibration, fit: Calibration) -> float:
    """The paper's L(D), with `total` as D. The authors' step 1 passes the fit's own total instead."""
    rate = min(fit.rate, 1 - 1e-6)
    return bits(
        baseline.values,
        fit.values - baseline.values,
        rate * total - np.round(baseline.reported),
        (total - reported) / (1 - rate) - np.round(fit.total),
    )


def search(window: Window, baseline: Calibration, size_factor: float, cost: Cost, steps: int) -> Search:
    reported = window.reported
    fits: list[Calibration | None] = []
    costs = np.full(RATES.size, np.inf)
    near = baseline
    for index, rate in enumerate(RATES):
        try:
            near = window.calibrate(reported / rate, size_factor, near)
        except NumericalError:
            # At a low rate the hidden start can outnumber the population.
            fits.append(None)
            continue
        fits.append(near)
        total = np.round(near.total) if cost == "authors" else reported / rate
        costs[index] = description_length(reported, total, baseline, near)
    best = fits[int(np.argmin(costs))]
    if best is None:
        raise NumericalError("the model cannot be fitted at any reported rate. Check the population.")

    start = reported / RATES[np.argmin(costs)]

    def constrained(trial: Floats) -> Floats:
        trial = np.maximum(trial, 0)
        return np.asarray(trial * (start.sum() / trial.sum()) if trial.sum() else start)

    def length(trial: Floats) -> float:
        candidate = constrained(trial)
        return description_length(
            reported, candidate, baseline, window.calibrate(candidate, size_factor, best)
        )

    before = length(start)
    if not steps:
        return Search(best, costs, start, before, before)
    found = optimize.minimize(
        length, start, method="Nelder-Mead", options={"maxiter": steps + 1, "adaptive": True}
    )
    candidate = constrained(found.x)
    return Search(window.calibrate(candidate, size_factor, best), costs, candidate, before, float(found.fun))
