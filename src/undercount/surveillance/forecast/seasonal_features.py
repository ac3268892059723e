"""What the seasonal member predicts from. Arrays have the shape (rows, weeks), with NaN where unknown."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from undercount.arrays import Floats
from undercount.surveillance.forecast.seasonal_panel import POWER, Panel
from undercount.surveillance.forecast.trend_features import trailing_mean

_WEEKS_IN_A_YEAR = 365.25 / 7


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


def features(panel: Panel) -> dict[str, Floats]:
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
    found["log count"] = np.log(np.maximum(levels, 1e-3) ** (1 / POWER) * panel.peaks[:, None])
    days = panel.last_day - 7 * np.arange(shape[1])[::-1]
    # Day numbers start on a New Year's Day, so this is the weeks from the nearest one.
    found["week"] = np.broadcast_to(
        (days / 7 + _WEEKS_IN_A_YEAR / 2) % _WEEKS_IN_A_YEAR - _WEEKS_IN_A_YEAR / 2, shape
    )
    found["kind"] = np.broadcast_to(panel.kinds[:, None], shape).astype(np.float64)
    return found


def usual_change(panel: Panel, step: int) -> Floats:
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
