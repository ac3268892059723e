"""FluSight's categories of change in the rate of admissions, as its model-output/README.md defines them."""

import numpy as np

from undercount.arrays import Floats
from undercount.days import day_of
from undercount.surveillance.forecast.weeks import at_levels

CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# For horizons 0 to 3, the changes for each 100,000 people under which a week is stable, and from which the
# change is large. The hub lowered them after its 2023-24 season.
THRESHOLDS = ((0.3, 1.7), (0.5, 3.0), (0.7, 4.0), (1.0, 5.0))
_EARLIER_THRESHOLDS = ((1.0, 2.0), (1.0, 3.0), (2.0, 4.0), (2.5, 5.0))
_LOWERED = day_of("2024-08-01")
# A change of fewer admissions is stable at any rate.
_LEAST_CHANGE = 10
# Quantiles say nothing beyond their 1% and 99%, so this much is spread over all the categories.
_UNFORESEEN = 0.01
_GRID = (np.arange(1000) + 0.5) / 1000


def rate_change(quantiles: Floats, latest: float, people: float, reference: int) -> Floats:
    """The probabilities of the CATEGORIES, with a row for each of the first four weeks.

    Args:
        quantiles: The forecast of admissions, with shape (weeks, LEVELS).
        latest: The admissions in the week before the first.
        people: The population.
        reference: The day on which the first week ends.
    """
    thresholds = np.array(THRESHOLDS if reference >= _LOWERED else _EARLIER_THRESHOLDS)[: len(quantiles)]
    stable, large = (thresholds * people / 1e5).T[:, :, None]
    change = at_levels(quantiles[: len(thresholds)], _GRID).round() - round(latest)
    size = np.where(abs(change) < np.maximum(stable, _LEAST_CHANGE), 0, 1 + (abs(change) >= large))
    category = 2 + np.sign(change) * size
    shares = (category[:, :, None] == np.arange(len(CATEGORIES))).mean(axis=1)
    return np.asarray((1 - _UNFORESEEN) * shares + _UNFORESEEN / len(CATEGORIES))
