"""Measures the uncertainty of the reported shares by the errors of their past estimates."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats
from undercount.surveillance.nowcast.delays import still_to_come
from undercount.surveillance.nowcast.triangle import Grid, Triangle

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
    only a part has been put to the test counts for that part, as in Wolffram et al. (2023).

    Args:
        triangle: The region's counts.
        factors: Its log development factors, with the shape (replays, delays).
        grid: That of both.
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
