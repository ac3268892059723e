"""The seasonal member: one regression over all regions, series and seasons, of the change to come.

A linear model is fitted by least absolute deviations for each horizon. Boosted trees then fit what it
leaves, and a second set of trees the size of the errors. The idea is that of Flusion (Ray et al. 2025).
"""

from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from undercount.arrays import Bools, Floats
from undercount.surveillance.forecast.seasonal_features import features, usual_change
from undercount.surveillance.forecast.seasonal_panel import Panel
from undercount.surveillance.forecast.trend import robust_ridge
from undercount.surveillance.forecast.trend_features import trailing_mean
from undercount.surveillance.forecast.weeks import LEVELS, MEDIAN

# With fewer weeks in every row, no season has been seen whole.
LEAST_WEEKS = 60
# These only make sense to the trees.
_NOT_LINEAR = ("level", "shared level", "log count", "week", "kind")
_MOST_TRAINING_ROWS = 300
# A week with this count has half the weight of one without counting noise.
_NOISY_COUNT = 30
_HALF_LIFE_WEEKS = 5 * 52
_OWN_WEIGHT = 4.0
_RIDGE_PENALTY = 0.4
# Beyond this, the loss is the absolute deviation.
_SMALL_ERROR = 0.02
# Errors grow with this power of the horizon.
_HORIZON_POWER = 0.6
# Errors on the weeks that were fitted are smaller than those on new ones by about this factor.
_OPTIMISM = 1.25
_SAMPLE_SIZE = 30_000
_TREES = {"max_features": 0.4, "max_bins": 63, "early_stopping": False, "random_state": 0}


def seasonal_forecast(panel: Panel, steps: int) -> Floats:
    """Quantiles of the panel's own rows, shape (rows, steps, LEVELS). NaN for a row without a last week."""
    named = features(panel)
    levels, own = panel.levels, slice(panel.own_rows)
    reliability = 1 / (1 + _NOISY_COUNT * np.exp(-named["log count"]))
    weights = _training_weights(panel, reliability)
    linear_design = _linear_design(named, reliability)
    tree_design = np.stack(list(named.values()), axis=-1, dtype=np.float32)

    linear, latest, training = [], [], []
    for step in range(1, steps + 1):
        changes = np.pad(levels[:, step:] - levels[:, :-step], ((0, 0), (0, step)), constant_values=np.nan)
        is_known = ~np.isnan(changes + named["change 0"]) & (weights > 0)
        usual = np.broadcast_to(usual_change(panel, step), levels.shape)
        design = np.dstack([linear_design, usual, usual * np.nan_to_num(levels)])
        scales, penalties = np.full(is_known.sum(), _SMALL_ERROR), np.full(design.shape[-1], _RIDGE_PENALTY)
        slopes = robust_ridge(
            design[is_known], changes[is_known], weights[is_known], scales, 0 * penalties, penalties
        )
        fitted = design @ slopes
        for_trees = np.dstack(
            [tree_design, np.full(levels.shape, step, np.float32), fitted.astype(np.float32)]
        )
        linear.append(fitted[own, -1])
        latest.append(for_trees[own, -1])
        training.append(
            (for_trees[is_known], (changes - fitted)[is_known] / step**_HORIZON_POWER, weights[is_known])
        )

    rows, residuals, row_weights = (np.concatenate(each) for each in zip(*training, strict=True))
    # This loads too late for the executor's limit on threads. Its threads wait for each other by
    # spinning, which makes a forecast five times slower on a busy machine.
    import_module("sklearn.ensemble")
    with threadpool_limits(1):
        errors = _error_quantiles(rows, residuals, row_weights, np.concatenate(latest))
    errors = errors.reshape(steps, -1, len(LEVELS))
    errors *= np.arange(1, steps + 1)[:, None, None] ** _HORIZON_POWER
    predicted = (levels[own, -1] + np.array(linear))[..., None] + errors
    return np.array([panel.values(predicted[:, row], row) for row in range(panel.own_rows)])


def _training_weights(panel: Panel, reliability: Floats) -> Floats:
    """Scores add up in counts, so weeks near a peak matter most. So do recent weeks, and the regions' own."""
    rows, weeks = panel.levels.shape
    size = np.clip(trailing_mean(panel.levels, 3), 0, 1.1) ** 1.5
    recency = 0.5 ** (np.arange(weeks)[::-1] / _HALF_LIFE_WEEKS)
    is_own_count = np.array([row.series != "visit_share" for row in panel.rows]) & (
        np.arange(rows) < panel.own_rows
    )
    is_large = np.argsort(np.argsort(-panel.peaks, kind="stable")) < _MOST_TRAINING_ROWS
    by_row = np.where(is_own_count, _OWN_WEIGHT, 1.0) * is_large
    return np.asarray(np.nan_to_num(size * reliability) * recency * by_row[:, None])


def _linear_design(named: dict[str, Floats], reliability: Floats) -> Floats:
    """Shape (rows, weeks, regressors), with 0 for what is unknown."""
    columns = [values for name, values in named.items() if name not in _NOT_LINEAR]
    # These let it discount a region's own change where counts are small, or where visits tell the same.
    columns += [
        (named[f"change {lag}"] - named[f"shared change {lag}"]) * (1 - reliability) for lag in (0, 1)
    ]
    has_visits = ~np.isnan(named["visits change 0"])
    columns += [named["change 0"] * has_visits, named["shared change 0"] * has_visits]
    return np.asarray(np.nan_to_num(np.stack(columns, axis=-1)))


def _error_quantiles(rows: Floats, residuals: Floats, weights: Floats, latest: Floats) -> Floats:
    """Quantiles of the linear model's error at the features `latest`, shape (latest, LEVELS)."""
    # Imported here, since it takes a second and only a forecast with past seasons needs it.
    from sklearn.ensemble import HistGradientBoostingRegressor

    # Drawing rows by their weights is quicker than weighting them, and bounds the time for any history.
    rng = np.random.default_rng(0)
    drawn = rng.choice(len(rows), _SAMPLE_SIZE, p=weights / weights.sum())
    varies: Bools = np.array([np.unique(column[~np.isnan(column)]).size > 1 for column in rows[drawn].T])
    rows, latest = rows[:, varies], latest[:, varies]
    # A leaf must hold some 40 different rows, however often each was drawn.
    options: dict[str, Any] = _TREES | {"min_samples_leaf": int(max(150, 40 * _SAMPLE_SIZE / len(rows)))}
    median = HistGradientBoostingRegressor(loss="absolute_error", max_iter=50, max_leaf_nodes=15, **options)
    median.fit(rows[drawn], residuals[drawn])

    # Intervals must hold in quiet weeks too, so those are drawn more often here.
    drawn = rng.choice(len(rows), _SAMPLE_SIZE // 2, p=np.sqrt(weights) / np.sqrt(weights).sum())
    errors = residuals[drawn] - median.predict(rows[drawn]) / 2
    spread = HistGradientBoostingRegressor(
        loss="gamma", max_iter=30, learning_rate=0.15, max_leaf_nodes=8, **options
    )
    spread.fit(rows[drawn], np.abs(errors) + 1e-3)
    shape = np.quantile(errors / spread.predict(rows[drawn]), LEVELS)
    return np.asarray(
        median.predict(latest)[:, None] + _OPTIMISM * np.outer(spread.predict(latest), shape - shape[MEDIAN])
    )
