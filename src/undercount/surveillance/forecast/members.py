"""The ensemble's members, each from the counts as they stood before one reference date.

Throughout, `ends` holds the last day of each week to forecast, and quantiles are at LEVELS.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts, Series
from undercount.errors import NoSignal, NumericalError
from undercount.inference.estimates import quantiles
from undercount.surveillance.analysis import Region, projected_weeks
from undercount.surveillance.forecast.seasonal import LEAST_WEEKS, Row, build_panel, seasonal_forecast
from undercount.surveillance.forecast.trend import trend_forecast
from undercount.surveillance.weeks import LEVELS, TARGETS, observed_so_far, summable, weekly
from undercount.tasks import random_stream

PER_VISITS = 10_000
# The joint model forgets within months, so older counts would only cost time.
_JOINT_DAYS = 112
_TREND_WEEKS = 156
# A series that stopped longer ago than this is not forecast.
_STALE_DAYS = 28
# The trend member ignores a past week of which fewer days are known.
_LEAST_DAYS = 4

_PATHS = 2000


def is_current(counts: Counts, name: str, reference: int) -> bool:
    """Whether a series covers at least a week, and ends recently enough to forecast at this date."""
    if name not in counts.series:
        return False
    series = counts.series[name].dated()
    return bool(len(series) and series.end[-1] >= reference - _STALE_DAYS and series.days.sum() >= 7)


def replayed_joint_member(task: tuple[Region, Ints]) -> Mapping[str, Floats]:
    """The joint model's quantiles by series for a past date, with shape (weeks, LEVELS). Empty if it fails.

    It only serves to learn the weights, so the last months are fitted, and not the whole history.
    """
    region, ends = task
    counts, since = region.counts, ends[0] - _JOINT_DAYS
    dated = {
        name: counts.series[name].dated()
        for name in counts.series
        if name in TARGETS and is_current(counts, name, ends[0])
    }
    recent = {
        name: series.select(series.start > since)
        for name, series in dated.items()
        if series.start[-1] > since
    }
    if not recent.keys() - {"visit_share"}:
        return {}
    samples = counts.wastewater and counts.wastewater.select(counts.wastewater.days > since)
    suspects = {name: each for name, each in counts.suspects.items() if name in recent}
    # Immunity from before these months is unknown here, so the population is left out.
    counts = replace(
        counts, series=recent, raw={}, population=None, wastewater=samples or None, suspects=suspects
    )
    try:
        return projected_weeks(region._replace(counts=counts).posterior(), ends)
    except (NoSignal, NumericalError, np.linalg.LinAlgError):
        return {}


def baseline_member(series: Series, ends: Ints) -> Floats:
    """The flat baseline's quantiles, with shape (weeks, LEVELS)."""
    last_day = int(series.end[-1])
    weeks = math.ceil((last_day + 1 - int(series.start[0])) / 7)
    totals = np.maximum(weekly(series, last_day, weeks, least_days=1), 0)
    return _align_to_weeks(flat_baseline(totals, _steps_needed(last_day, ends)), series, ends)


def trend_member(regions: Sequence[Counts], name: str, ends: Ints) -> Floats:
    """The pooled regression's quantiles of one series, with shape (regions, weeks, LEVELS)."""
    last_days = [int(counts.series[name].end[-1]) for counts in regions]
    longest = max((last - counts.first_day) // 7 + 1 for last, counts in zip(last_days, regions, strict=True))
    weeks = min(_TREND_WEEKS, max(2, longest))

    def weekly_table(series: str) -> Floats:
        """Shape (regions, weeks). Each region's weeks are counted back from its own last day."""
        rows = np.full((len(regions), weeks), np.nan)
        for row, counts, last_day in zip(rows, regions, last_days, strict=True):
            if counts.series.get(series):
                row[:] = weekly(counts.series[series], last_day, weeks, _LEAST_DAYS)
                row[-1] = weekly(counts.series[series], last_day, weeks=1, least_days=1)[0]
        return rows

    most_have_cases = sum("cases" in counts.series for counts in regions) > len(regions) / 2
    leading = weekly_table("cases") if name in ("deaths", "admissions") and most_have_cases else None
    by_step = trend_forecast(weekly_table(name), leading, _steps_needed(min(last_days), ends))
    return np.array(
        [
            _align_to_weeks(own, counts.series[name], ends)
            for own, counts in zip(by_step, regions, strict=True)
        ]
    )


def seasonal_member(
    regions: Sequence[Counts], earlier: Sequence[Counts], ends: Ints
) -> dict[tuple[str, str], Floats]:
    """Its quantiles by region and series, with shape (weeks, LEVELS). It is empty without a past season."""
    current = [(counts, name) for counts in regions for name in TARGETS if is_current(counts, name, ends[0])]
    last_days: dict[str, list[int]] = {}
    for counts, name in current:
        last_days.setdefault(name, []).append(int(counts.series[name].end[-1]))
    found = {}
    # Visits may be a week ahead of admissions. A region that lags behind the others gets no forecast here.
    for last_day in sorted({statistics.mode(days) for days in last_days.values()}):
        panel = build_panel(regions, earlier, last_day)
        steps = _steps_needed(last_day, ends)
        if np.count_nonzero(~np.isnan(panel.levels), axis=1).max() < LEAST_WEEKS + steps:
            continue
        by_row = dict(zip(panel.rows, seasonal_forecast(panel, steps), strict=False))
        for counts, name in current:
            series, by_step = counts.series[name], by_row[Row(counts.region, name)]
            if series.end[-1] == last_day and not np.isnan(by_step).any():
                found[counts.region, name] = _align_to_weeks(by_step, series, ends)
    return found


def as_weekly_counts(counts: Counts) -> Counts:
    """Without suspect values, with late reports made up, and with visit shares as visits in PER_VISITS."""
    counts = counts.without_suspects().completed()
    if "visit_share" not in counts.series:
        return counts
    shares = summable(counts.series["visit_share"], "visit_share")
    return replace(
        counts, series=counts.series | {"visit_share": replace(shares, count=shares.count * PER_VISITS)}
    )


def _steps_needed(last_day: int, ends: Ints) -> int:
    """The steps of seven days that it takes to get from `last_day` to the end of the forecast."""
    return max(1, math.ceil((int(ends[-1]) - last_day) / 7))


def _align_to_weeks(by_step: Floats, series: Series, ends: Ints) -> Floats:
    """From rows for 1, 2, 3... weeks after the series' last day, to rows for the weeks that end on `ends`.

    Rows are interpolated linearly. A week that has begun keeps what was observed, and only its rest is
    forecast.
    """
    weeks_ahead = (ends - series.end[-1]) / 7
    position = np.clip(weeks_ahead - 1, 0, len(by_step) - 1)
    below = by_step[np.floor(position).astype(np.int64)]
    above = by_step[np.ceil(position).astype(np.int64)]
    fraction = (position % 1)[:, None]
    interpolated = below * (1 - fraction) + above * fraction
    observed = np.maximum(observed_so_far(series, ends), 0)[:, None]
    share_to_come = np.minimum(weeks_ahead, 1)[:, None]
    return np.asarray(observed + share_to_come * interpolated)


def flat_baseline(weeks: Floats, steps: int) -> Floats:
    """A random walk from the last known week, whose steps are past changes taken both up and down.

    `weeks` are counts, with NaN where unknown. The quantiles have shape (steps, LEVELS), and a flat median.
    """
    latest = weeks[~np.isnan(weeks)][-1]
    changes = np.abs(np.diff(weeks))
    changes = changes[~np.isnan(changes)]
    symmetric = np.concatenate([changes, -changes]) if changes.size else np.zeros(1)
    # As in the hubs' programs, changes are drawn from between the observed ones.
    pool = np.quantile(symmetric, np.linspace(0, 1, _PATHS))
    increments = random_stream(0).permuted(np.tile(pool, (steps, 1)), axis=1)
    walks = np.cumsum(increments, axis=0).T
    # Mirroring each walk makes the median exactly zero.
    total_change = quantiles(np.vstack([walks, -walks]), LEVELS).T
    return np.asarray(np.maximum(latest + total_change, 0))
