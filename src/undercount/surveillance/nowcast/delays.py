"""Estimates the delay distribution by a chain ladder (Mack 1993), with credibility weights (Bühlmann 1967).

A development factor says by how much the counts with some delay grow over one link, which is usually a week.
A link of a week holds each weekday of reporting once, and needs no model of them. Factors are kept as logs,
which are negative where counts are revised down. Every estimate has the shape (replays, delays): a row for
each past day on the present's weekday, made from what was known then, and the last for the present.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.surveillance.nowcast.triangle import Grid, Triangle

# The half-lives of the weights of past links, in weeks or longer links.
_LONG_HALF_LIFE = 10.0
_RECENT_HALF_LIFE = 3.0
# An estimate gets as much weight as its prior once it rests on this many late reports.
_PRIOR_REPORTS = 40.0
# The same for a region's ratio to the pool, which is smoothed over this sd of the delay's log.
_PRIOR_RATIO_REPORTS = 3.0
_BANDWIDTH = 1.0
# Beyond the longest delay seen, log factors fall as this power of the delay.
_TAIL_POWER = 3.0
# A long delay counts as seen once this many reports have reached it. Early in an outbreak few have, and
# one stray report that takes them from 0 to 1 would triple every later count.
_LEAST_AT_A_DELAY = 20.0
# A link's change counts up to this many times the median for its delay, and a small part of the count more.
_LARGEST_CHANGE = 3.0
_SMALL_CHANGE = 0.01
_LEAST_LINKS = 4


class Totals(NamedTuple):
    """Weighted sums of counts at the start and at the end of their links, each (3, replays, delays).

    The three weightings are for the long run, for recent weeks, and for the present's weekday.
    """

    before: Floats
    after: Floats


def link_weights(grid: Grid) -> Floats:
    """Shape (3, replays, snapshots): the weight of the link that starts at each snapshot, as in `Totals`."""
    since_end = grid.replays[:, None] - np.arange(grid.snapshots.size) - grid.lag
    weeks = np.maximum(since_end, 0) / grid.lag * min(grid.link * grid.period / 7, 1)
    long_run = (since_end >= 0) * 0.5 ** (weeks / _LONG_HALF_LIFE)
    recent = (since_end >= 0) * 0.5 ** (weeks / _RECENT_HALF_LIFE)
    return np.array([long_run, recent, long_run * (since_end % grid.lag == 0)])


def link_totals(triangle: Triangle, weights: Floats) -> Totals:
    """The region's sums under each of the weightings of `link_weights`."""
    is_known = ~np.isnan(triangle.counts + triangle.later)
    before, after = np.where(is_known, triangle.counts, 0), np.where(is_known, triangle.later, 0)
    return Totals(weights @ _winsorised(before, after), weights @ after)


def _winsorised(before: Floats, after: Floats) -> Floats:
    """The counts at the start of each link, moved so that no change is far beyond the usual for its delay.

    A single restatement of many old dates would otherwise be expected again at every delay, and compound.
    """
    larger = np.maximum(before, after)
    sizes = np.sort(np.where(larger > 0, np.abs(after - before) / np.maximum(larger, 1e-9), 1), axis=0)
    links = (larger > 0).sum(axis=0)
    usual = sizes[np.maximum(links - 1, 0) // 2, np.arange(links.size)]
    # The median of a few links may be the restatement itself, but changes do not grow with the delay.
    usual = np.where(links >= _LEAST_LINKS, usual, np.minimum.accumulate(usual))
    limit = larger * (_LARGEST_CHANGE * usual + _SMALL_CHANGE) + _LARGEST_CHANGE * np.sqrt(1 + usual * larger)
    return np.asarray(np.clip(before, after - limit, after + limit))


def pooled_factors(totals: Sequence[Totals], grid: Grid) -> Floats:
    """The log development factors of all regions together, under each of the three weightings."""
    before, after = sum(each.before for each in totals), sum(each.after for each in totals)
    pool = Totals(np.asarray(before), np.asarray(after))
    # Half a report keeps the factor finite at a delay by which nothing has ever been reported.
    long_run = np.log((pool.after[0] + 0.5) / (pool.before[0] + 0.5))
    for factors, counted in zip(long_run, np.maximum(pool.after[0], pool.before[0]), strict=True):
        if counted.any():
            is_seen = counted >= min(_LEAST_AT_A_DELAY, counted.max() / 2)
            _extrapolate(factors, int(np.flatnonzero(is_seen)[-1]) + 1, grid.link)
    return np.array([long_run, _shrunk(pool, 1, long_run, grid), _shrunk(pool, 2, long_run, grid)])


def own_factors(totals: Totals, pooled: Floats, grid: Grid) -> Floats:
    """A region's log development factors, shrunk towards the pool's level, drift and weekday effect."""
    long_run = _shrunk(totals, 0, _rescaled(totals, pooled[0], grid), grid)
    recent = _shrunk(totals, 1, _moved(long_run, pooled[0], pooled[1]), grid)
    weekday = _shrunk(totals, 2, _moved(long_run, pooled[0], pooled[2]), grid)
    return combined(np.array([long_run, recent, weekday]))


def combined(factors: Floats) -> Floats:
    """The recent factors, with the effect that the present's weekday has in the long run."""
    long_run, recent, weekday = factors
    return _moved(recent, long_run, weekday)


def still_to_come(factors: Floats, link: int) -> Floats:
    """The log of the eventual count over the present one: the sum of the factors of all links ahead."""
    total = np.empty_like(factors)
    for first in range(link):
        total[:, first::link] = np.cumsum(factors[:, first::link][:, ::-1], axis=1)[:, ::-1]
    return total


def _shrunk(totals: Totals, weighting: int, prior: Floats, grid: Grid) -> Floats:
    """The log factors of these totals, after adding counts that develop as `prior` says."""
    early_share = np.exp(-prior)
    # The binomial variance of a count's being early says how many counts hold so much information.
    added = _PRIOR_REPORTS / np.maximum(np.abs(1 - early_share) * np.clip(early_share, 0.1, 1), 0.002)
    # Links that start on successive days overlap, so most of their reports are counted several times.
    overlap = 1 if weighting == 2 else np.minimum(np.arange(grid.delays) + 1, grid.lag)
    before, after = totals.before[weighting] / overlap, totals.after[weighting] / overlap
    return np.asarray(np.log((after + added) / (before + added * early_share)))


def _rescaled(totals: Totals, pooled: Floats, grid: Grid) -> Floats:
    """The pool's log factors, times the region's ratio of observed to expected late reports at like delays.

    No single long delay has enough reports to show that a region is slower than the pool, but many do.
    """
    log_delays = np.log(np.arange(grid.delays) + grid.link / 2)
    kernel = np.exp(-0.5 * ((log_delays[:, None] - log_delays) / _BANDWIDTH) ** 2) / (grid.link * grid.lag)
    before, after = totals.before[0], totals.after[0]
    observed = np.maximum((after - before) @ kernel, 0)
    expected = np.maximum((after * (1 - np.exp(-pooled))) @ kernel, 0)
    ratio = (observed + _PRIOR_RATIO_REPORTS) / (expected + _PRIOR_RATIO_REPORTS)
    return np.where(pooled > 0, pooled * ratio, pooled)


def _moved(factors: Floats, start: Floats, end: Floats) -> Floats:
    """Log factors after a change like that from `start` to `end`: in proportion, unless `start` is near 0."""
    scale = np.clip((np.abs(factors) + 1e-3) / (np.abs(start) + 1e-3), 0, 2)
    moved = factors + scale * (end - start)
    return np.where((factors >= 0) & (end >= 0), np.maximum(moved, 0), moved)


def _extrapolate(factors: Floats, seen: int, link: int) -> None:
    """Fill in the log factors after the first `seen`, continuing the level of the last third of those."""
    decay = (np.arange(factors.size) + float(link)) ** -_TAIL_POWER
    last = slice(2 * seen // 3, seen)
    factors[seen:] = decay[seen:] * max(factors[last].sum(), 0) / decay[last].sum()
