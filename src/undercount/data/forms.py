"""Tells new counts from running totals by their values, where no header or option does."""

from collections.abc import Iterable

import numpy as np

from undercount.arrays import Floats
from undercount.data.options import Form

# Enough series to settle it; a file's regions all share one form.
_MOST_SERIES = 200
_WINDOW = 4
_SLOW_GROWTH = 0.03  # per step
_LEAST_LEVEL = 10


def evident_form(series: Iterable[Floats]) -> Form | None:
    """The form that the values show, or None where both are possible.

    New counts fall about as often as they rise. Totals almost never fall, but neither do new counts in
    early exponential growth; so totals must also pass through a slow stretch, where new counts would wobble.
    """
    rises = falls = collapses = slow = used = 0
    for values in series:
        values = values[~np.isnan(values)]
        change = np.diff(values)
        if not change.any():
            continue
        rises += int(np.count_nonzero(change > 0))
        falls += int(np.count_nonzero(change < 0))
        collapses += int(np.count_nonzero((change < 0) & (values[1:] < 0.8 * values[:-1])))
        slow += _slow_steps(values)
        used += 1
        if used == _MOST_SERIES:
            break
    share = falls / max(1, rises + falls)
    if (share >= 0.2 and (falls >= 3 or collapses >= 1)) or (share >= 0.1 and collapses >= 3):
        return "new"
    return "cumulative" if share < 0.1 and slow >= 5 else None


def _slow_steps(values: Floats) -> int:
    large = np.log(values[values >= _LEAST_LEVEL])
    if large.size <= _WINDOW:
        return 0
    growth = (large[_WINDOW:] - large[:-_WINDOW]) / _WINDOW
    return int(np.count_nonzero((growth < _SLOW_GROWTH) | (growth < np.maximum.accumulate(growth) / 4)))
