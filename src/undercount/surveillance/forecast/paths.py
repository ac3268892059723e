"""Sample paths that have given quantiles, move together across regions, and add up to their total."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from undercount.arrays import Floats
from undercount.data.counts import Counts
from undercount.data.totals import total_among
from undercount.surveillance.forecast.result import PATHS
from undercount.surveillance.weeks import at_levels, summable, weekly

# Correlations come from growth over a fortnight, which is the middle of the usual horizons, in the last year.
_GROWTH_WEEKS = 2
_PAST_WEEKS = 52
# They are shrunk towards zero as if by this many further weeks without any correlation.
_SHRINKAGE_WEEKS = 5
# The most by which a region's path is scaled, so that the total's paths follow its own quantiles too.
_MOST_SCALING = 1.05


def sample_paths(
    quantiles: Mapping[str, Floats],
    regions: Sequence[Counts],
    name: str,
    rng: np.random.Generator,
    count: int = PATHS,
) -> dict[str, Floats]:
    """By region, paths (count, weeks) of one series. The same row of every region is one joint draw.

    They are tied by a Gaussian copula: a random walk across weeks, whose steps are correlated between regions
    as their past growth was. Each week's values are evenly spaced quantiles, as in a Latin hypercube. Each
    region's `quantiles` have the shape (weeks, LEVELS).
    """
    regions = [counts for counts in regions if counts.region in quantiles]
    if not regions:
        return {}
    weeks = len(quantiles[regions[0].region])
    loadings = _growth_loadings(regions, name)
    own_sds = np.sqrt(1 - (loadings**2).sum(axis=1))
    shared = rng.standard_normal((loadings.shape[1], weeks, count))
    paths = {}
    for counts, loading, own_sd in zip(regions, loadings, own_sds, strict=True):
        steps = np.tensordot(loading, shared, 1) + own_sd * rng.standard_normal((weeks, count))
        paths[counts.region] = _in_order_of(np.cumsum(steps, axis=0).T, quantiles[counts.region])
    if name == "visit_share":
        return paths
    return adding_up(paths, quantiles, regions, name)


def adding_up(
    paths: Mapping[str, Floats], quantiles: Mapping[str, Floats], regions: Sequence[Counts], name: str
) -> dict[str, Floats]:
    """Whole numbers, in which a region that is the sum of the others has the sum of their paths."""
    total = total_among([replace(counts, series={name: counts.series[name]}) for counts in regions])
    if total is None:
        return {region: own.round() for region, own in paths.items()}
    parts = {region: own for region, own in paths.items() if region != total.region}
    summed = np.sum(list(parts.values()), axis=0)
    wanted = _in_order_of(summed, quantiles[total.region])
    scaling = np.clip(wanted / np.maximum(summed, 1e-9), 1 / _MOST_SCALING, _MOST_SCALING)
    # The lowest quantile is never under what the week has already had.
    parts = {
        region: np.maximum(own * scaling, np.minimum(own, quantiles[region][:, 0])).round()
        for region, own in parts.items()
    }
    return parts | {total.region: np.sum(list(parts.values()), axis=0)}


def _in_order_of(scores: Floats, quantiles: Floats) -> Floats:
    """Evenly spaced quantiles of each week, ranked as the `scores` (paths, weeks) are."""
    ranks = scores.argsort(axis=0).argsort(axis=0)
    return at_levels(quantiles, (ranks.T + 0.5) / len(scores)).T


def _growth_loadings(regions: Sequence[Counts], name: str) -> Floats:
    """L, of shape (regions, past weeks), such that L Lᵀ off its diagonal is the correlation of log growth.

    Drawing through L needs no matrix of all pairs of regions, of which there may be thousands.
    """
    last_day = max(int(counts.series[name].end[-1]) for counts in regions)
    totals = np.array([weekly(summable(each.series[name], name), last_day, _PAST_WEEKS) for each in regions])
    logs = np.log(np.maximum(totals, 0) + (1e-4 if name == "visit_share" else 1))
    growth = logs[:, _GROWTH_WEEKS:] - logs[:, :-_GROWTH_WEEKS]
    known = np.isfinite(growth).sum(axis=1, keepdims=True)
    centred = np.nan_to_num(growth - np.nansum(growth, axis=1, keepdims=True) / np.maximum(known, 1))
    lengths = np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    return np.asarray(centred / lengths * np.sqrt(known / (known + _SHRINKAGE_WEEKS)))
