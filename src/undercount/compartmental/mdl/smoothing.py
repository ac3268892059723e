"""The 14-day averages that MDLInfer fits."""

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Series

_BACK, _AHEAD = 7, 6
SMOOTHED_DAYS = _BACK + 1 + _AHEAD


def filled(series: Series, first_day: int, days: int) -> Floats:
    """Daily counts, with a straight line across any days that are missing."""
    daily = series.daily(first_day, days)
    known = np.flatnonzero(~np.isnan(daily))
    return np.asarray(np.interp(np.arange(days), known, daily[known]))


def moving_average(daily: Floats) -> Floats:
    """A centred average along the last axis.

    Near either end the window narrows on both sides, down to a week, so that it stays centred under growth.
    """
    days = daily.shape[-1]
    day = np.arange(days)
    running = np.concatenate([np.zeros((*daily.shape[:-1], 1)), np.cumsum(daily, axis=-1)], axis=-1)
    room = np.maximum(np.minimum(day, days - 1 - day), 3)
    start = np.clip(day - np.minimum(_BACK, room), 0, max(days - 7, 0))
    stop = np.clip(day + np.minimum(_AHEAD, room) + 1, min(7, days), days)
    return np.asarray((running[..., stop] - running[..., start]) / (stop - start))


def smoothed(series: Series, first_day: int, days: int) -> Floats:
    """Whole daily counts from the average. The series ends at --until, so nothing later is seen."""
    average = moving_average(filled(series, first_day, days))
    return np.asarray(np.diff(np.floor(np.cumsum(average) + 0.5), prepend=0.0))
