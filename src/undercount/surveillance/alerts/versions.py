"""Gives the weekly totals of each published version of the counts, corrected by the nowcast of that day.

A replay, or a run after skipped days, then judges growth on what a run on each day would have seen.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Ints
from undercount.data.cleaning.history import ReportingHistory
from undercount.surveillance.alerts.growth import WeeklyTotals, weekly_totals
from undercount.surveillance.late_reporting import LateReporting


class Watch(NamedTuple):
    """The series of a region, and the first and last of its dates that are to be judged."""

    series: str
    first_day: int
    last_day: int


class KnownWeeks(NamedTuple):
    """The weeks as they stood when `day` had the latest count."""

    day: int
    weeks: WeeklyTotals | None


def weeks_as_published(late: LateReporting, watches: Mapping[str, Watch]) -> dict[str, list[KnownWeeks]]:
    """For each region that has versions, in order of publication.

    A date appears for the version that first had it, and for each later one in which it was still the latest.
    """
    histories = {
        region: late.histories[watch.series][region]
        for region, watch in watches.items()
        if region in late.histories.get(watch.series, {})
    }
    if not histories:
        return {}
    published = np.unique(np.concatenate([history.published for history in histories.values()]))
    is_needed = {region: _is_needed(each, published, watches[region]) for region, each in histories.items()}
    found: dict[str, list[KnownWeeks]] = {region: [] for region in histories}
    for index in np.flatnonzero(np.any(list(is_needed.values()), axis=0)):
        publication = int(published[index])
        versions = [late.records[region].counts(published_by=publication) for region in histories]
        # The nowcast borrows between regions, so is made for all at once.
        for version in late.applied_to([each for each in versions if each.series], publication):
            region = version.region
            series, first_day, _ = watches[region]
            if not is_needed[region][index] or series not in version.raw:
                continue
            ends = version.raw[series].end
            is_new = ends > found[region][-1].day if found[region] else ends >= first_day
            for day in ends[is_new | ((ends == ends[-1]) & (ends >= first_day))].tolist():
                counts = version if day == ends[-1] else late.records[region].counts(day, publication)
                weeks = weekly_totals(replace(counts, late_reports=version.late_reports), series)
                found[region].append(KnownWeeks(day, weeks))
    return found


def _is_needed(history: ReportingHistory, published: Ints, watch: Watch) -> Bools:
    """For each day of publication, whether it brought one of the watched dates, or ended with one."""
    # Earlier dates make no difference, and there may be years of them.
    history = history.between(min(watch.first_day, watch.last_day), None)
    is_known = ~np.isnan(history.on_grid(published, history.dates))
    latest = np.where(is_known, history.dates, 0).max(axis=1, initial=0)
    before = np.append(0, latest[:-1])
    return np.asarray((latest >= watch.first_day) & ((latest <= watch.last_day) | (before < watch.last_day)))
