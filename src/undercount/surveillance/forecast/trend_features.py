"""The trend member's regressors. Arrays have shape (regions, weeks), with NaN for an unknown week."""

import numpy as np
from scipy import ndimage

from undercount.arrays import Floats

# Added to counts before their logarithm, so that a handful does not look like a wave.
OFFSET = 3.0
# The past weeks whose growth is a regressor.
LAGS = 3
# The places among the regressors of the growth that regions share, of the region's own latest growth, and of
# all the regressors that are the same in every region.
SHARED_GROWTH = tuple(range(LAGS))
OWN_GROWTH = LAGS
SHARED = (*SHARED_GROWTH, 3 * LAGS)
_GREATEST_LOG_GROWTH = 1.5
# The weeks by which a leading series is taken to be ahead.
_LEAD_WEEKS = 2


def lagged_growth(logs: Floats, lag: int) -> Floats:
    """The change in log counts during the week that ended `lag` weeks before each, or 0 if unknown."""
    padded = np.pad(np.diff(logs, axis=1), ((0, 0), (1 + lag, 0)))
    return np.nan_to_num(padded[:, : logs.shape[1]]).clip(-_GREATEST_LOG_GROWTH, _GREATEST_LOG_GROWTH)


def trailing_mean(values: Floats, weeks: int) -> Floats:
    """The mean of the known values in the last so many weeks, up to and including each."""

    def moving_average(rows: Floats) -> Floats:
        return np.asarray(ndimage.uniform_filter1d(rows, weeks, origin=(weeks - 1) // 2, mode="constant"))

    share_known = moving_average(1.0 - np.isnan(values))
    return moving_average(np.nan_to_num(values)) / np.maximum(share_known, 1e-9)


def regressors(counts: Floats, leading: Floats | None, reliability: Floats) -> Floats:
    """What was known at the end of each week, with shape (regions, weeks, regressors).

    Args:
        counts: Weekly counts of the series to forecast.
        leading: Weekly counts of a series that moves first, if there is one.
        reliability: The share of the variance of each week's growth that is not counting noise.
    """

    def mean_over_regions(values: Floats) -> Floats:
        mean = (reliability * values).sum(axis=0) / (reliability.sum(axis=0) + 1e-9)
        return np.broadcast_to(mean, values.shape)

    logs = np.log(counts + OFFSET)
    growth = [lagged_growth(logs, lag) for lag in range(LAGS)]
    shared_growth = [mean_over_regions(each) for each in growth]
    own_growth = [each - shared for each, shared in zip(growth, shared_growth, strict=True)]
    # These let the regression discount a region's own growth where its counts are small.
    noisy_growth = [(1 - reliability) * each for each in own_growth]
    # Waves end: counts far above the past year's tend to fall.
    excess = np.nan_to_num(logs - np.log(np.maximum(trailing_mean(counts, 52), 0) + OFFSET))
    shared_excess = mean_over_regions(excess)
    levels = [np.maximum(shared_excess, 0) / 3, (excess - shared_excess) / 3]
    columns = [*shared_growth, *own_growth, *noisy_growth, *levels]
    if leading is not None:
        leading_logs = np.log(leading + OFFSET)
        columns += [lagged_growth(leading_logs, lag) for lag in range(LAGS + 1)]
        # An error-correction term: the ratio to the leading series tends back to its recent mean.
        lagged = np.pad(leading_logs, ((0, 0), (_LEAD_WEEKS, 0)), mode="edge")[:, :-_LEAD_WEEKS]
        log_ratio = logs - lagged
        columns.append(np.nan_to_num(log_ratio - trailing_mean(log_ratio, 8)))
    return np.stack(columns, axis=-1)
