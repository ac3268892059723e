"""Recognises rolling sums and means, and turns them into counts over spans that do not overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.spacing import WEEK
from undercount.data.counts import Repair, Series
from undercount.data.layouts.raw_series import RawSeries
from undercount.data.options import ReadOptions
from undercount.errors import InputError

# A first sum this large cannot have followed windows that were truly empty.
_SUDDEN_START = 50
# A rolling sum can fall to zero in one row from this, but hardly from more.
_NEARLY_EMPTY = 5
# A mean written with one decimal is within this of the true one.
_ROUNDING_OF_MEAN = 0.05

_WINDOWS = (7, 14, 28)
# Enough series to settle it; a file's regions are all written alike.
_MOST_SERIES = 20
# The days over which the size of the noise is taken to be steady.
_SCALE_DAYS = 29
# Rounding a smooth curve gives second differences with a mean square of 0.5. Noise must exceed that.
_LEAST_MEAN_SQUARE = 1.5
_LEAST_DAYS = 28
# Below this many cycles a day, the epidemic's own rise and fall outweigh the noise.
_LEAST_FREQUENCY = 0.1
# Powers of the differencing filter's gain. They let the spectrum of the noise slope as it will.
_SLOPES = np.array([0.0, 0.5, 1.0, 1.5, 2.0])
# Revisions, rounding and spectral leakage fill the spectrum's zeros to about this share of its mean.
_NOTCH_FLOOR = 0.2
# Chance exceeds a log-likelihood ratio of x with a probability under exp(-x).
_LIKELY_LOG_RATIO = 6.0
_CLEAR_LOG_RATIO = 10.0
# The variance of changes over a window, over that of changes in a day: 1 for noise, 7 for its 7-day sum.
_LEAST_VARIANCE_RATIO = 3.0
# Chance gives this many different sevenths, even with one decimal, less than once in a thousand times.
_LEAST_SEVENTHS = 20


def are_rolling(raw_series: Sequence[RawSeries]) -> bool:
    """Whether a region's values of one series are rolling sums or means. Refuses a mixture of windows."""
    first = raw_series[0].metadata
    for raw in raw_series:
        other = raw.metadata
        if first.form == "new" and (other.window, other.is_mean) != (first.window, first.is_mean):
            raise InputError(
                f"{first.label} in {first.file_name} and {other.label} in {other.file_name} give "
                f"{first.series} for the same region, but not over the same rolling window. Give only one."
            )
    return first.window is not None and first.form == "new"


def from_rolling(parts: list[RawSeries], options: ReadOptions, log: list[Repair]) -> Series | None:
    """Sum a region's units and strata, and keep windows that do not overlap. None if no day has a sum.

    Counting back from the last value, each one kept is the latest that ends before the next begins. These
    are exact, whereas deconvolution is not. Daily counts are given only where they too are exact.
    """
    metadata = parts[0].metadata
    window = metadata.window or 1
    days, sums = _summed_parts(parts, options)
    if not days.size:
        return None
    if metadata.is_mean:
        sums = _sums_of_means(sums, window)
    is_exact = not (metadata.is_mean and (parts[0].values % 1 == 0).all())
    if is_exact and all(part.hidden is None for part in parts):
        daily = _daily_counts(days, sums, window)
        if daily is not None:
            return Series(days, days, daily)

    unfilled = _unfilled_windows(sums, window)
    kept = unfilled + _without_overlap(days[unfilled:], window)
    series = Series(days[kept] - window + 1, days[kept], sums[kept])
    _log_uncovered_days(metadata.series, series, int(days[0]), log)
    return series


def _summed_parts(parts: list[RawSeries], options: ReadOptions) -> tuple[Ints, Floats]:
    """The days on which each part that has begun reporting has a value, and the sums of those values."""
    parts = [part.without_empty_cells() for part in parts]
    days, position = np.unique(np.concatenate([part.days for part in parts]), return_inverse=True)
    sums = np.bincount(position, np.concatenate([part.values for part in parts])).astype(np.float64)
    omits_zeros = options.absent is None and parts[0].metadata.zero_filled_range is not None
    if options.absent == "zero" or (omits_zeros and all(_dwindles_before_gaps(part, days) for part in parts)):
        return days, sums
    first_days = np.sort([part.days[0] for part in parts if part.days.size])
    is_complete = np.bincount(position) == np.searchsorted(first_days, days, side="right")
    return days[is_complete], sums[is_complete]


def _dwindles_before_gaps(raw: RawSeries, days: Ints) -> bool:
    """Whether a part lacks rows for these days only after values so small that the next may be zero."""
    is_before_gap = np.diff(np.searchsorted(days, raw.days), append=days.size) > 1
    return bool((raw.values[is_before_gap] <= _NEARLY_EMPTY).all())


def _sums_of_means(means: Floats, window: int) -> Floats:
    """Each window's sum, as a whole number if all are whole but for the rounding of the means."""
    sums = means * window
    whole = np.round(sums)
    return whole if np.abs(sums - whole).max() <= _ROUNDING_OF_MEAN * window else sums


def _daily_counts(days: Ints, sums: Floats, window: int) -> Floats | None:
    """The count of each day, or None unless the sums determine it.

    A sum of zero fixes every day in its window. The others then follow from
    count[t] - count[t - window] = sums[t] - sums[t - 1]. A negative result shows that the sums were
    revised or rounded, and so are not those of any one daily series.
    """
    if (np.diff(days) != 1).any() or (sums % 1 != 0).any() or not (sums == 0).any():
        return None
    empty = int(np.argmax(sums == 0))
    # counts[row : row + window] is the window of a row, so the first entries come before the first row.
    counts = np.zeros(sums.size + window - 1)
    change = np.diff(sums)
    for row in range(empty, sums.size - 1):
        counts[row + window] = counts[row] + change[row]
    for row in reversed(range(empty)):
        counts[row] = counts[row + window] - change[row]
    # Events before the first row would be lost, which the windows avoid.
    if (counts < 0).any() or counts[: window - 1].any():
        return None
    return counts[window - 1 :]


def _unfilled_windows(sums: Floats, window: int) -> int:
    """How many first rows are zero only because the publisher did not yet have a whole window."""
    zeros = int(np.argmax(sums != 0))
    return zeros if zeros == window - 1 and sums[zeros] >= _SUDDEN_START else 0


def _without_overlap(days: Ints, window: int) -> Ints:
    """The rows whose windows do not overlap, counted back from the last."""
    previous = np.searchsorted(days, days - window, side="right") - 1
    rows = []
    row = days.size - 1
    while row >= 0:
        rows.append(row)
        row = int(previous[row])
    return np.array(rows[::-1], dtype=np.int64)


def _log_uncovered_days(name: str, series: Series, first_day: int, log: list[Repair]) -> None:
    uncovered_from = np.append(first_day, series.end[:-1] + 1)
    uncovered = series.start - uncovered_from
    for index in np.flatnonzero(uncovered > 0).tolist():
        detail = f"no usable window covers {uncovered[index]} day(s), which are taken as missing."
        log.append(Repair(name, int(uncovered_from[index]), "missing days", detail))


class ShownWindow(NamedTuple):
    """The days in a moving sum's window, and whether the evidence is beyond reasonable doubt."""

    days: int
    is_clear: bool


def window_shown_by(raw_series: Sequence[RawSeries]) -> ShownWindow | None:
    """The window of the moving sum that the values appear to be, or None.

    Each day's noise enters a moving sum once, and leaves it a window later. So the spectrum of the second
    differences is zero at every multiple of 1 / window cycles a day. Counts have no such notches (a weekly
    pattern puts peaks there), and a smooth curve has no noise at all. A moving sum also changes far less in
    a day than in a week, which noisy counts do not.
    """
    daily = [_on_every_day(raw) for raw in raw_series[:_MOST_SERIES] if _is_daily(raw)]
    smooth = [values for values in daily if _variance_ratio(values) >= _LEAST_VARIANCE_RATIO]
    if len(smooth) <= len(daily) / 2:
        return None
    log_ratios = np.sum([_log_likelihood_ratios(_standardised_noise(values)) for values in smooth], axis=0)
    best = int(np.argmax(log_ratios))
    if log_ratios[best] < _LIKELY_LOG_RATIO:
        return None
    return ShownWindow(_WINDOWS[best], bool(log_ratios[best] >= _CLEAR_LOG_RATIO))


def are_weekly_means(raw_series: Sequence[RawSeries]) -> bool:
    """Whether daily values are multiples of 1/7, to the decimals written, as 7-day means of counts are."""
    daily = [raw.values for raw in raw_series[:_MOST_SERIES] if _is_daily(raw)]
    if not daily:
        return False
    values = np.concatenate(daily)
    fractions = values[values % 1 > 0]
    # A week's count that is shared equally among its days is also in sevenths, but seldom changes.
    if np.count_nonzero(np.diff(fractions)) < max(_LEAST_SEVENTHS, fractions.size / 4):
        return False
    decimals = next((n for n in (1, 2, 3) if np.allclose(fractions, fractions.round(n), 0, 1e-9)), 4)
    error = np.abs(fractions - np.round(fractions * WEEK) / WEEK)
    return bool(error.max() <= 0.51 * 10.0**-decimals)


def _is_daily(raw: RawSeries) -> bool:
    one_day_gaps = int(np.count_nonzero(np.diff(raw.days) == 1))
    return one_day_gaps >= max(_LEAST_DAYS, raw.days.size / 2)


def _on_every_day(raw: RawSeries) -> Floats:
    """The values from the first day to the last, with NaN where there is none."""
    first = raw.days.min()
    values = np.full(raw.days.max() - first + 1, np.nan)
    values[raw.days - first] = raw.values
    return values


def _variance_ratio(values: Floats) -> float:
    """The sum of squared changes over a week, over that of changes in a day, on the square-root scale."""
    roots = np.sqrt(np.abs(values))
    in_a_day = np.nansum(np.diff(roots) ** 2)
    in_a_week = np.nansum((roots[WEEK:] - roots[:-WEEK]) ** 2)
    return float(in_a_week / in_a_day) if in_a_day else 0.0


def _standardised_noise(values: Floats) -> Floats:
    """Second differences over their local root mean square, and NaN where they may be only rounding."""
    second = np.diff(values, 2)
    weights = np.ones(min(_SCALE_DAYS, second.size))
    known_days = np.convolve(~np.isnan(second), weights, "same")
    mean_square = np.convolve(np.nan_to_num(second) ** 2, weights, "same") / np.maximum(known_days, 1)
    return np.asarray(second / np.sqrt(np.where(mean_square >= _LEAST_MEAN_SQUARE, mean_square, np.nan)))


def _log_likelihood_ratios(noise: Floats) -> Floats:
    """For each of the windows, the evidence that `noise` has its notches and not a smooth spectrum."""
    known_days = np.count_nonzero(~np.isnan(noise))
    noise = np.nan_to_num(noise)
    # Second differences of noise alternate in sign, while those of a curve do not.
    if known_days < _LEAST_DAYS or noise[1:] @ noise[:-1] >= 0:
        return np.zeros(len(_WINDOWS))
    frequency = np.fft.rfftfreq(noise.size)
    periodogram = np.abs(np.fft.rfft(noise))[frequency > _LEAST_FREQUENCY] ** 2
    frequency = frequency[frequency > _LEAST_FREQUENCY]
    smooth_spectra = (1 - np.cos(2 * np.pi * frequency)) ** _SLOPES[:, np.newaxis]
    notches = [1 - np.cos(2 * np.pi * frequency * window) + _NOTCH_FLOOR for window in _WINDOWS]
    notched = np.array([_whittle(periodogram, smooth_spectra * notch) for notch in notches])
    # Days without a value add frequencies, but no information.
    return np.asarray((notched - _whittle(periodogram, smooth_spectra)) * known_days / noise.size)


def _whittle(periodogram: Floats, spectra: Floats) -> float:
    """Whittle's log-likelihood for the best of these spectra (one a row), each at its best scale."""
    scale = np.mean(periodogram / spectra, axis=1, keepdims=True)
    return float(np.max(-np.log(scale * spectra).sum(axis=1)))
