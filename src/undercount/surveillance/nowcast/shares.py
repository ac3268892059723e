"""Estimates what share of each recent count has been reported, for the nowcast and for the other methods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.history import ReportingHistory
from undercount.data.counts import LateReports
from undercount.surveillance.nowcast import delays
from undercount.surveillance.nowcast.delays import share_errors
from undercount.surveillance.nowcast.triangle import Triangle, common_grid

# A count is complete once it is expected to change by less than this part, and its sd is under twice that.
_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Completeness:
    """One region's recent dates, in order, with how much of each has been reported.

    Attributes:
        published: The day on which the counts stood so.
        period: The days from one date to the next.
        dates: Up to the one with no delay, which may have no count yet.
        reported: The counts so far. NaN where there is none.
        shares: The expected part of the eventual count that these are.
        log_sds: The sd of each share's log, beyond counting chance.
        correlation: Between the errors in the shares of dates that are close together.
        past_nowcasts: How many past estimates the sds rest on.
        can_fall: Whether any count was seen to be revised down.
        lists_reports: Whether a zero may only mean that no report has named the date.
    """

    published: int
    period: float
    dates: Ints
    reported: Floats
    shares: Floats
    log_sds: Floats
    correlation: float
    past_nowcasts: int
    can_fall: bool
    lists_reports: bool

    @property
    def first_incomplete(self) -> int:
        """The index of the first date that may still change, or else the number of dates."""
        may_change = (np.abs(self.shares - 1) > _NEGLIGIBLE) | (self.log_sds > 2 * _NEGLIGIBLE)
        return int(np.argmax(np.append(may_change, True)))

    def late_reports(self) -> LateReports | None:
        """The shares of the counts that may still change, if any may."""
        late = np.flatnonzero(~np.isnan(self.reported))
        late = late[late >= self.first_incomplete]
        return LateReports(self.dates[late], self.shares[late], self.log_sds[late]) if late.size else None

    def until(self, day: int) -> "Completeness":
        """Without the dates after this day."""
        kept = self.dates <= day
        return replace(
            self,
            dates=self.dates[kept],
            reported=self.reported[kept],
            shares=self.shares[kept],
            log_sds=self.log_sds[kept],
        )


def estimate_completeness(
    histories: Mapping[str, ReportingHistory], published_by: int | None = None, max_delay: int | None = None
) -> dict[str, Completeness]:
    """Estimate the delays of one series in each region, borrowing from the others.

    Args:
        histories: By region.
        published_by: Nothing published after this day is used.
        max_delay: Reports that come more than this many days after their date are left out.

    Returns:
        By region. It is empty if no count has been seen twice, and lacks any region with no recent count.
    """
    grid = common_grid(histories.values(), published_by) if histories else None
    if grid is None:
        return {}
    weights = delays.link_weights(grid)
    triangles = {region: Triangle(history, grid, max_delay) for region, history in histories.items()}
    totals = {region: delays.link_totals(triangle, weights) for region, triangle in triangles.items()}
    if not any(each.after.any() or each.before.any() for each in totals.values()):
        return {}
    pooled = delays.pooled_factors(list(totals.values()), grid)
    found = {}
    for region, triangle in triangles.items():
        known = np.flatnonzero(~np.isnan(triangle.counts[-1]))
        if not known.size or histories[region].published[0] > grid.snapshots[-1]:
            continue
        is_alone = len(triangles) == 1
        factors = delays.combined(pooled) if is_alone else delays.own_factors(totals[region], pooled, grid)
        if max_delay is not None:
            factors[:, grid.snapshots[-1] - triangle.dates >= max_delay] = 0
        errors = share_errors(triangle, factors, grid)
        in_order = slice(known[-1], None, -1)
        found[region] = Completeness(
            published=int(grid.snapshots[-1]),
            period=grid.period,
            dates=triangle.dates[in_order],
            reported=triangle.counts[-1, in_order],
            shares=np.exp(-delays.still_to_come(factors[-1:], grid.link)[0, in_order]),
            log_sds=errors.log_sds[in_order],
            correlation=errors.correlation,
            past_nowcasts=errors.nowcasts,
            can_fall=bool((triangle.later < triangle.counts).any() or (factors[-1] < -_NEGLIGIBLE).any()),
            lists_reports=histories[region].lists_reports,
        )
    return found
