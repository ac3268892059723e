"""The hubs' flat baseline: the last week again, give or take the weekly changes seen so far."""

import numpy as np

from undercount.arrays import Floats
from undercount.inference.estimates import quantiles
from undercount.surveillance.forecast.weeks import LEVELS
from undercount.tasks import random_stream

_PATHS = 2000


def flat_baseline(weeks: Floats, steps: int) -> Floats:
    """A random walk from the last known week, whose steps are past changes taken both up and down.

    Args:
        weeks: Weekly counts, with NaN where unknown.
        steps: The weeks to forecast.

    Returns:
        Quantiles with shape (steps, LEVELS). The median stays flat.
    """
    latest = weeks[~np.isnan(weeks)][-1]
    changes = np.abs(np.diff(weeks))
    changes = changes[~np.isnan(changes)]
    symmetric = np.concatenate([changes, -changes]) if changes.size else np.zeros(1)
    # As in the hubs' programs, changes are drawn from between the observed ones.
    pool = np.quantile(symmetric, np.linspace(0, 1, _PATHS))
    increments = random_stream(0).permuted(np.tile(pool, (steps, 1)), axis=1)
    walks = np.cumsum(increments, axis=0).T
    # Mirroring each walk makes the median exactly zero.
    total_change = quantiles(np.vstack([walks, -walks]), LEVELS).T
    return np.asarray(np.maximum(latest + total_change, 0))
