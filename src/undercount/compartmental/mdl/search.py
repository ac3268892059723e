"""The two steps of MDLInfer within one sub-period, and the description lengths that they minimise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from undercount.arrays import Floats
from undercount.compartmental.mdl.calibrators import Calibration, Calibrator
from undercount.compartmental.mdl.options import Cost
from undercount.compartmental.mdl.window import Window
from undercount.errors import NumericalError
from undercount.tasks import ParallelMap, serial_map

RATES = np.arange(1, 100) / 100
# Noise in a fit moves the cost by about this many bits, so rates within it are equally good.
_EQUAL_BITS = 5.0
_FLAT_RANGE = 2.0

# The universal code's constant, one decimal place, and a sign bit that the programs count twice.
_PER_NUMBER = np.log2(2.865) + np.log2(10) + 2


@dataclass(frozen=True)
class RateScan:
    """Step 1: a fit to each constant reported rate."""

    # By position in RATES, but for the rates at which the model could not be run.
    fits: dict[int, Calibration]
    # The bits of each of RATES, which are infinite for those.
    costs: Floats
    # The multiple of the model's hidden start.
    size_factor: float


@dataclass(frozen=True)
class Search:
    """The outcome of both steps. Costs are in bits."""

    calibration: Calibration
    # Step 1: the cost of each of RATES, and the rate that was chosen.
    costs: Floats
    rate: float
    # Step 2: the best candidate, and the paper's cost before and after.
    candidate: Floats
    bits_before: float
    bits_after: float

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


def no_bits(infections: Floats) -> float:
    """The code length of the anchors where there are none."""
    return 0.0


def scan_rates(
    window: Window,
    baseline: Calibration,
    size_factor: float,
    cost: Cost,
    calibrator: Calibrator,
    parallel_map: ParallelMap = serial_map,
    anchor_bits: Callable[[Floats], float] = no_bits,
) -> RateScan:
    """Step 1: try each of RATES as the sub-period's constant reported rate.

    Args:
        window: The sub-period.
        baseline: Its calibration to the reported counts alone.
        size_factor: The multiple of the model's hidden start.
        cost: Whose description length to use.
        calibrator: How each candidate is calibrated.
        parallel_map: Runs the random calibrators.
        anchor_bits: The code length of any further data, given a fit's daily infections.
    """
    reported = window.reported
    # At a low rate the hidden start can outnumber the population, and then there is no fit.
    modes = window.calibrate_each(reported / RATES[:, None], size_factor, baseline)
    if not modes:
        raise NumericalError("the model cannot be fitted at any reported rate. Check the population.")
    run_each = serial_map if calibrator.method == "least-squares" else parallel_map
    fits = dict(zip(modes, run_each(calibrator, list(modes.values())), strict=True))
    costs = np.full(RATES.size, np.inf)
    for index, fit in fits.items():
        total = np.round(fit.total) if cost == "authors" else reported / RATES[index]
        costs[index] = description_length(reported, total, baseline, fit) + anchor_bits(fit.total)
    return RateScan(fits, costs, size_factor)


def adjust_days(
    window: Window,
    baseline: Calibration,
    scan: RateScan,
    chosen: int,
    steps: int,
    *,
    calibrator: Calibrator,
    anchor_bits: Callable[[Floats], float] = no_bits,
) -> Search:
    """Step 2: keep the total of the rate RATES[chosen], and move infections between days by Nelder-Mead.

    `steps` is the number of its iterations. The other arguments are as for `scan_rates`.
    """
    reported, rate = window.reported, float(RATES[chosen])
    best, costs, size_factor = scan.fits[chosen], scan.costs, scan.size_factor
    start = reported / rate

    def constrained(trial: Floats) -> Floats:
        trial = np.maximum(trial, 0)
        return np.asarray(trial * (start.sum() / trial.sum()) if trial.sum() else start)

    def length(candidate: Floats, fit: Calibration) -> float:
        return description_length(reported, candidate, baseline, fit) + anchor_bits(fit.total)

    def refit(trial: Floats) -> tuple[Floats, Calibration]:
        return constrained(trial), calibrator(window.calibrate(constrained(trial), size_factor, best))

    if not steps:
        return Search(best, costs, rate, start, length(start, best), length(start, best))

    def objective(trial: Floats) -> float:
        return length(*refit(trial))

    found = optimize.minimize(
        objective, start, method="Nelder-Mead", options={"maxiter": steps + 1, "adaptive": True}
    )
    candidate, fit = refit(found.x)
    return Search(fit, costs, rate, candidate, length(*refit(start)), float(found.fun))


def bits_each(values: Floats) -> Floats:
    """The cost of each real number: the iterated logarithms of its whole part, while they exceed 1.01."""
    cost = np.full(values.shape, _PER_NUMBER)
    term = np.floor(np.abs(values))
    # Four logarithms bring any double below 1.01, but for numbers beyond 2 ** 65536.
    for _ in range(4):
        term = np.log2(np.maximum(term, 1.0))
        cost += term * (term > 1.01)
    return cost


def bits(*vectors: Floats) -> float:
    return float(bits_each(np.concatenate(vectors)).sum())
