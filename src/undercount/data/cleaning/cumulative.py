"""Turns running totals into counts over spans of days, also where a total restarts in each season or year."""

from dataclasses import replace

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.renamed_units import handed_over, handovers
from undercount.data.cleaning.spacing import reporting_step
from undercount.data.counts import Repair, Series
from undercount.data.layouts.raw_series import RawSeries

# A longer gap before a restart, in days, is time out of season that the new total does not cover.
_LONGEST_PAUSE = 14

# A total restarts if it falls to this share of itself, or to the second if that is just a few rows' counts.
_DEEP_FALL = 0.1
_SHALLOW_FALL = 0.6
_ROWS_OF_COUNTS = 3
# A fall to below this share is a sizeable correction.
_CORRECTION = 0.95
# A smaller total may be wiped out by a correction, unless that happens again a year on.
_LEAST_TOTAL = 20
_YEAR_DAYS = 365
_ANNIVERSARY_DAYS = 14
# A drop was an error if the total leaps back within this time.
_COMEBACK_DAYS = 60
# The parts of a region restart within this time of each other, since not all have a row at once.
_SHARED_DAYS = 120


def from_running_totals(parts: list[RawSeries], log: list[Repair]) -> Series | None:
    """Difference the summed totals of a region's units and strata. None if every cell is empty.

    Each count covers every day since the total before it, so an absent row loses nothing. A first total
    above zero began at an unknown time, and is marked as the series' opening.
    """
    parts = [part for part in map(RawSeries.without_empty_cells, parts) if part.days.size]
    if not parts:
        return None
    name = parts[0].metadata.series
    restarts = _restart_days(parts)
    parts = _unbroken(parts, restarts, log)
    days, totals = _summed_totals(parts)
    # In place, since np.diff and np.append cost several times the arithmetic, for every region.
    start = days.copy()
    np.add(days[:-1], 1, out=start[1:])
    count = totals.copy()
    count[1:] -= totals[:-1]
    if len(parts) == 1:
        _log_disagreement(parts[0], count, log)
    for day in restarts:
        row = int(np.searchsorted(days, day))
        detail = "the running total starts again from zero, as in a new season. That is no correction."
        step = reporting_step(days)
        if days[row] - days[row - 1] > max(_LONGEST_PAUSE, 2 * step):
            start[row] = day - step + 1
            detail += f" The {start[row] - days[row - 1] - 1} days between the seasons are taken as missing."
        log.append(Repair(name, day, "restarted total", detail))
    return Series(start, days, count, opening=bool(totals[0] > 0))


def _unbroken(parts: list[RawSeries], restarts: list[int], log: list[Repair]) -> list[RawSeries]:
    """The parts without their restarts, and with a total that changes name counted under one name only."""
    result = [_continued(part, restarts) if restarts else part for part in parts]
    for old, new, day in handovers(parts) if len(parts) > 1 else []:
        result[old] = handed_over(result[old], day, parts[old].values[-1])
        detail = (
            f"the total of {parts[old].unit.name!r}, {parts[old].values[-1]:,.0f}, appears to go on under "
            f"{parts[new].unit.name!r}, and was counted once."
        )
        log.append(Repair(parts[old].metadata.series, day, "renamed or merged unit", detail))
    return result


def _summed_totals(parts: list[RawSeries]) -> tuple[Ints, Floats]:
    """Days and their totals. A part's total is 0 before its first row, and stands until its next."""
    if len(parts) == 1:
        return parts[0].days, parts[0].values
    days = np.unique(np.concatenate([part.days for part in parts]))
    carried_forward = [
        np.append(0.0, part.values)[np.searchsorted(part.days, days, side="right")] for part in parts
    ]
    return days, np.sum(carried_forward, axis=0)


def _log_disagreement(raw: RawSeries, count: Floats, log: list[Repair]) -> None:
    """Compare the differenced totals with any new counts beside them, on rows one step after the last."""
    if raw.stated_new is None:
        return
    is_one_step = np.diff(raw.days) == reporting_step(raw.days)
    differs = np.abs(raw.stated_new - count)[1:] > 0.5
    rows = np.flatnonzero(differs & is_one_step) + 1
    if rows.size:
        first = rows[0]
        detail = (
            f"the new and cumulative columns disagree on {rows.size:,} of {raw.days.size:,} rows, "
            f"first here ({raw.stated_new[first]:,.0f} against {count[first]:,.0f}). "
            "The cumulative one was used."
        )
        log.append(Repair(raw.metadata.series, int(raw.days[first]), "disagreement", detail))


def _restart_days(parts: list[RawSeries]) -> list[int]:
    """The days on which a region's running totals restart. No part may have an empty cell.

    Parts with most of the region's total must restart together. One that falls alone, such as "Unknown",
    has passed its counts to the others.
    """
    falls = sorted((int(part.days[row]), part.values[row - 1]) for part in parts for row in _restarts(part))
    days: list[int] = []
    for day, _ in falls:
        if days and day - days[-1] < (_SHARED_DAYS if len(parts) > 1 else 1):
            continue
        fallen = sum(total for other, total in falls if 0 <= other - day < _SHARED_DAYS)
        before = sum(part.values[part.days < day][-1:].sum() for part in parts)
        # The first to fall must matter too, or a stray correction would set the day.
        if fallen > before / 2 and _most_fall_on(day, parts):
            days.append(day)
    return days


def _continued(raw: RawSeries, restarts: list[int]) -> RawSeries:
    """The totals as they would be had they never restarted."""
    carried = np.zeros(raw.days.size)
    for row in np.unique(np.searchsorted(raw.days, restarts)).tolist():
        if 0 < row < raw.days.size and raw.values[row] < raw.values[row - 1]:
            carried[row:] += raw.values[row - 1]
    return replace(raw, values=raw.values + carried, hidden=None)


def _most_fall_on(day: int, parts: list[RawSeries]) -> bool:
    """Whether the parts that have a row on this day have, together, lost much of their total."""
    before = after = 0.0
    for part in parts:
        row = int(np.searchsorted(part.days, day))
        if 0 < row < part.days.size and part.days[row] == day:
            before += part.values[row - 1]
            after += part.values[row]
    return after < _SHALLOW_FALL * before


def _restarts(raw: RawSeries) -> list[int]:
    """The rows at which one part's total appears to restart."""
    falls = (raw.values[1:] < _SHALLOW_FALL * raw.values[:-1]).nonzero()[0] + 1
    rows = [row for row in falls.tolist() if _starts_afresh(raw, row)]
    if not rows:
        return []
    # A total that often falls otherwise is a holding place for counts not yet assigned, and has no seasons.
    if np.count_nonzero(raw.values[1:] < _CORRECTION * raw.values[:-1]) > 2 * len(rows):
        return []
    return [row for row in rows if raw.values[row - 1] >= _LEAST_TOTAL or _recurs_yearly(raw, row, rows)]


def _starts_afresh(raw: RawSeries, row: int) -> bool:
    """Whether a fall is to about zero, undoes no spike, is not undone, and is followed by new counts."""
    values = raw.values
    total = values[row - 1]
    if row < 2 or values[row] < 0 or values[row - 2] < total / 2:
        return False
    recent_count = np.diff(values[max(0, row - 5) : row]).mean()
    if values[row] > max(_DEEP_FALL * total, _ROWS_OF_COUNTS * recent_count):
        return False
    soon = values[row : max(row + 2, int(np.searchsorted(raw.days, raw.days[row] + _COMEBACK_DAYS)))]
    if _leaps_back(soon, total):
        return False
    is_recent = raw.days[-1] - raw.days[row] < _COMEBACK_DAYS
    return bool(is_recent or values[row:].max() > values[row])


def _leaps_back(values: Floats, total: float) -> bool:
    """Whether a single row restores nearly all of `total`."""
    return bool(((values[1:] >= 0.9 * total) & (np.diff(values) >= total / 2)).any())


def _recurs_yearly(raw: RawSeries, row: int, rows: list[int]) -> bool:
    days_apart = np.abs(raw.days[rows] - raw.days[row])
    return bool((np.abs(days_apart - _YEAR_DAYS) <= _ANNIVERSARY_DAYS).any())
