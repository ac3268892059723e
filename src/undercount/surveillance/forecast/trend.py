"""The statistical member: one robust ridge regression of coming growth on recent growth, over all regions."""

import numpy as np
from scipy import ndimage, stats

from undercount.arrays import Floats
from undercount.surveillance.weeks import LEVELS, MEDIAN

# The variance of a week's log growth that remains however large the counts are.
_GROWTH_VARIANCE = 0.01
# The age at which a week has half its weight in the regression.
_HALF_LIFE_WEEKS = 104
# Before there are data, each week keeps this share of the growth of the one before.
_DAMPING = 0.6
# The prior weighs as much as this many weeks in which all regions grew by about 15%.
_PRIOR_WEEKS = 7.0
_PRIOR_GROWTH = 0.15
# The errors' prior is Student's t with 4 degrees of freedom, and weighs as much as this many residuals.
_PRIOR_RESIDUALS = 30
# Errors grow with this power of the horizon, where a random walk's would have 0.5.
_HORIZON_POWER = 0.7
_REWEIGHTINGS = 4
# The factor by which a median may grow in a week, and the greatest sd of a week's log growth.
_FASTEST_GROWTH = 3.0
_GREATEST_SD = 0.6
# An outbreak with fewer counts a week than this, and under half its recent mean, is fading.
_FEW = 5

# Added to counts before their logarithm, so that a handful does not look like a wave.
OFFSET = 3.0
# The past weeks whose growth is a regressor.
LAGS = 3
# The places among the regressors of the growth that regions share, of the region's own latest growth, and of
# all the regressors that are the same in every region.
_SHARED_GROWTH = tuple(range(LAGS))
_OWN_GROWTH = LAGS
_SHARED = (*_SHARED_GROWTH, 3 * LAGS)
_GREATEST_LOG_GROWTH = 1.5
# The weeks by which a leading series is taken to be ahead.
_LEAD_WEEKS = 2


def trend_forecast(counts: Floats, leading: Floats | None, steps: int) -> Floats:
    """Forecast all regions' weekly counts, with a separate regression for each horizon.

    Args:
        counts: Shape (regions, weeks), with NaN for an unknown week.
        leading: Likewise a series that moves first, as cases do for deaths, if there is one.
        steps: The weeks to forecast.

    Returns:
        Quantiles of the counts, with shape (regions, steps, LEVELS).
    """
    regions = len(counts)
    logs = np.log(counts + OFFSET)
    typical = np.maximum(trailing_mean(counts, 3), 0)
    # A difference of two Poisson counts' logarithms has a variance of about 2 / mean.
    counting_variance = 2 / (typical + OFFSET)
    reliability = np.where(np.isnan(counts), 0.0, _GROWTH_VARIANCE / (_GROWTH_VARIANCE + counting_variance))
    design = regressors(counts, leading, reliability)
    error_scale = _error_scale(logs, reliability)
    week_weights = _week_weights(typical, reliability)

    forecast = np.empty((regions, steps, len(LEVELS)))
    for step in range(1, steps + 1):
        growth = logs[:, step:] - logs[:, :-step]
        known = ~np.isnan(growth)
        growth = growth[known]
        rows = design[:, :-step][known]
        scales = error_scale[:, :-step][known]
        weights = week_weights[:, :-step][known]
        horizon_factor = step**_HORIZON_POWER

        prior_mean, penalties = _prior(design.shape[-1], regions, step)
        slopes = robust_ridge(rows, growth, weights, scales * horizon_factor, prior_mean, penalties)
        errors = _error_quantiles((growth - rows @ slopes) / scales, weights, horizon_factor)

        median = np.exp(logs[:, -1] + design[:, -1] @ slopes) - OFFSET
        median = np.clip(median, 0, _greatest_median(counts, typical, step))
        limit = horizon_factor * np.abs(stats.norm.ppf(LEVELS)) * _GREATEST_SD
        log_errors = np.clip(error_scale[:, -1:] * errors, -limit, limit)
        # The half lets a median of zero have an interval.
        forecast[:, step - 1] = (median[:, None] + 0.5) * np.exp(log_errors) - 0.5
    return np.maximum(forecast, 0)


def _error_scale(logs: Floats, reliability: Floats) -> Floats:
    """The expected size of an error in a week's log growth, from counting noise and recent volatility."""
    volatility = trailing_mean((_lagged_growth(logs, 0) - _lagged_growth(logs, 1)) ** 2, 8) / 4
    return np.asarray(np.sqrt(_GROWTH_VARIANCE / np.maximum(reliability, 1e-3) + volatility))


def _week_weights(typical: Floats, reliability: Floats) -> Floats:
    """Each region's and week's weight in the regression."""
    regions, weeks = typical.shape
    recency = 0.5 ** (np.arange(weeks)[::-1] / _HALF_LIFE_WEEKS)
    # Scores add up in counts, so large counts matter more than their reliability alone says.
    size = (typical + OFFSET) ** 0.25
    return np.asarray(size * (reliability * recency / regions / size.mean()))


def _prior(size: int, regions: int, step: int) -> tuple[Floats, Floats]:
    """Each slope's prior mean, which is that of a damped trend, and its ridge penalty."""
    mean = np.zeros(size)
    shares = np.array([0.6, 0.2, 0.2])
    mean[[*_SHARED_GROWTH[:2], _OWN_GROWTH]] = shares * _DAMPING * (1 - _DAMPING**step) / (1 - _DAMPING)
    # Each region is further evidence on what sets regions apart, but not on what they share.
    is_shared = np.isin(np.arange(size), _SHARED)
    return mean, _PRIOR_WEEKS * _PRIOR_GROWTH**2 * np.where(is_shared, 1, regions**-0.5)


def robust_ridge(
    rows: Floats, targets: Floats, weights: Floats, scales: Floats, prior_mean: Floats, penalties: Floats
) -> Floats:
    """The slopes under a pseudo-Huber loss and a ridge penalty, by iteratively reweighted least squares.

    Args:
        rows: The regressors, with shape (observations, slopes).
        targets: What to explain, for each observation.
        weights: Each observation's weight.
        scales: For each observation, the residual beyond which its loss grows linearly.
        prior_mean: What the penalty shrinks each slope towards.
        penalties: Each slope's prior precision.
    """
    slopes = prior_mean
    for _ in range(_REWEIGHTINGS):
        robust_weights = weights / np.sqrt(1 + ((targets - rows @ slopes) / scales) ** 2)
        normal_matrix = rows.T * robust_weights @ rows + np.diag(penalties)
        right_side = rows.T @ (robust_weights * (targets - rows @ prior_mean))
        slopes = prior_mean + np.linalg.solve(normal_matrix, right_side)
    return slopes


def _error_quantiles(residuals: Floats, weights: Floats, horizon_factor: float) -> Floats:
    """The standardised residuals' quantiles about their median, shrunk towards the prior's."""
    prior = np.asarray(stats.t.ppf(LEVELS, 4) * horizon_factor)
    if not weights.sum():
        return prior
    empirical = np.quantile(residuals, LEVELS, weights=weights, method="inverted_cdf")
    data_share = residuals.size / (residuals.size + _PRIOR_RESIDUALS)
    return np.asarray(data_share * (empirical - empirical[MEDIAN]) + (1 - data_share) * prior)


def _greatest_median(counts: Floats, typical: Floats, step: int) -> Floats:
    """Each region's cap. Without one, an outbreak that has ended would rise as steeply as its wave did."""
    last_week = counts[:, -1]
    latest = np.fmax(typical[:, -1], last_week)
    is_fading = (latest < trailing_mean(counts, 8)[:, -1] / 2) & (last_week < _FEW)
    return np.where(is_fading, last_week, latest * _FASTEST_GROWTH**step)


def _lagged_growth(logs: Floats, lag: int) -> Floats:
    """The change in log counts during the week that ended `lag` weeks before each, or 0 if unknown."""
    padded = np.pad(np.diff(logs, axis=1), ((0, 0), (1 + lag, 0)))
    return np.nan_to_num(padded[:, : logs.shape[1]]).clip(-_GREATEST_LOG_GROWTH, _GREATEST_LOG_GROWTH)


def trailing_mean(values: Floats, weeks: int) -> Floats:
    """The mean of the known values in the last `weeks` weeks, up to and including each."""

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
    growth = [_lagged_growth(logs, lag) for lag in range(LAGS)]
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
        columns += [_lagged_growth(leading_logs, lag) for lag in range(LAGS + 1)]
        # An error-correction term: the ratio to the leading series tends back to its recent mean.
        lagged = np.pad(leading_logs, ((0, 0), (_LEAD_WEEKS, 0)), mode="edge")[:, :-_LEAD_WEEKS]
        log_ratio = logs - lagged
        columns.append(np.nan_to_num(log_ratio - trailing_mean(log_ratio, 8)))
    return np.stack(columns, axis=-1)
