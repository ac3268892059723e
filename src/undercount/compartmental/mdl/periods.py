"""Sub-periods: the user's, cut to the data, or chosen by description length."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.compartmental.mdl.code_length import bits_each
from undercount.data.side_tables.calendars import LEAST_DAYS, Period

# The paper's sub-periods run from 10 to 42 days.
SHORTEST, LONGEST = 10, 42


def within(periods: Sequence[Period], first_day: int, last_day: int) -> list[Period]:
    """The periods cut to the data. A stub too short to fit joins the period next to it, or is dropped."""
    kept: list[Period] = []
    for period in periods:
        start, end = max(period.start, first_day), min(period.end, last_day)
        if end - start + 1 >= LEAST_DAYS:
            kept.append(Period(start, end))
        elif start <= end and kept and kept[-1].end == start - 1:
            kept[-1] = Period(kept[-1].start, end)
    return kept


def choose_periods(reported: Floats, first_day: int) -> list[Period]:
    """The cheapest description of the counts as pieces of steady growth, found by dynamic programming.

    One transmission rate gives near-exponential counts, so that shape stands in for the model. A piece costs
    its length, its two levels and its residuals, in the code of the method itself.
    """
    weekly = np.convolve(reported, np.ones(7))[6:]
    # Stray early cases cannot start a model. Begin where there is a case a day, or else at the first case.
    begin = int(np.argmax((weekly >= min(7, weekly.max())) & (reported > 0)))
    begin = max(0, min(begin, reported.size - SHORTEST))
    counts = reported[begin:]
    best = np.append(0.0, np.full(counts.size, np.inf))
    cut = np.zeros(counts.size + 1, dtype=np.int64)
    for end in range(min(SHORTEST, counts.size), counts.size + 1):
        lengths = np.arange(min(SHORTEST, end), min(LONGEST, end) + 1)
        totals = best[end - lengths] + _piece_costs(counts[end - lengths[-1] : end][::-1], lengths)
        best[end], cut[end] = totals.min(), end - lengths[np.argmin(totals)]
    bounds = [counts.size]
    while bounds[-1]:
        bounds.append(int(cut[bounds[-1]]))
    return [
        Period(first_day + begin + start, first_day + begin + stop - 1)
        for start, stop in pairwise(bounds[::-1])
    ]


def _piece_costs(backwards: Floats, lengths: Ints) -> Floats:
    """The cost of a piece over the first `length` of these counts, for each length."""
    day, weight, level = np.arange(backwards.size), backwards + 1, np.log(backwards + 0.5)
    total, days, squares, levels, products = (
        np.cumsum(weight * term)[lengths - 1] for term in (1, day, day**2, level, day * level)
    )
    slope = (total * products - days * levels) / (total * squares - days**2)
    fitted = np.exp(np.minimum(((levels - slope * days) / total)[:, None] + slope[:, None] * day, 40)) - 0.5
    # Residuals within a count's own Poisson noise are no reason for another piece.
    residuals = bits_each((backwards - fitted) / np.sqrt(weight) * 3) * (day < lengths[:, None])
    ends = bits_each(fitted[:, 0]) + bits_each(fitted[np.arange(lengths.size), lengths - 1])
    return np.asarray(residuals.sum(axis=1) + ends + bits_each(lengths.astype(np.float64)))
