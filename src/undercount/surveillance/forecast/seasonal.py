"""The seasonal member: one regression over all regions, series and seasons, of the change to come.

A linear model is fitted by least absolute deviations for each horizon. Boosted trees then fit what it
leaves, and a second set of trees the size of the errors. The idea is that of Flusion (Ray et al. 2025).

The data are a panel with a row for each region and series. Its arrays have the shape (rows, weeks), with NaN
for an unknown week. Its scale is Flusion's: the fourth root, over that of the row's usual peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from undercount.arrays import Bools, Floats, Ints
from undercount.data.counts import Counts
from undercount.surveillance import tuning
from undercount.surveillance.forecast.trend import robust_ridge, trailing_mean
from undercount.surveillance.weeks import LEVELS, MEDIAN, TARGETS, weekly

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
_SAMPLE_SIZE = 30_000
_TREES = {"max_features": 0.4, "max_bins": 63, "early_stopping": False, "random_state": 0}

_POWER = 0.25
_MOST_WEEKS = 16 * 52
# A row's usual peak is this quantile of its last _PEAK_WEEKS known weeks.
_PEAK_LEVEL, _PEAK_WEEKS = 0.95, 130
# Added to counts before the root, which is otherwise infinitely steep at zero.
OFFSET = 1.0
_LEAST_DAYS = 4

_WEEKS_IN_A_YEAR = 365.25 / 7


class Row(NamedTuple):
    """What a row of the panel holds."""

    region: str
    series: str
    # Whether it is from the history, and is not the same measure as the region's own series of that name.
    is_different_measure: bool = False


@dataclass(frozen=True)
class Panel:
    """A row for each series of each region.

    Attributes:
        last_day: That of the last week.
        rows: Those of the regions to forecast come first.
        own_rows: How many those are.
        levels: The scaled values.
        peaks: What each row was divided by, before the root.
    """

    last_day: int
    rows: list[Row]
    own_rows: int
    levels: Floats
    peaks: Floats

    @cached_property
    def kinds(self) -> Ints:
        """A number that rows share if they hold the same measure."""
        return np.array([2 * list(TARGETS).index(row.series) + row.is_different_measure for row in self.rows])

    @cached_property
    def visits(self) -> Floats:
        """For each row of counts, the scaled visit shares of its region."""
        by_row = dict(zip(self.rows, self.levels, strict=True))
        unknown = np.full(self.levels.shape[1], np.nan)
        return np.array(
            [
                unknown
                if row.series == "visit_share"
                else by_row.get(Row(row.region, "visit_share"), unknown)
                for row in self.rows
            ]
        )

    def values(self, levels: Floats, row: int) -> Floats:
        """From the scale of one row back to its counts."""
        return np.asarray(np.maximum(np.maximum(levels, 0) ** (1 / _POWER) * self.peaks[row] - OFFSET, 0))


def seasonal_forecast(panel: Panel, steps: int) -> Floats:
    """Quantiles of the panel's own rows, shape (rows, steps, LEVELS). NaN for a row without a last week."""
    named = _features(panel)
    levels, own = panel.levels, slice(panel.own_rows)
    reliability = 1 / (1 + _NOISY_COUNT * np.exp(-named["log count"]))
    weights = _training_weights(panel, reliability)
    linear_design = _linear_design(named, reliability)
    tree_design = np.stack(list(named.values()), axis=-1, dtype=np.float32)

    linear, latest, training = [], [], []
    for step in range(1, steps + 1):
        changes = np.pad(levels[:, step:] - levels[:, :-step], ((0, 0), (0, step)), constant_values=np.nan)
        is_known = ~np.isnan(changes + named["change 0"]) & (weights > 0)
        usual = np.broadcast_to(_usual_change(panel, step), levels.shape)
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
        median.predict(latest)[:, None]
        + tuning.OPTIMISM * np.outer(spread.predict(latest), shape - shape[MEDIAN])
    )


def build_panel(regions: Sequence[Counts], earlier: Sequence[Counts], last_day: int) -> Panel:
    """Where `earlier` has more weeks of a region's own series, they fill the gaps in its row."""
    weeks = min(_MOST_WEEKS, (last_day - min(counts.first_day for counts in (*regions, *earlier))) // 7 + 1)

    def rows_of(some: Sequence[Counts]) -> Iterator[tuple[Row, Floats]]:
        for counts in some:
            for name in filter(counts.series.__contains__, TARGETS):
                values = weekly(counts.series[name].dated(), last_day, weeks, _LEAST_DAYS)
                yield Row(counts.region, name), np.maximum(values, 0)

    table = dict(rows_of(regions))
    own_rows, own_series = len(table), {row.series for row in table}
    for row, values in rows_of(earlier):
        if row.series in own_series and not _continues(table.get(row), values):
            row = row._replace(is_different_measure=True)
        table[row] = np.where(np.isnan(table[row]), values, table[row]) if row in table else values
    raised = np.array(list(table.values())) + OFFSET
    peaks = np.array([_usual_peak(values) for values in raised])
    return Panel(last_day, list(table), own_rows, (raised / peaks[:, None]) ** _POWER, peaks)


def _continues(own: Floats | None, earlier: Floats) -> bool:
    """Whether earlier values are of the same measure: they agree with the row wherever both are known."""
    if own is None:
        return False
    both = ~np.isnan(own) & ~np.isnan(earlier)
    return bool(np.abs(own - earlier)[both].sum() <= 0.1 * own[both].sum())


def _usual_peak(values: Floats) -> float:
    known = values[~np.isnan(values)][-_PEAK_WEEKS:]
    return float(np.quantile(known, _PEAK_LEVEL)) if known.size else 1.0


def _lagged(values: Floats, weeks: int) -> Floats:
    return np.pad(values, ((0, 0), (weeks, 0)), constant_values=np.nan)[:, : values.shape[1]]


def _changes(levels: Floats, lags: int) -> list[Floats]:
    return [_lagged(levels, lag) - _lagged(levels, lag + 1) for lag in range(lags)]


def _mean_of_kind(values: Floats, panel: Panel) -> Floats:
    """For each row, the mean over all rows of its kind, in which small counts weigh less."""
    weights = (panel.peaks / (panel.peaks + 100))[:, None] * ~np.isnan(values)
    means = np.empty_like(values)
    for kind in np.unique(panel.kinds):
        rows = panel.kinds == kind
        total = weights[rows].sum(axis=0)
        means[rows] = (weights[rows] * np.nan_to_num(values[rows])).sum(axis=0) / np.where(
            total > 0, total, np.nan
        )
    return means


def _features(panel: Panel) -> dict[str, Floats]:
    """What was known at the end of each week, by name."""
    levels, visits = panel.levels, panel.visits
    shape = levels.shape
    found = {"level": levels, "shared level": _mean_of_kind(levels, panel)}
    for lag, change in enumerate(_changes(levels, 4)):
        found[f"change {lag}"] = change
        found[f"shared change {lag}"] = _mean_of_kind(change, panel)
    for lag, change in enumerate(_changes(visits, 2)):
        found[f"visits change {lag}"] = change
        found[f"shared visits change {lag}"] = _mean_of_kind(change, panel)
    gap = visits - levels
    found["visits gap"] = gap - trailing_mean(gap, 6)
    found["shared visits gap"] = _mean_of_kind(found["visits gap"], panel)
    found["above recent"] = levels - trailing_mean(levels, 10)
    found["above year"] = levels - trailing_mean(levels, 52)
    windows = sliding_window_view(np.pad(np.nan_to_num(levels), ((0, 0), (19, 0))), 20, axis=1)
    found["below peak"] = levels - windows.max(axis=2)
    found["shared below peak"] = _mean_of_kind(found["below peak"], panel)
    found["log count"] = np.log(np.maximum(levels, 1e-3) ** (1 / _POWER) * panel.peaks[:, None])
    days = panel.last_day - 7 * np.arange(shape[1])[::-1]
    # Day numbers start on a New Year's Day, so this is the weeks from the nearest one.
    found["week"] = np.broadcast_to(
        (days / 7 + _WEEKS_IN_A_YEAR / 2) % _WEEKS_IN_A_YEAR - _WEEKS_IN_A_YEAR / 2, shape
    )
    found["kind"] = np.broadcast_to(panel.kinds[:, None], shape).astype(np.float64)
    return found


def _usual_change(panel: Panel, step: int) -> Floats:
    """For each week, the median over other years of all rows' mean change in the next `step` weeks."""
    weeks = panel.levels.shape[1]
    changes = panel.levels[:, step:] - panel.levels[:, :-step]
    known = (~np.isnan(changes)).sum(axis=0)
    mean = np.append(
        np.nansum(changes, axis=0) / np.where(known, known, np.nan), np.full(min(step, weeks), np.nan)
    )
    offsets = [round(years * _WEEKS_IN_A_YEAR) for years in range(-16, 17) if years]
    padded = np.pad(mean, max(offsets), constant_values=np.nan)
    by_year = np.array([padded[max(offsets) + offset :][:weeks] for offset in offsets])
    years = (~np.isnan(by_year)).sum(axis=0)
    # With few years, it is shrunk towards no change.
    return np.asarray(np.nansum(by_year, axis=0) / (years + 1))
