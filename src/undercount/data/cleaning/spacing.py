"""Infers from the spacing of rows how many days each one covers."""

import numpy as np

from undercount.arrays import Ints

WEEK = 7
FORTNIGHT = 14


def reporting_step(days: Ints) -> int:
    """The commonest gap between rows, in days. 1 if there is none."""
    gaps = np.diff(days)
    return int(np.argmax(np.bincount(gaps[gaps > 0]))) if gaps.any() else 1


def span_lengths(gaps: Ints, step: int) -> Ints:
    """The days that each new count covers, where the table does not say.

    Publishers often change between daily and weekly rows. Where the step is a week or a fortnight, a row
    covers that, or its gap if shorter. Otherwise it covers a day, or a week within a run of weekly gaps.
    `gaps` are the days between rows, and `step` is the commonest. The first row follows those after it.
    """
    if step in (WEEK, FORTNIGHT):
        starts_daily = (gaps[:2] == 1).all()
        return np.append(1 if starts_daily else step, np.minimum(gaps, step))
    is_week = np.concatenate([[False], gaps == WEEK, [False]])
    in_weekly_run = is_week[1:-1] & (is_week[:-2] | is_week[2:])
    lengths = np.where(in_weekly_run, WEEK, 1)
    return np.append(lengths[0] if lengths.size else 1, lengths)
