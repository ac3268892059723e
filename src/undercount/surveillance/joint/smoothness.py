"""The prior on the curve of infections, and how its smoothness is learned from the data.

The weekly growth of log infections is an AR(1) process,

    growth[k] = damping * growth[k - 1] + shock[k],

whose shocks are a mixture of two normals: usually of the curve's own scale, and now and then abrupt. The
damping and the scale are chosen by marginal likelihood. Each shock's mixture is replaced by the one normal
that gives the same posterior mean, in the manner of expectation propagation (Minka 2001).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.arrays import Floats, Ints
from undercount.inference.curvature import Banded, QuadraticApproximation
from undercount.surveillance import tuning

# The sd of the first week's growth.
_FIRST_GROWTH_SD = 0.6
# Where a fit starts, which suits most real epidemics.
_FIRST_DAMPING, _FIRST_SHOCK_SD = 0.8, 0.25
# The candidates for the scale, and those for the damping with their prior.
_SCALES = np.geomspace(0.01, 0.8, 24)
_DAMPINGS = np.array([0.6, 0.8, 0.9, 1.0])
_LOG_DAMPING_PRIOR = np.log([0.05, 0.1, 0.1, 0.75])
_ITERATIONS = 5
# Shocks this many weeks apart are all but uncorrelated, so one solve gives the variances of all of them.
_PROBES = 12


@dataclass(frozen=True)
class GrowthPrior:
    """The normal prior that stands in for the mixture.

    Attributes:
        damping: The share of a week's growth that the next keeps.
        variances: That of the first week's growth, and then that of each shock.
        scale: The sd of an ordinary shock.
    """

    damping: float
    variances: Floats
    scale: float

    @classmethod
    def usual(cls, coefficients: int) -> "GrowthPrior":
        """The prior to start from, for a spline with this many coefficients."""
        sds = np.append(_FIRST_GROWTH_SD, np.full(coefficients - 2, _FIRST_SHOCK_SD))
        return cls(_FIRST_DAMPING, sds**2, _FIRST_SHOCK_SD)

    def shocks(self, coefficients: Floats) -> Floats:
        """The first growth and the shocks that these coefficients imply, along the first axis."""
        growth = coefficients[1:] - coefficients[:-1]
        growth[1:] -= self.damping * growth[:-1]
        return growth

    def transposed(self, by_shock: Floats) -> Floats:
        """The transpose of `shocks`: from values by shock to values by coefficient, along the first axis."""
        by_growth = np.zeros((len(by_shock) + 2, *by_shock.shape[1:]))
        by_growth[1:-1] = by_shock
        by_growth[1:-2] -= self.damping * by_shock[1:]
        return by_growth[:-1] - by_growth[1:]

    def diagonals(self) -> Floats:
        """The precision matrix of the coefficients: its main diagonal and the two below, end to end."""
        # That of the weekly growth has two diagonals. They are padded with a zero at each end.
        weights = 1 / self.variances
        main, below = np.zeros((2, weights.size + 2))
        below[1:-2] = -self.damping * weights[1:]
        main[1:-1] = weights - self.damping * below[1:-1]
        # Growth is the difference of the coefficients.
        return np.concatenate(
            [main[:-1] + main[1:] - 2 * below[:-1], below[:-2] + below[1:-1] - main[1:-1], -below[1:-2]]
        )

    def precision(self, index: Ints, size: int) -> Floats:
        """The precision matrix as a band, where the coefficients are at `index` among `size` parameters."""
        lags, columns = _places_in_band(index)
        band = np.zeros((lags.max() + 1, size))
        band[lags, columns] = self.diagonals()
        return band


def _places_in_band(index: Ints) -> tuple[Ints, Ints]:
    """The row and column of each of `GrowthPrior.diagonals`, in LAPACK's lower form."""
    columns = np.concatenate([index, index[:-1], index[:-2]])
    return np.concatenate([index, index[1:], index[2:]]) - columns, columns


class _Linearised:
    """The posterior under any other growth prior, with the likelihood taken as normal about a point."""

    def __init__(
        self, point: Floats, posterior: QuadraticApproximation[Banded], prior: GrowthPrior, index: Ints
    ) -> None:
        self._index = index
        self._rows = posterior.information.rows
        self._curve = point[index]
        # The information and the gradient of everything but the growth prior.
        self._band = posterior.information.band.copy(order="F")
        lags, columns = _places_in_band(index)
        self._places = columns * len(self._band) + lags
        self._band.ravel("F")[self._places] -= prior.diagonals()
        self._gradient = posterior.gradient.copy()
        self._gradient[index] += prior.transposed(prior.shocks(self._curve) / prior.variances)
        shocks = prior.variances.size
        self._is_probed = np.arange(shocks)[:, None] % _PROBES == np.arange(min(_PROBES, shocks))

    def _under(self, prior: GrowthPrior) -> QuadraticApproximation[Banded]:
        """The log posterior at the point, up to a constant that does not depend on the prior."""
        band = self._band.copy(order="F")
        band.ravel("F")[self._places] += prior.diagonals()
        shocks = prior.shocks(self._curve)
        pulls = shocks / prior.variances
        gradient = self._gradient.copy()
        gradient[self._index] -= prior.transposed(pulls)
        value = -float(shocks @ pulls + np.log(prior.variances).sum()) / 2
        return QuadraticApproximation(value, gradient, Banded(band, self._rows))

    def step(self, prior: GrowthPrior) -> Floats:
        """From the point to the new mode."""
        _, gradient, information = self._under(prior)
        return information.solve(gradient, 0.0)

    def log_marginal_likelihood(self, prior: GrowthPrior) -> float:
        value, gradient, information = self._under(prior)
        return value + information.log_integral(gradient)

    def cavities(self, prior: GrowthPrior) -> tuple[Floats, Floats]:
        """What everything but its own prior says of each shock, as a mean and a variance."""
        _, gradient, information = self._under(prior)
        right = np.zeros((gradient.size, 1 + self._is_probed.shape[1]))
        right[:, 0] = gradient
        # Each is probed in units of its own sd, so that a wide one does not swamp the others.
        sds = np.sqrt(prior.variances)
        right[self._index, 1:] = prior.transposed(self._is_probed / sds[:, None])
        solved = prior.shocks(information.solve(right, 0.0)[self._index])
        left = (solved[:, 1:][self._is_probed] / sds).clip(1e-4, 1 - 1e-4)
        means = prior.shocks(self._curve) + solved[:, 0]
        return means / (1 - left), prior.variances * left / (1 - left)


def learn_smoothness(
    point: Floats,
    posterior: QuadraticApproximation[Banded],
    prior: GrowthPrior,
    index: Ints,
    usual_scale: float,
) -> tuple[GrowthPrior, Floats]:
    """A better prior, and roughly the mode under it, given the posterior near its mode under `prior`.

    `index` says where the spline's coefficients are among the parameters. `usual_scale` is the median
    of the scale's log-normal prior, whose log has an sd of 1.
    """
    linearised = _Linearised(point, posterior, prior, index)
    for iteration in range(_ITERATIONS):
        means, variances = (each[1:] for each in linearised.cavities(prior))
        scale = np.sqrt(prior.scale * _likeliest_scale(means, variances, usual_scale))
        matched = _matching_variances(means, variances, scale)
        # Half steps, since neighbouring shocks can stand in for each other.
        halfway = np.concatenate([[_FIRST_GROWTH_SD**2], np.sqrt(matched * prior.variances[1:])])
        damping = prior.damping
        if iteration % 2 == 0:
            evidence = [
                linearised.log_marginal_likelihood(GrowthPrior(each, halfway, scale)) for each in _DAMPINGS
            ]
            damping = _posterior_mean(_DAMPINGS, evidence + _LOG_DAMPING_PRIOR)
        prior = GrowthPrior(damping, halfway, scale)
    return prior, point + np.clip(linearised.step(prior), -1, 1)


def _posterior_mean(candidates: Floats, log_posteriors: Floats) -> float:
    weights = np.exp(log_posteriors - log_posteriors.max())
    return float(weights @ candidates / weights.sum())


def _log_densities(means: Floats, variances: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
    """The log density of each cavity's mean, jointly with its shock's being ordinary, and abrupt."""

    def log_normal(variance: Floats) -> Floats:
        return np.asarray(-0.5 * (means**2 / variance + np.log(variance)))

    ordinary = variances + scale**2
    return (
        np.log(1 - tuning.ABRUPT_SHARE) + log_normal(ordinary),
        np.log(tuning.ABRUPT_SHARE) + log_normal(ordinary + tuning.ABRUPT_SD**2),
    )


def _likeliest_scale(means: Floats, variances: Floats, usual_scale: float) -> float:
    """The posterior mean of the scale's log, exponentiated."""
    log_likelihoods = np.logaddexp(*_log_densities(means, variances, _SCALES[:, None])).sum(axis=1)
    log_prior = -0.5 * np.log(_SCALES / usual_scale) ** 2
    return float(np.exp(_posterior_mean(np.log(_SCALES), log_likelihoods + log_prior)))


def _matching_variances(means: Floats, variances: Floats, scale: float) -> Floats:
    """For each shock, the variance of the normal prior that shrinks its cavity as the mixture does."""
    ordinary, abrupt = _log_densities(means, variances, scale)
    is_abrupt = special.expit(abrupt - ordinary)
    removed = (1 - is_abrupt) / (variances + scale**2) + is_abrupt / (
        variances + scale**2 + tuning.ABRUPT_SD**2
    )
    return np.asarray(np.maximum(1 / removed - variances, scale**2))
