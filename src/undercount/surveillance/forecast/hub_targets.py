"""What hubs ask for besides coming weeks: a season's peak, the change in the rate, and final counts.

The peak is forecast by the method of analogues (Viboud et al. 2003). A simulated season is what has been
observed, then one of the forecast's paths, and then the course that an earlier season took from a like
position. The categories of change are those that FluSight defines in its model-output/README.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.days import day_of
from undercount.surveillance.weeks import LEVELS, at_levels, summable, weekly

DRAWS = 1000
_YEAR = 52
_MOST_ANALOGUES = 2000
# The sds within which an analogue is alike: weeks in the calendar, log growth, and log level against a peak.
_SHIFT_SD, _GROWTH_SD, _LEVEL_SD = 3.0, 0.3, 0.5
_GROWTH_WEEKS = 2
# This share of a usual peak is added before logs are taken, since growth from almost nothing is noise.
_FLOOR = 0.02
# This share of the draws follows no earlier season, but a growth rate that drifts and fades.
# All do so if there is no earlier season.
_UNPRECEDENTED = 0.2
_PERSISTENCE, _GROWTH_DRIFT, _GROWTH_STEP_SD = 0.75, -0.02, 0.12
# The log sd of a week's count about a smooth course, and of later revisions to an observed week.
_NOISE_SD, _REVISION_SD = 0.08, 0.03
# Spread over all weeks, so that none is impossible.
_UNFORESEEN = 0.01

CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# For horizons 0 to 3, the changes for each 100,000 people under which a week is stable, and from which the
# change is large. The hub lowered them after its 2023-24 season.
THRESHOLDS = ((0.3, 1.7), (0.5, 3.0), (0.7, 4.0), (1.0, 5.0))
_EARLIER_THRESHOLDS = ((1.0, 2.0), (1.0, 3.0), (2.0, 4.0), (2.5, 5.0))
_LOWERED = day_of("2024-08-01")
# A change of fewer admissions is stable at any rate.
_LEAST_CHANGE = 10
_GRID = (np.arange(1000) + 0.5) / 1000


class Peak(NamedTuple):
    """The probability of each of the season's weeks, and quantiles of the peak's size at LEVELS."""

    week_probabilities: Floats
    size_quantiles: Floats


def analogues(regions: Sequence[Counts], last_end: int, season_end: int, rng: np.random.Generator) -> Floats:
    """Stretches of earlier years, of every region and series, as logs of shares of the series' usual peak.

    Each runs from _GROWTH_WEEKS before the forecast's last week, which ends on `last_end`, to the season's
    end, some years earlier and moved by a random few weeks. The shape is (analogues, weeks).
    """
    length = _GROWTH_WEEKS + 1 + max(season_end - last_end, 0) // 7
    found = []
    for counts in regions:
        for name in counts.series:
            years = (last_end - counts.first_day) // (7 * _YEAR)
            usual = _usual_peak(counts, name, season_end)
            if not usual:
                continue
            weeks = (years + 2) * _YEAR
            values = weekly(summable(counts.series[name], name), last_end, weeks, least_days=4)
            logs = ndimage.convolve1d(np.log(np.maximum(values, 0) / usual + _FLOOR), [0.25, 0.5, 0.25])
            starts = weeks - 1 - _GROWTH_WEEKS - np.repeat(np.arange(1, years + 1), 10) * _YEAR
            starts += rng.normal(0, _SHIFT_SD, starts.size).round().astype(int)
            found += [logs[start : start + length] for start in starts if 0 <= start <= weeks - length]
    table = np.reshape(found, (-1, length))
    return np.asarray(rng.permutation(table[np.isfinite(table).all(axis=1)])[:_MOST_ANALOGUES])


def _usual_peak(counts: Counts, name: str, season_end: int) -> float | None:
    """The median of the highest weeks of earlier years, of which at least half must have been observed."""
    years = max((season_end - counts.first_day) // (7 * _YEAR), 1)
    series = summable(counts.series[name], name)
    by_year = weekly(series, season_end - 7 * _YEAR, years * _YEAR, least_days=4).reshape(years, _YEAR)
    observed = by_year[np.isfinite(by_year).sum(axis=1) >= _YEAR / 2]
    return max(float(np.median(np.nanmax(observed, axis=1))), 0) if observed.size else None


def season_peak(
    counts: Counts,
    name: str,
    ends: Ints,
    paths: Floats,
    season: Ints,
    earlier: Floats,
    rng: np.random.Generator,
) -> Peak:
    """One region's peak.

    Args:
        counts: With their late reports allowed for.
        name: The series.
        ends: The last days of the weeks that are forecast.
        paths: Their sample paths, with shape (draws, weeks).
        season: The last days of the weeks in which the peak can fall.
        earlier: From `analogues`.
        rng: For the draws.
    """
    past_weeks = max((ends[0] - season[0]) // 7, _GROWTH_WEEKS)
    past = np.maximum(weekly(counts.series[name], int(ends[0]) - 7, past_weeks, least_days=4), 0)
    known = np.hstack([past * rng.lognormal(0, _REVISION_SD, (len(paths), past_weeks)), paths])
    later = _continued(known, _usual_peak(counts, name, int(season[-1])), earlier, rng)
    whole = np.nan_to_num(np.hstack([known, later]))[:, (season - ends[0]) // 7 + past_weeks]
    whole = np.minimum(whole, counts.people or np.inf)
    # The jitter shares a tie among its weeks.
    week = (whole + rng.uniform(0, 0.5, whole.shape)).argmax(axis=1)
    shares = np.bincount(week, minlength=season.size) / len(paths)
    return Peak(
        (1 - _UNFORESEEN) * shares + _UNFORESEEN / season.size, np.quantile(whole.max(axis=1), LEVELS)
    )


def _continued(known: Floats, usual: float | None, earlier: Floats, rng: np.random.Generator) -> Floats:
    """The counts in the weeks after `known` (draws, weeks), to the end of the season."""
    draws, weeks = len(known), earlier.shape[1] - _GROWTH_WEEKS - 1
    floor = max(_FLOOR * (usual or 0), 1)
    logs = np.log(known + floor)
    growth = np.nan_to_num(logs[:, -1] - logs[:, -1 - _GROWTH_WEEKS])
    rates = np.empty((draws, weeks))
    rate = growth / _GROWTH_WEEKS
    for week in range(weeks):
        rate = rates[:, week] = _PERSISTENCE * rate + rng.normal(_GROWTH_DRIFT, _GROWTH_STEP_SD, draws)
    changes = rates.cumsum(axis=1)
    if len(earlier):
        level = earlier[:, _GROWTH_WEEKS]
        distance = ((growth[:, None] - (level - earlier[:, 0])) / _GROWTH_SD) ** 2
        if usual:
            distance += ((logs[:, -1:] - np.log(usual) - level) / _LEVEL_SD) ** 2
        # The Gumbel-max trick draws each row's analogue with a probability in proportion to its kernel.
        chosen = (rng.gumbel(size=distance.shape) - distance / 2).argmax(axis=1)
        follows = rng.random(draws) > _UNPRECEDENTED
        changes[follows] = (earlier[:, _GROWTH_WEEKS + 1 :] - level[:, None])[chosen[follows]]
    noise = rng.normal(0, _NOISE_SD, changes.shape)
    return np.asarray(np.maximum(np.exp(logs[:, -1:] + changes + noise) - floor, 0))


def rate_change(quantiles: Floats, latest: float, people: float, reference: int) -> Floats:
    """The probabilities of the CATEGORIES, with a row for each of the first four weeks.

    Args:
        quantiles: The forecast of admissions, with shape (weeks, LEVELS).
        latest: The admissions in the week before the first.
        people: The population.
        reference: The day on which the first week ends.
    """
    thresholds = np.array(THRESHOLDS if reference >= _LOWERED else _EARLIER_THRESHOLDS)[: len(quantiles)]
    stable, large = (thresholds * people / 1e5).T[:, :, None]
    change = at_levels(quantiles[: len(thresholds)], _GRID).round() - round(latest)
    size = np.where(abs(change) < np.maximum(stable, _LEAST_CHANGE), 0, 1 + (abs(change) >= large))
    category = 2 + np.sign(change) * size
    shares = (category[:, :, None] == np.arange(len(CATEGORIES))).mean(axis=1)
    return np.asarray((1 - _UNFORESEEN) * shares + _UNFORESEEN / len(CATEGORIES))


def final_quantiles(counts: Counts, name: str, end: int) -> Floats:
    """Quantiles at LEVELS for the week that ends on `end`, which are NaN if it was not observed.

    The latest week is that of the nowcast. For any other, a count y of which the share p is in has the median
    y / p. Its log has the variance of log p, and for a count of events also |1 - p| / y, from the chance in
    which of them have been reported. The errors of the days' shares are taken to be the same error.
    """
    if (nowcast := counts.nowcasts.get(name)) and nowcast.day == end:
        return nowcast.quantiles
    series = summable(counts.series[name], name)
    completed = summable(counts.completed().series.get(name, series.select(series.end < 0)), name)
    median = np.maximum(weekly(completed, end, 1)[0], 0)
    shares, log_sds = (
        each[(series.end > end - 7) & (series.start <= end)] for each in counts.shares_reported(name)
    )
    if not shares.size:
        return np.full(len(LEVELS), np.nan)
    variance = log_sds.mean() ** 2
    # One is added, since a count of zero may yet rise.
    offset = 0 if name == "visit_share" else 1
    if offset:
        variance += abs(1 - shares.mean()) / (median * shares.mean() + offset)
    quantiles = (median + offset) * np.exp(np.sqrt(variance) * special.ndtri(LEVELS)) - offset
    return np.asarray(np.maximum(quantiles, 0))
