"""Decides on which side of its threshold a count lies, when the day's fit is too rough to tell.

A daily run of MCMC is short, and can miss part of a long ridge in the posterior while its diagnostics look
well. So the margin for a close call is a share of the predictive spread, and not that run's own estimate of
its error. A close call is then settled by sequential sampling, with standard errors from batch means.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from undercount.inference.predictive import PredictiveMixture
from undercount.surveillance.alerts.state import Band

THRESHOLD_LEVEL = 0.975
# The median and the 95% interval, whose upper end is the threshold for an alert.
LEVELS = (0.5, 0.025, THRESHOLD_LEVEL)
# As a share of the distance from the median to the threshold: about 0.6 predictive standard deviations.
# Daily fits of `distancing` to New York put the threshold out by up to half of this.
_MARGIN = 0.3
_LEAST_BATCHES, _MOST_BATCHES = 4, 40
# The one-sided error of each t test. It is small because the test is repeated after every batch.
_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class Decision:
    """The prediction of a count that was near its threshold."""

    band: Band
    # False if the count is still within Monte Carlo error of the threshold.
    is_settled: bool


def bands_of(predictive: PredictiveMixture) -> list[Band]:
    """The median and the 95% interval of each count."""
    rows = predictive.quantiles(LEVELS).T.round(2).tolist()
    return [Band(median=median, lower=lower, upper=upper) for median, lower, upper in rows]


def is_close_call(observed: float, predicted: Band) -> bool:
    """Whether Monte Carlo error in the threshold could change the verdict on a count."""
    # A threshold is a whole number, so the least error can move it by one.
    margin = max(_MARGIN * (predicted.upper - predicted.median), 1.0)
    return observed != 0 and abs(observed - predicted.upper) <= margin


def decide(observed: float, batches: Iterable[PredictiveMixture]) -> Decision:
    """Take batches of posterior draws until it is clear whether a count is above its threshold.

    It is above exactly when P(count < observed) is at least 97.5%. Each batch estimates that probability,
    and a t test compares their mean with 97.5%.

    Args:
        observed: The count.
        batches: Predictions of that one count, of equal length and nearly independent of each other.
    """
    taken = []
    probabilities = []
    is_settled = False
    for batch in islice(batches, _MOST_BATCHES):
        taken.append(batch)
        probabilities.append(batch.probability_below(observed).item())
        if len(taken) < _LEAST_BATCHES:
            continue
        standard_error = np.std(probabilities, ddof=1) / np.sqrt(len(taken))
        critical_value = special.stdtrit(len(taken) - 1, 1 - _SIGNIFICANCE)
        is_settled = bool(abs(np.mean(probabilities) - THRESHOLD_LEVEL) > critical_value * standard_error)
        if is_settled:
            break
    (band,) = bands_of(PredictiveMixture.pooled(taken))
    return Decision(band, is_settled)
