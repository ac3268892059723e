"""A Gaussian process for the residuals of a fit, with mean zero and a squared-exponential kernel."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, special

from undercount.arrays import Floats

# In days, from the paper's 1 upwards.
_LENGTH_SCALES = (1, 2, 3, 5, 8, 12, 20)
# Shares of the variance that are white noise.
_NUGGETS = (0.001, 0.01, 0.05, 0.2, 0.5)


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
