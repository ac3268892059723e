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

# Before any error has been seen, a log share has this sd, times a power of the log growth still to come.
# The power is under 1, since the last few reports are relatively the least predictable.
_PRIOR_RELATIVE_SD = 0.3
_PRIOR_POWER = 0.8
_SPILL_OVER = 0.25
# The prior counts for as much as this many past nowcasts of large counts.
_PRIOR_NOWCASTS = 3.0
_PRIOR_CORRELATION = 0.6
# In links, which are usually weeks.
_HALF_LIFE = 6.0
# A past error counts for at most this many times its usual size, so that one backlog does not rule a year.
_LARGEST_ERROR = 6.0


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


class ShareErrors(NamedTuple):
    """How far the logs of the reported shares may be out, beyond counting chance.

    Attributes:
        log_sds: By delay.
        correlation: Between the errors of dates that are close together.
        nowcasts: How many past estimates these rest on.
    """

    log_sds: Floats
    correlation: float
    nowcasts: int


def share_errors(triangle: Triangle, factors: Floats, grid: Grid) -> ShareErrors:
    """Compare the growth that each past estimate expected by now with the growth that there has been.

    This is a moment estimate: the mean squared error of the log, less its Poisson part. An estimate of which
    only a part has been put to the test counts for that part, as in Wolffram et al. (2023). `factors` are the
    log development factors, with the shape (replays, delays).
    """
    growth, revisions = still_to_come(factors, grid.link), still_to_come(np.abs(factors), grid.link)
    prior_sds = _PRIOR_RELATIVE_SD * np.minimum(revisions[-1], 3) ** _PRIOR_POWER
    # A short history may not have shown revisions that come a link after those that it has shown.
    spill_over = _SPILL_OVER * np.minimum(prior_sds[: -grid.link], _PRIOR_RELATIVE_SD)
    prior_sds[grid.link :] = np.maximum(prior_sds[grid.link :], spill_over)
    # The earliest replays had no link to learn from.
    past = np.flatnonzero(revisions[:-1].any(axis=1))
    rows = grid.replays[past]
    delay_now = np.minimum(grid.periods_ago[rows, None] + np.arange(grid.delays), grid.delays)

    def since_then(to_come: Floats) -> Floats:
        padded = np.pad(to_come[past], ((0, 0), (0, 1)))
        return np.asarray(to_come[past] - np.take_along_axis(padded, delay_now, axis=1))

    share = np.exp(-since_then(growth))
    tested = (since_then(revisions) + 1e-3) / (revisions[past] + 1e-3)
    then, now = triangle.counts[rows], triangle.latest[rows]
    is_known = now + then > 0
    then, now = np.where(is_known, then, 0), np.where(is_known, now, 0)
    errors = np.log((now * share + 0.5) / (then + 0.5))
    chance = np.abs(1 - share) / (now * share + 0.5)

    usual = prior_sds**2 + 0.02**2
    largest = _LARGEST_ERROR * np.sqrt(usual + chance)
    errors = np.clip(errors, -largest, largest)
    recency = 0.5 ** (grid.periods_ago[rows, None] / max(grid.link, 7 / grid.period) / _HALF_LIFE)
    weights = is_known * recency * (usual / (usual + chance)) ** 2
    excess = np.maximum(_over_a_link((weights * (errors**2 - chance)).sum(axis=0), prior_sds, grid), 0)
    evidence = _over_a_link((weights * tested**2).sum(axis=0), np.ones(grid.delays), grid)
    variances = (excess + _PRIOR_NOWCASTS * prior_sds**2) / (evidence + _PRIOR_NOWCASTS)
    scaled = np.sqrt(weights / (variances + 1e-6))
    correlation = _correlation(errors * scaled, np.sqrt(variances) * tested * scaled, grid)
    return ShareErrors(np.sqrt(variances), correlation, past.size)


def _over_a_link(sums: Floats, sds: Floats, grid: Grid) -> Floats:
    """Averages over neighbouring delays, in proportion to the squares of `sds`. Daily sums are too noisy."""
    if grid.link == 1:
        return sums
    window, scale = np.ones(5), sds**2 + 1e-5
    return np.asarray(
        scale * np.convolve(sums / scale, window, "same") / np.convolve(np.ones(sums.size), window, "same")
    )


def _correlation(errors: Floats, sds: Floats, grid: Grid) -> float:
    """From the products of errors up to three dates apart, in the last four weeks of each replay."""
    recent = max(int(28 / grid.period), 4)
    errors, sds = errors[:, :recent], sds[:, :recent]
    products = sum(float((errors[:, lag:] * errors[:, :-lag]).sum()) for lag in (1, 2, 3))
    if_perfect = sum(float((sds[:, lag:] * sds[:, :-lag]).sum()) for lag in (1, 2, 3))
    prior_weight = _PRIOR_NOWCASTS * recent
    return float(
        np.clip((products + prior_weight * _PRIOR_CORRELATION) / (if_perfect + prior_weight), 0, 0.95)
    )
