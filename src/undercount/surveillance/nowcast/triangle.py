"""Lines up reporting histories as triangles, on one grid of publication days and delays."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from undercount.arrays import Bools, Floats, Ints
from undercount.data.cleaning.history import ReportingHistory

# Reports are followed for half a year, and for at least this many periods of the dates.
_LONGEST_DELAY_DAYS = 182
_LEAST_DELAYS = 12
# How many snapshots are learned from: 30 weeks of daily ones, or two years of weekly ones.
_DAILY_SNAPSHOTS = 211
_OTHER_SNAPSHOTS = 105
# With fewer daily snapshots than this, each is compared with the next day's, and not the next week's.
_LEAST_FOR_WEEKDAYS = 21
_DAYS_IN_A_MONTH = 30.44


@dataclass(frozen=True)
class Grid:
    """Evenly spaced snapshots of the data, the last being the present, and the delays seen in each.

    Attributes:
        snapshots: The day of publication of each.
        exists: Whether anything was published near enough to stand for each.
        lag: The snapshots from one to the one that it is compared with, which is usually a week later.
        period: The days from one date to the next.
        last_date: The date that has no delay at present.
        delays: How many are followed. A delay is counted in periods.
    """

    snapshots: Ints
    exists: Bools
    lag: int
    period: float
    last_date: int
    delays: int

    @property
    def periods_ago(self) -> Ints:
        """For each snapshot, the periods from it to the present."""
        return np.asarray(np.rint((self.snapshots[-1] - self.snapshots) / self.period), dtype=np.int64)

    @property
    def link(self) -> int:
        """The periods from a snapshot to the one that it is compared with."""
        gaps = -np.diff(self.periods_ago)
        return max(round(self.lag * float(gaps.mean())), 1) if gaps.size else 1

    @property
    def replays(self) -> Ints:
        """The snapshots that are whole links before the present, and so on its weekday. It is the last."""
        rows = np.arange(self.snapshots.size - 1, -1, -self.lag)[::-1]
        return np.asarray(rows[self.exists[rows]])


def common_grid(histories: Collection[ReportingHistory], published_by: int | None) -> Grid | None:
    """The grid that ends with the last publication by that day, or None if there were not two by then."""
    published = np.unique(np.concatenate([history.published for history in histories]))
    if published_by is not None:
        published = published[published <= published_by]
    if published.size < 2:
        return None
    now = int(published[-1])
    dates = np.unique(np.concatenate([_dates_known(history, now) for history in histories]))
    if not dates.size:
        return None
    period = _period(dates)
    last_date = int(dates[-1]) + round(max((now - dates[-1]) // period, 0) * period)
    delays = max(int(_LONGEST_DELAY_DAYS / period), _LEAST_DELAYS)

    usual_gap = float(np.median(np.diff(published[-_OTHER_SNAPSHOTS:])))
    is_list = all(history.lists_reports for history in histories)
    is_sparse_list = is_list and np.ptp(published % 7) > 1
    if period == 1 and (usual_gap < 4 or is_sparse_list):
        if published_by is not None and is_list and published_by - now < 7:
            # In a list of reports, a day without a row is a day on which nothing was reported.
            now = last_date = published_by
        snapshots = np.arange(max(published[0], now - _DAILY_SNAPSHOTS + 1), now + 1)
        lag = 7 if snapshots.size >= _LEAST_FOR_WEEKDAYS else 1
        return Grid(snapshots, np.ones(snapshots.size, dtype=np.bool_), lag, period, last_date, delays)

    unit = max(period, 7)
    spacing = unit * max(round(usual_gap / unit), 1)
    count = min(round((now - published[0]) / spacing) + 1, _OTHER_SNAPSHOTS)
    wanted = np.rint(now - spacing * np.arange(count)[::-1]).astype(np.int64)
    nearest = published[np.abs(published - wanted[:, None]).argmin(axis=1)]
    is_near = np.abs(nearest - wanted) <= spacing / 2
    # A list of reports is known on every day, whereas a version that was not kept is lost.
    exists = is_near | is_list
    return Grid(np.where(is_near, nearest, wanted), exists, 1, period, last_date, delays)


def _dates_known(history: ReportingHistory, day: int) -> Ints:
    counts = history.on_day(day)
    return np.asarray(history.dates[counts > 0 if history.lists_reports else ~np.isnan(counts)])


def _period(dates: Ints) -> float:
    gaps = np.diff(dates)
    if not gaps.size:
        return 1
    if np.mean(gaps % 7 == 0) > 0.8:
        return float(gaps[gaps % 7 == 0].min())
    return _DAYS_IN_A_MONTH if gaps.min() >= 28 and np.median(gaps) <= 31 else 1


class Triangle:
    """One region's counts on a grid.

    Attributes:
        dates: The date that has each delay at present, so the latest comes first.
        counts: Shape (snapshots, delays): the count of the date that then had that delay. NaN if unknown.
        later: The same shape: that date's count one link later.
        latest: The same shape: that date's count at present.
    """

    def __init__(self, history: ReportingHistory, grid: Grid, max_delay: int | None = None) -> None:
        """With `max_delay`, the triangle leaves out what was reported more than that many days late."""
        self._history, self._max_delay = history, max_delay
        periods_back = grid.periods_ago[:, None] + np.arange(grid.delays)
        all_dates = grid.last_date - np.rint(np.arange(periods_back.max() + 1) * grid.period).astype(np.int64)
        position = np.rint((grid.last_date - history.dates) / grid.period).astype(np.int64)
        is_on_grid = (position >= 0) & (position < all_dates.size)
        columns = np.full(all_dates.size, -1)
        columns[position[is_on_grid]] = np.flatnonzero(is_on_grid)
        all_dates[position[is_on_grid]] = history.dates[is_on_grid]

        table = self._table(grid.snapshots, all_dates, columns)
        if not history.lists_reports:
            table[grid.exists] = _without_reversals(table[grid.exists])
        table[~grid.exists] = np.nan
        self.dates: Ints = all_dates[: grid.delays]
        self.counts: Floats = np.take_along_axis(table, periods_back, axis=1)
        self.later: Floats = np.full(self.counts.shape, np.nan)
        self.later[: -grid.lag] = np.take_along_axis(table[grid.lag :], periods_back[: -grid.lag], axis=1)
        self.latest: Floats = table[-1][periods_back]

    def _table(self, days: Ints, dates: Ints, columns: Ints) -> Floats:
        """Shape (days, dates). `columns` has each date's place in the history, or -1."""
        history = self._history
        versions = np.searchsorted(history.published, days, side="right")[:, None] - 1
        if self._max_delay is not None:
            last_counted = np.searchsorted(history.published, dates + self._max_delay, side="right") - 1
            versions = np.minimum(versions, np.maximum(last_counted, 0))
        table = history.at(versions, columns)
        if history.lists_reports:
            table[np.isnan(table) & (dates >= history.dates[0])] = 0
        return np.asarray(np.maximum(table, 0))


def _without_reversals(table: Floats) -> Floats:
    """A running median of three versions, which removes a faulty one and keeps any steady change."""
    lower, upper = np.minimum(table[:-2], table[2:]), np.maximum(table[:-2], table[2:])
    smoothed = table.copy()
    smoothed[1:-1] = np.where(np.isnan(lower), table[1:-1], np.clip(table[1:-1], lower, upper))
    return smoothed
