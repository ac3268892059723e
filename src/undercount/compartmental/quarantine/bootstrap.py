"""The Gaussian-process bootstrap: refits to the best fit plus residuals like those that were seen."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy import linalg, special

from undercount.arrays import Floats
from undercount.compartmental.quarantine.training import Training
from undercount.inference.curvature import Dense
from undercount.inference.estimates import delayed
from undercount.inference.scoring import Mode
from undercount.tasks import ParallelMap, random_stream

_REFITS_A_TASK = 10
# A start whose loss is over this many times the best found a worse explanation, not another one.
_AS_GOOD = 1.5

# In days, from the paper's 1 upwards.
_LENGTH_SCALES = (1, 2, 3, 5, 8, 12, 20)
# Shares of the variance that are white noise.
_NUGGETS = (0.001, 0.01, 0.05, 0.2, 0.5)


def bootstrap(
    training: Training, modes: list[Mode[Dense]], refits: int, seed: int, parallel_map: ParallelMap
) -> Floats:
    """Refit to simulated data, after Dandekar et al. (2021).

    Among `modes`, which come best first, the good ones take turns as the truth. The spread between them is
    then part of the interval.

    Returns:
        A point for each refit, in rows.
    """
    starts = [mode.point for mode in modes if mode.value >= _AS_GOOD * modes[0].value - 1]
    fits = [training.fitted(training.solve(start)) for start in starts]
    active_residuals, cumulative_residuals = training.targets - np.log(fits[0])
    residuals = (active_residuals, cumulative_residuals, _new_case_residuals(training, fits[0]))
    factors = np.array([GaussianProcess.fitted_to(row).cholesky_factor() for row in residuals])
    task = partial(_refit, training, starts, fits, factors, seed)
    numbers = range(refits)
    batches = [numbers[first : first + _REFITS_A_TASK] for first in numbers[::_REFITS_A_TASK]]
    return np.array([point for batch in parallel_map(task, batches) for point in batch])


def _new_case_residuals(training: Training, fit: Floats) -> Floats:
    """Each day's new cases, as a relative error from the fit's."""
    reported = np.diff(np.exp(training.targets[1]))
    errors = reported / np.maximum(np.diff(fit[1]), 1.0) - 1
    # Reports that are not daily say nothing of a day's noise.
    is_daily = np.isfinite(errors).sum() > 7
    return np.append(np.nan, np.clip(errors, -1, 1) if is_daily else np.zeros(errors.size))


def _refit(
    training: Training, starts: list[Floats], fits: list[Floats], factors: Floats, seed: int, numbers: range
) -> list[Floats]:
    points = []
    for number in numbers:
        turn = number % len(starts)
        normals = random_stream(seed, 1, number).standard_normal((*factors.shape[:2], 1))
        noise = (factors @ normals)[..., 0]
        targets = _simulated_targets(training, starts[turn], fits[turn], noise)
        points.append(replace(training, targets=targets).optimise(starts[turn], rounds=1).point)
    return points


def _simulated_targets(training: Training, point: Floats, fit: Floats, noise: Floats) -> Floats:
    """A fit (2, days) plus noise (3, days) in active, cumulative and new cases, on the log scale."""
    cumulative = fit[1]
    # Beyond the paper, new cases are disturbed too. Their errors add up in the totals, where a fit
    # follows them and leaves no residual to learn from.
    extra_cases = np.diff(cumulative, prepend=cumulative[0]) * np.clip(noise[2], -1, 1)
    _, _, delta = training.rates(point)
    still_active = np.exp(-delta * np.arange(extra_cases.size))
    extra = np.array([delayed(extra_cases, still_active), np.cumsum(extra_cases)])
    totals = np.maximum(fit + extra, fit / 10)
    # Days without a report stay without one.
    return np.where(np.isnan(training.targets), np.nan, np.log(totals) + noise[:2])


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    # One for each day, with NaN where unknown.
    residuals: Floats
    # In days.
    length_scale: float
    # The share of the variance that is white noise.
    nugget: float
    sd: float

    @classmethod
    def fitted_to(cls, residuals: Floats) -> "GaussianProcess":
        """Choose the length scale and the nugget by maximum likelihood over a grid."""
        known = ~np.isnan(residuals)

        def cost(candidate: tuple[float, float]) -> float:
            correlation = _kernel(residuals.size, *candidate)[np.ix_(known, known)]
            return _negative_log_likelihood(correlation, residuals[known])

        length_scale, nugget = min(product(_LENGTH_SCALES, _NUGGETS), key=cost)
        # The likeliest variance can far exceed that of the residuals, if the kernel is too smooth for a jump.
        sd = float(np.sqrt(np.mean(residuals[known] ** 2)))
        return cls(residuals=residuals, length_scale=length_scale, nugget=nugget, sd=sd)

    def cholesky_factor(self) -> Floats:
        """Of the prior covariance, (days, days). Times standard normals, it gives new residuals."""
        correlation = _kernel(self.residuals.size, self.length_scale, self.nugget)
        return np.asarray(np.linalg.cholesky(correlation) * self.sd)

    def predictive_band(self) -> Floats:
        """The posterior mean, and the 90% interval for a new residual on each day, with shape (3, days).

        These are the equations of Gaussian process regression (Rasmussen and Williams 2006, chapter 2).
        """
        known = ~np.isnan(self.residuals)
        correlation = _kernel(known.size, self.length_scale, self.nugget)
        # A new residual shares the smooth part with those seen, but not their white noise.
        shared = (correlation - self.nugget * np.eye(known.size))[:, known]
        weights = linalg.solve(correlation[np.ix_(known, known)], shared.T, assume_a="pos").T
        mean = weights @ self.residuals[known]
        unexplained = 1 - (weights * shared).sum(axis=1)
        half_width = special.ndtri(0.95) * self.sd * np.sqrt(unexplained)
        return np.array([mean, mean - half_width, mean + half_width])


def _kernel(days: int, length_scale: float, nugget: float) -> Floats:
    lags = np.arange(days)[:, None] - np.arange(days)
    return np.asarray((1 - nugget) * np.exp(-0.5 * (lags / length_scale) ** 2) + nugget * np.eye(days))


def _negative_log_likelihood(correlation: Floats, residuals: Floats) -> float:
    """Up to a constant, with the variance profiled out."""
    factor = np.linalg.cholesky(correlation)
    variance = np.mean(linalg.solve_triangular(factor, residuals, lower=True) ** 2) + 1e-16
    return float(np.log(np.diag(factor)).sum() + residuals.size * np.log(variance) / 2)
