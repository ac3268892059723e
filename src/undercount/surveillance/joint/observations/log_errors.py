"""The likelihood of levels: heavy-tailed errors on the log scale, censored under a limit of detection."""

from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Bools, Floats, Ints

# Of Student's t distribution.
_DEGREES = 4
# A logistic distribution with this slope is close to that t, and has a simple distribution function.
_LOGISTIC_SLOPE = 1.5
# A source's variance is shrunk towards that of all sources as if by this many samples, and likewise that
# towards the usual one.
_PRIOR_SAMPLES = 8


class LogErrorTerms(NamedTuple):
    """Each sample's log-likelihood, and its score and information for the log of its expected value."""

    values: Floats
    scores: Floats
    information: Floats


def log_error_terms(residuals: Floats, sds: Floats, is_censored: Bools) -> LogErrorTerms:
    """`residuals` are the logs of observed over expected. A censored sample's is that of its limit.

    The information is that of iteratively reweighted least squares, so an outlier has little.
    """
    z = residuals / sds
    weights = (_DEGREES + 1) / (_DEGREES + z**2)
    values = -(_DEGREES + 1) / 2 * np.log1p(z**2 / _DEGREES)
    scores, information = weights * z, weights
    if is_censored.any():
        logits = _LOGISTIC_SLOPE * z[is_censored]
        above = special.expit(-logits)
        values[is_censored] = special.log_expit(logits)
        scores[is_censored] = -_LOGISTIC_SLOPE * above
        # Far above the limit the curvature vanishes, and steps would overshoot without the second term.
        information[is_censored] = (
            _LOGISTIC_SLOPE**2 * above * np.maximum(1 - above, 1 / (2 + np.abs(logits)))
        )
    return LogErrorTerms(values, scores / sds, information / sds**2)


def estimate_sds(
    residuals: Floats, sds: Floats, is_censored: Bools, source: Ints, leverages: Floats, usual_sd: float
) -> Floats:
    """One step of the EM algorithm for the scale of each source's errors.

    Args:
        residuals: As for `log_error_terms`.
        sds: The present scale of each source.
        is_censored: For each sample.
        source: Each sample's index into `sds`.
        leverages: The share of each sample's noise that the fit has followed.
        usual_sd: The centre of the prior.
    """
    z = residuals / sds[source]
    # Under the limit, the expected square is that of a truncated normal.
    truncated = 1 - z * np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
    squares = np.where(is_censored, truncated, z**2)
    squares = (_DEGREES + 1) * squares / (_DEGREES + squares) * sds[source] ** 2
    # A sample far under its limit says nothing of the scale.
    counts = np.where(is_censored, special.ndtr(-z), 1.0)
    sums, degrees = (np.bincount(source, counts * each, sds.size) for each in (squares, 1 - leverages))
    pooled = (sums.sum() + _PRIOR_SAMPLES * usual_sd**2) / (degrees.sum() + _PRIOR_SAMPLES)
    return np.asarray(np.sqrt((sums + _PRIOR_SAMPLES * pooled) / (degrees + _PRIOR_SAMPLES)))
