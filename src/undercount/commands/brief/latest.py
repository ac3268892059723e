"""Finds each region's latest week, with the reports that are still to come."""

from collections.abc import Sequence

import numpy as np

from undercount.arrays import Floats
from undercount.commands.brief.entry import Latest
from undercount.commands.shared.call import Call
from undercount.data.counts import Counts, Series
from undercount.inference.estimates import quantiles
from undercount.surveillance.forecast.weeks import summable, weekly
from undercount.surveillance.late_reporting import LateReporting
from undercount.surveillance.nowcast.nowcaster import Nowcaster
from undercount.surveillance.nowcast.options import NowcastOptions

# The series to show, in order of preference. Admissions depend least on who gets tested.
_PREFERRED = ("admissions", "cases", "visit_share", "deaths")
# One that ends more days than this before another gives way to it.
_MOST_LAG = 14


def latest_weeks(call: Call, regions: Sequence[Counts], late: LateReporting) -> dict[str, Latest]:
    """By region, for those that have a count or a share of visits."""
    shown = {counts.region: name for counts in regions if (name := _series_to_show(counts))}
    revised = {name for name in shown.values() if name in late.histories and late.mean_delay is None}
    nowcasts = {name: _nowcasts(call, late, name) for name in revised - {"visit_share"}}
    found = {}
    for counts in regions:
        if name := shown.get(counts.region):
            nowcast = nowcasts.get(name, {}).get(counts.region)
            found[counts.region] = nowcast or _scaled_up(counts, name)
    return found


def completed_series(counts: Counts, name: str) -> Series:
    """With late reports made up, and in a form whose weeks can be summed."""
    return summable(counts.completed().series.get(name, counts.series[name]), name)


def _series_to_show(counts: Counts) -> str | None:
    ends = {
        name: int(counts.series[name].end[-1])
        for name in _PREFERRED
        if name in counts.series and len(counts.series[name].dated())
    }
    current = [name for name, end in ends.items() if end >= max(ends.values()) - _MOST_LAG]
    # A column of nothing but zeros is usually one that the region does not fill in.
    return next((name for name in current if counts.total(name)), current[0] if current else None)


def _scaled_up(counts: Counts, name: str) -> Latest:
    """The last week that is complete enough to use, divided by the share of it that is in."""
    completed = completed_series(counts, name)
    day = int(completed.end[-1])
    reported, corrected = (
        # Rounding undoes the error of spreading counts over days and adding them up again.
        round(float(weekly(series, day, weeks=1, least_days=1)[0]), 9)
        for series in (summable(counts.series[name], name), completed)
    )
    is_known = name in counts.late_reports and np.isfinite(counts.late_reports[name].shares).all()
    return Latest(name, day, reported, corrected if is_known else None, None)


def _nowcasts(call: Call, late: LateReporting, name: str) -> dict[str, Latest]:
    """The sum of the last seven days as `nowcast` gives it, for each region that has all seven."""
    window = call.read_options()
    cut = {
        region: history.between(window.first_day, window.last_day)
        for region, history in late.histories[name].items()
    }
    histories = {region: history for region, history in cut.items() if history.dates.size}
    if not histories:
        return {}
    nowcaster = Nowcaster(histories, NowcastOptions(sum_days=7), call.seed, window.last_day)
    found = {}
    for region, completeness in nowcaster.completeness(window.published_by).items():
        if completeness.period not in (1, 7):
            continue
        week = nowcaster.nowcast(region, completeness)
        # A week with a missing day has no sum, and the last that has one may be long ago.
        if week.dates.size and week.dates[-1] == completeness.dates[-1]:
            band: Floats = quantiles(week.draws[:, -1])
            found[region] = Latest(name, int(week.dates[-1]), float(week.reported[-1]), float(band[0]), band)
    return found
