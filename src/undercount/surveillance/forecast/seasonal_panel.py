"""The seasonal member's data: every region's and season's weekly values on one scale.

Arrays have the shape (rows, weeks), with NaN for an unknown week. The scale is that of Flusion (Ray et al.
2025): the fourth root, over that of the row's usual peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.counts import Counts
from undercount.surveillance.forecast.weeks import TARGETS, weekly

POWER = 0.25
_MOST_WEEKS = 16 * 52
# A row's usual peak is this quantile of its last so many known weeks.
_PEAK_LEVEL, _PEAK_WEEKS = 0.95, 130
# Added to counts before the root, which is otherwise infinitely steep at zero.
OFFSET = 1.0
_LEAST_DAYS = 4


class Row(NamedTuple):
    """What a row of the panel holds."""

    region: str
    series: str
    # Whether it is from the history, and is not the same measure as the region's own series of that name.
    is_apart: bool = False


@dataclass(frozen=True)
class Panel:
    """A row for each series of each region.

    Attributes:
        last_day: That of the last week.
        rows: Those of the regions to forecast come first.
        own_rows: How many those are.
        levels: The scaled values.
        peaks: What each row was divided by, before the root.
    """

    last_day: int
    rows: list[Row]
    own_rows: int
    levels: Floats
    peaks: Floats

    @cached_property
    def kinds(self) -> Ints:
        """A number that rows share if they hold the same measure."""
        return np.array([2 * list(TARGETS).index(row.series) + row.is_apart for row in self.rows])

    @cached_property
    def visits(self) -> Floats:
        """For each row of counts, the scaled visit shares of its region."""
        by_row = dict(zip(self.rows, self.levels, strict=True))
        unknown = np.full(self.levels.shape[1], np.nan)
        return np.array(
            [
                unknown
                if row.series == "visit_share"
                else by_row.get(Row(row.region, "visit_share"), unknown)
                for row in self.rows
            ]
        )

    def values(self, levels: Floats, row: int) -> Floats:
        """From the scale of one row back to its counts."""
        return np.asarray(np.maximum(np.maximum(levels, 0) ** (1 / POWER) * self.peaks[row] - OFFSET, 0))


def build_panel(regions: Sequence[Counts], earlier: Sequence[Counts], last_day: int) -> Panel:
    """Where `earlier` has more weeks of a region's own series, they fill the gaps in its row."""
    weeks = min(_MOST_WEEKS, (last_day - min(counts.first_day for counts in (*regions, *earlier))) // 7 + 1)

    def rows_of(some: Sequence[Counts]) -> Iterator[tuple[Row, Floats]]:
        for counts in some:
            for name in filter(counts.series.__contains__, TARGETS):
                values = weekly(counts.series[name].dated(), last_day, weeks, _LEAST_DAYS)
                yield Row(counts.region, name), np.maximum(values, 0)

    table = dict(rows_of(regions))
    own_rows, own_series = len(table), {row.series for row in table}
    for row, values in rows_of(earlier):
        if row.series in own_series and not _continues(table.get(row), values):
            row = row._replace(is_apart=True)
        table[row] = np.where(np.isnan(table[row]), values, table[row]) if row in table else values
    raised = np.array(list(table.values())) + OFFSET
    peaks = np.array([_usual_peak(values) for values in raised])
    return Panel(last_day, list(table), own_rows, (raised / peaks[:, None]) ** POWER, peaks)


def _continues(own: Floats | None, earlier: Floats) -> bool:
    """Whether earlier values are of the same measure: they agree with the row wherever both are known."""
    if own is None:
        return False
    both = ~np.isnan(own) & ~np.isnan(earlier)
    return bool(np.abs(own - earlier)[both].sum() <= 0.1 * own[both].sum())


def _usual_peak(values: Floats) -> float:
    known = values[~np.isnan(values)][-_PEAK_WEEKS:]
    return float(np.quantile(known, _PEAK_LEVEL)) if known.size else 1.0
