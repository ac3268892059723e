"""Averages the members' quantiles, with weights and a width that are learned from earlier forecasts."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.arrays import Floats
from undercount.surveillance import tuning
from undercount.surveillance.forecast.scores import wis
from undercount.surveillance.weeks import LEVELS, MEDIAN

MEMBERS = ("joint", "trend", "seasonal", "baseline")
# The sd of the normal prior on the weights, given ample data.
_WEIGHT_SD = 0.15
# Each of these amounts of data gives a member half of its prior weight. For the trend, they are the weeks in
# one region and in all together. For the seasonal member, they are those in all regions beyond a first year.
_TREND_WEEKS, _TREND_REGION_WEEKS, _SEASONAL_REGION_WEEKS = 8, 150, 400
# The sd of the log of the width, under its log-normal prior.
_LOG_WIDTH_SD = 0.1
# The candidates: weights in tenths, of which the baseline has at most three, and widths.
_WEIGHT_GRID = (
    np.array([each for each in product(range(11), repeat=4) if sum(each) == 10 and each[-1] <= 3]) / 10
)
_WIDTH_GRID = np.geomspace(0.8, 1.6, 9)
# Added to counts before they are widened on the log scale, so that zero has a logarithm.
_OFFSET = 3.0


class Combination(NamedTuple):
    """A weighted average of the members' quantiles, widened about its median."""

    # Of the MEMBERS. They sum to 1.
    weights: Floats
    # Multiplies each quantile's distance from the median, on the log scale.
    width: float
    # Each member's mean score in the last weeks, as a multiple of the baseline's. None without such weeks.
    recent_scores: Floats | None = None

    def apply(self, members: Floats) -> Floats:
        """From the members' quantiles, of shape (MEMBERS, ..., LEVELS), to the ensemble's, (..., LEVELS)."""
        joint, trend, seasonal, baseline = members
        # The baseline remembers every past wave, and would keep a finished outbreak's interval wide.
        baseline = np.minimum(baseline, 3 * trend + _OFFSET)
        average = np.tensordot(self.weights, [joint, trend, seasonal, baseline], 1) + _OFFSET
        median = average[..., MEDIAN : MEDIAN + 1]
        widened = median * (average / median) ** self.width - _OFFSET
        return np.sort(np.maximum(widened, 0))


class PastForecast(NamedTuple):
    """The members' forecasts from one earlier date, and what was then observed."""

    # Shape (MEMBERS, regions, weeks, LEVELS).
    members: Floats
    # Shape (regions, weeks), with NaN for a week that is not yet known.
    observed: Floats


class TrainingSize(NamedTuple):
    """How much the members have to learn from, for one series."""

    # Whether the joint member sees cases that lead this series.
    follows_cases: bool
    # The weeks of counts that each region has of it.
    weeks: Floats
    # The weeks beyond each row's first year that the seasonal member has in all: of this series, and of any.
    seasonal_weeks: float
    seasonal_weeks_of_any: float

    def prior_weights(self) -> tuple[Floats, float]:
        """The weights of the MEMBERS, and the larger of the two regressions' shrinkage weights.

        A regression with n weeks to learn from gets the share n / (n + half) of its full weight. With few,
        the joint member has nearly all the weight, and the prior on the weights is narrow.
        """

        def shrinkage(weeks: float, half: float) -> float:
            return weeks / (weeks + half)

        by_size = shrinkage(self.weeks.sum(), _TREND_REGION_WEEKS) * shrinkage(self.weeks.max(), _TREND_WEEKS)
        trend = by_size * (tuning.TREND_WEIGHT_AFTER_CASES if self.follows_cases else tuning.TREND_WEIGHT)
        seasonal = tuning.SEASONAL_WEIGHT * max(
            shrinkage(self.seasonal_weeks, _SEASONAL_REGION_WEEKS),
            shrinkage(self.seasonal_weeks_of_any, _SEASONAL_REGION_WEEKS) * tuning.OTHER_SERIES_SHARE,
        )
        # The seasonal member does not see the cases that lead a series.
        seasonal *= tuning.TREND_WEIGHT_AFTER_CASES if self.follows_cases else 1.0
        weights = np.array([(1 - seasonal) * (1 - trend), (1 - seasonal) * trend, seasonal, 0.0])
        return weights, max(by_size, seasonal)


def learn_combination(past: Sequence[PastForecast], training_size: TrainingSize) -> Combination:
    """Learn the weights, and then the width, as posterior means over a grid of candidates.

    A candidate's past weighted interval scores take the place of a negative log-likelihood, as in
    exponentially weighted averaging. With no past to learn from, the result is the prior's centre.
    """
    prior_weights, shrinkage_weight = training_size.prior_weights()
    scorable = []
    for members, observed in past:
        known = ~np.isnan(observed)
        if known.any():
            scorable.append(PastForecast(members[:, known], observed[known]))
    if not scorable:
        return Combination(prior_weights, tuning.ENSEMBLE_WIDTH)

    grid = _WEIGHT_GRID if training_size.seasonal_weeks_of_any else _WEIGHT_GRID[_WEIGHT_GRID[:, 2] == 0]
    z_scores = (
        np.linalg.norm(grid - prior_weights, axis=1) / np.sqrt(2) / (_WEIGHT_SD * np.sqrt(shrinkage_weight))
    )
    is_plausible = z_scores <= z_scores.min() + 4
    candidates = [Combination(weights, tuning.ENSEMBLE_WIDTH) for weights in grid[is_plausible]]
    weights = _posterior(candidates, z_scores[is_plausible], scorable) @ grid[is_plausible]

    candidates = [Combination(weights, width) for width in _WIDTH_GRID]
    width = (
        _posterior(candidates, np.log(_WIDTH_GRID / tuning.ENSEMBLE_WIDTH) / _LOG_WIDTH_SD, scorable)
        @ _WIDTH_GRID
    )
    scores = np.sum(
        [[wis(observed, each, LEVELS).sum() for each in members] for members, observed in scorable], axis=0
    )
    return Combination(weights, float(width), scores / scores[-1] if scores[-1] > 0 else None)


def _posterior(candidates: Sequence[Combination], z_scores: Floats, past: Sequence[PastForecast]) -> Floats:
    """Each candidate's probability, given its z-score under a normal prior and its past scores."""
    log_posterior = -(z_scores**2) / 2
    for members, observed in past:
        scores = np.array([wis(observed, each.apply(members), LEVELS).sum() for each in candidates]) + 1e-9
        # Scores are relative to their mean, so that a date at a peak counts no more than any other.
        log_posterior = log_posterior - scores / scores.mean() / tuning.LEARNING_TEMPERATURE
    return np.asarray(special.softmax(log_posterior))
