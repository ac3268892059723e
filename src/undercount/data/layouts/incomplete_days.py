"""Notices counts by date of onset or specimen whose last days have not been fully reported."""

import numpy as np

from undercount.data.columns.dates import in_window
from undercount.data.files.table import Column, Table
from undercount.data.layouts.raw_series import RawSeries, by_series
from undercount.data.options import ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.days import iso

# A day falls away if it has under this share of the count of a week before, which is the same weekday.
_LOW_SHARE = 0.7
# The shortfall must also be this many Poisson standard deviations.
_LEAST_DEVIATIONS = 3


def warn_if_last_days_incomplete(
    table: Table, dates: Column, raw_series: list[RawSeries], options: ReadOptions
) -> None:
    """Warn where counts by the date of an event end in a sudden fall, as late reports make them do."""
    meaning = meaning_of(dates.header)
    if meaning.has("report") or not meaning.has("onset", "specimen"):
        return
    for name, same in by_series(raw_series).items():
        metadata = same[0].metadata
        is_one_row_a_date = metadata.counts_rows or all((np.diff(raw.days) > 0).all() for raw in same)
        days = np.concatenate([raw.days for raw in same])
        if metadata.form not in ("new", None) or not is_one_row_a_date or not days.size:
            continue
        # Where the days of report are known, the shortfall can be estimated.
        if metadata.versions:
            continue
        if not in_window(days.max(keepdims=True), options).all():
            continue
        # From the last day backwards.
        counts = np.bincount(days.max() - days, np.nan_to_num(np.concatenate([raw.values for raw in same])))
        recent, week_before = counts[:-7], counts[7:]
        is_low = (recent < _LOW_SHARE * week_before) | (week_before == 0)
        low_days = int(np.argmin(np.append(is_low, False)))
        seen, expected = recent[:low_days].sum(), week_before[:low_days].sum()
        if expected - seen > _LEAST_DEVIATIONS * np.sqrt(abs(expected + seen)):
            first = days.max() - np.flatnonzero(week_before[:low_days])[-1]
            table.warnings.append(
                f"The last days look incomplete: {name} by {dates.header!r} fall away from {iso(first)}, as "
                "they do when reports are still to come, so a decline there may not be real. To leave "
                f"them out, give --until {iso(first - 1)}."
            )
