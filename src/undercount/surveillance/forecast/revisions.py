"""What a week that has been observed will come to, once its late reports are in."""

import numpy as np
from scipy import special

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.surveillance.forecast.weeks import LEVELS, summable, weekly


def final_quantiles(counts: Counts, name: str, end: int) -> Floats:
    """Quantiles at LEVELS for the week that ends on `end`, which are NaN if it was not observed.

    A count y of which the share p is in has the median y / p. Its log has the variance of log p, and for a
    count of events also |1 - p| / y, from the chance in which of them have been reported. The errors of the
    days' shares are taken to be the same error.
    """
    series = summable(counts.series[name], name)
    completed = summable(counts.completed().series.get(name, series.select(series.end < 0)), name)
    median = np.maximum(weekly(completed, end, 1)[0], 0)
    shares, log_sds = (
        each[(series.end > end - 7) & (series.start <= end)] for each in counts.shares_reported(name)
    )
    if not shares.size:
        return np.full(len(LEVELS), np.nan)
    variance = log_sds.mean() ** 2
    # One is added, since a count of zero may yet rise.
    offset = 0 if name == "visit_share" else 1
    if offset:
        variance += abs(1 - shares.mean()) / (median * shares.mean() + offset)
    quantiles = (median + offset) * np.exp(np.sqrt(variance) * special.ndtri(LEVELS)) - offset
    return np.asarray(np.maximum(quantiles, 0))
