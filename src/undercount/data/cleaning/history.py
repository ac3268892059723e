"""A series' counts as they stood on each day of publication, which is what a nowcast learns from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.layouts.raw_series import RawSeries


@dataclass(frozen=True)
class ReportingHistory:
    """One region's new counts of one series, as they stood on each day of publication.

    This is the reporting triangle, cumulated over the delay. No repair has been made to it. Think of a
    matrix with a row for each version and a column for each date. That would grow with the square of the
    series' length, so only the cells in which a date's count changed are kept.

    Attributes:
        published: The day on which each version was published, in order.
        dates: The last day that each count covers, in order.
        cells: Where a count changed, in order, each as its column times the number of versions plus its row.
        values: The count from each of those cells on. NaN if the date then had none.
        lists_reports: Whether the file lists the reports that were added, and not versions. A date that is
            absent then has had none.
    """

    published: Ints
    dates: Ints
    cells: Ints
    values: Floats
    lists_reports: bool = False

    def at(self, versions: Ints | int, columns: Ints) -> Floats:
        """The counts at these places in `published` and `dates`, which broadcast.

        They are NaN where a date had no count yet, and where either place is -1.
        """
        return _standing(self.cells, self.values, columns * self.published.size, versions)

    def on_day(self, day: int) -> Floats:
        """The count of every date as it stood on one day."""
        return self.at(int(self.published.searchsorted(day, side="right")) - 1, np.arange(self.dates.size))

    def on_grid(self, published: Ints, dates: Ints) -> Floats:
        """The counts as they stood on other days. `dates` are in order, and include all of its own."""
        versions = np.searchsorted(self.published, published, side="right") - 1
        counts = np.full((published.size, dates.size), np.nan)
        counts[:, np.searchsorted(dates, self.dates)] = self.at(versions[:, None], np.arange(self.dates.size))
        return counts

    def first_published(self) -> dict[int, int]:
        """For each date that ever had a count, the day on which it first did."""
        columns, versions = np.divmod(self.cells[~np.isnan(self.values)], self.published.size)
        columns, first = np.unique(columns, return_index=True)
        return dict(zip(self.dates[columns].tolist(), self.published[versions[first]].tolist(), strict=True))

    def between(self, first: int | None, last: int | None) -> "ReportingHistory":
        """The history of the dates from `first` to `last`, where None is no limit."""
        start = 0 if first is None else int(np.searchsorted(self.dates, first))
        stop = self.dates.size if last is None else int(np.searchsorted(self.dates, last, side="right"))
        kept = slice(*self.cells.searchsorted([start * self.published.size, stop * self.published.size]))
        cells = self.cells[kept] - start * self.published.size
        return replace(self, dates=self.dates[start:stop], cells=cells, values=self.values[kept])


def is_revised(raw_series: Sequence[RawSeries]) -> bool:
    """Whether some date was published on more than one day."""
    pairs = np.concatenate([[raw.days, raw.publication_days] for raw in raw_series], axis=1)
    days, published = pairs[:, np.argsort(pairs[0], kind="stable")]
    return bool(((np.diff(days) == 0) & (np.diff(published) != 0)).any())


def reporting_history(raw_series: Sequence[RawSeries]) -> ReportingHistory:
    """Sum the histories of a region's units and strata. All are of one series, and have versions."""
    published = np.unique(np.concatenate([raw.publication_days for raw in raw_series]))
    dates = np.unique(np.concatenate([raw.days for raw in raw_series]))
    by_part: dict[tuple[str, tuple[str, ...]], list[tuple[Ints, Floats]]] = {}
    for raw in raw_series:
        own = dates.searchsorted(raw.days) * published.size + published.searchsorted(raw.publication_days)
        by_part.setdefault((raw.unit.name, raw.stratum), []).append((own, raw.values))
    parts = [_in_order(pieces) for pieces in by_part.values()]

    metadata = raw_series[0].metadata
    lists_reports = metadata.versions == "added"
    if lists_reports:
        cells, values = _reports_so_far(parts, published, dates)
    else:
        cells, values = _sum_of_versions(parts, published.size)
    if metadata.form == "cumulative":
        cells, values = _new_counts(ReportingHistory(published, dates, cells, values))
    is_change = np.ones(cells.size, dtype=np.bool_)
    is_change[1:] = (values[1:] != values[:-1]) | (np.diff(cells // published.size) > 0)
    return ReportingHistory(published, dates, cells[is_change], values[is_change], lists_reports)


def _standing(cells: Ints, values: Floats, column_starts: Ints, versions: Ints | int) -> Floats:
    """The value of the last cell at or before each version, among those of the same column."""
    last = cells.searchsorted(column_starts + versions, side="right") - 1
    if not cells.size:
        return np.full(last.shape, np.nan)
    is_known = (last >= 0) & (cells[last] >= column_starts)
    return np.where(is_known, values[last], np.nan)


def _in_order(pieces: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """The cells and values of several files together. Of two for one cell, the later file's is last."""
    cells, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    order = np.argsort(cells, kind="stable")
    return cells[order], values[order]


def _distinct(sorted_arrays: list[Ints]) -> Ints:
    """Like `np.unique`, but a stable sort only has to merge these."""
    cells = np.sort(np.concatenate(sorted_arrays), kind="stable")
    return np.asarray(cells[np.diff(cells, prepend=-1) > 0])


def _sum_of_versions(parts: list[tuple[Ints, Floats]], version_count: int) -> tuple[Ints, Floats]:
    """Each part's value stands until its date is published again. The sum is NaN only if they all are."""
    cells = _distinct([own for own, _ in parts])
    versions = cells % version_count
    sums, is_known = np.zeros(cells.size), np.zeros(cells.size, dtype=np.bool_)
    for own, values in parts:
        latest = _standing(own, values, cells - versions, versions)
        is_known |= ~np.isnan(latest)
        sums += np.nan_to_num(latest)
    return cells, np.where(is_known, sums, np.nan)


def _reports_so_far(parts: list[tuple[Ints, Floats]], published: Ints, dates: Ints) -> tuple[Ints, Floats]:
    """The running sum of each date's reports. A date has a count, if only 0, from the day itself."""
    column_starts, first_versions = np.arange(dates.size) * published.size, published.searchsorted(dates)
    openings = (column_starts + first_versions)[first_versions < published.size]
    cells = _distinct([openings, *(own for own, _ in parts)])
    added = np.zeros(cells.size)
    for own, values in parts:
        np.add.at(added, cells.searchsorted(own), np.nan_to_num(values))
    sums = np.concatenate([each.cumsum() for each in np.split(added, cells.searchsorted(column_starts[1:]))])
    columns, versions = np.divmod(cells, published.size)
    is_known = versions >= first_versions[columns]
    return cells[is_known], sums[is_known]


def _new_counts(totals: ReportingHistory) -> tuple[Ints, Floats]:
    """The differences of running totals. One changes when its own total does, or that of the date before."""
    version_count = totals.published.size
    cells = _distinct([totals.cells, totals.cells + version_count])
    cells = cells[cells < totals.dates.size * version_count]
    columns, versions = np.divmod(cells, version_count)
    return cells, totals.at(versions, columns) - totals.at(versions, columns - 1)
