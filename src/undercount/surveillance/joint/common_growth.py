"""What a file's other regions say of a region's latest growth.

One week's change in one region is mostly noise, while regions tend to rise and fall together. So the log
ratios of the last week's count to the week's before follow a random-effects model (DerSimonian and Laird
1986), whose mean is a prior for each region's curve. Where regions move apart, that prior is wide.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.data.counts import Counts
from undercount.surveillance.joint.splines import WEEK

# In order of choice.
_SERIES = ("cases", "admissions", "deaths")
_LEAST_REGIONS = 5
# The share of the variance between regions, beyond counting chance, that is in infections and not in
# reporting.
_REAL_SHARE = 0.3
# Holidays and late reports move all regions' counts at once, with about this sd in a week's log ratio.
_SHARED_SD = 0.05


class CommonGrowth(NamedTuple):
    """A normal prior on the log ratio of the infections behind a series' last two weeks."""

    series: str
    last_day: int
    mean: float
    sd: float


def common_growth(regions: Sequence[Counts]) -> list[CommonGrowth | None]:
    """For each region, the prior from all the others. It is None where too few can be compared."""
    completed = [counts.completed().series for counts in regions]
    ends = Counter(
        (name, int(series[name].end[-1]))
        for series in completed
        if (name := next((each for each in _SERIES if each in series), None))
    )
    if not ends:
        return [None] * len(regions)
    name, last_day = ends.most_common(1)[0][0]
    weeks = np.full((len(regions), 2), np.nan)
    for row, series in zip(weeks, completed, strict=True):
        if name in series and series[name].end[-1] == last_day and series[name].days[-1] <= WEEK:
            row[:] = series[name].daily(last_day + 1 - 2 * WEEK, 2 * WEEK).reshape(2, WEEK).sum(axis=1)
    is_current = ~np.isnan(weeks).any(axis=1)
    is_known = is_current & (weeks > 0).all(axis=1)
    if is_known.sum() < _LEAST_REGIONS:
        return [None] * len(regions)

    weeks[~is_known] = 1
    growth = np.log(weeks[:, 1] / weeks[:, 0])
    chance = (1 / weeks).sum(axis=1)
    # Clipped, so that one region's backlog moves neither the mean nor the spread.
    centre = np.median(growth[is_known])
    reach = 4 * (np.median(np.abs(growth - centre)[is_known]) + np.sqrt(chance))
    growth = np.clip(growth, centre - reach, centre + reach)

    between = _SHARED_SD**2
    for _ in range(10):
        weights = is_known / (between + chance)
        mean = np.average(growth, weights=weights)
        between = max(float(np.average((growth - mean) ** 2 - chance, weights=weights**2)), _SHARED_SD**2)
    others = weights.sum() - weights
    means = (weights @ growth - weights * growth) / others
    sds = np.sqrt(_REAL_SHARE * between + _SHARED_SD**2 + 1 / others)
    return [
        CommonGrowth(name, last_day, float(own_mean), float(sd)) if current else None
        for own_mean, sd, current in zip(means, sds, is_current, strict=True)
    ]
