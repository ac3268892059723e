"""Gives each new count the span of days that it covers."""

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.spacing import FORTNIGHT, WEEK, reporting_step, span_lengths
from undercount.data.columns.months import day_of_month, first_day_of, is_month_end, month_of
from undercount.data.counts import Repair, Series
from undercount.data.layouts.raw_series import RawSeries
from undercount.data.options import ReadOptions
from undercount.errors import InputError

_SHORTEST_MONTH = 28
_MONTHS_DIFFER_BY = 3


def from_new_counts(parts: list[RawSeries], options: ReadOptions, log: list[Repair]) -> Series | None:
    """Sum the new counts, or levels, of a region's units and strata. None if no day has a sum.

    A count covers the days that its table states, or else one reporting step; days that none covers are
    missing. With --absent accumulated it covers every day since the count before. A level is for one day.
    """
    metadata = parts[0].metadata
    parts = [part for part in map(RawSeries.without_empty_cells, parts) if part.days.size]
    if not parts:
        return None
    days, count, lengths = parts[0].days, parts[0].values, parts[0].lengths
    if len(parts) > 1:
        days, count = _sum_where_complete(parts, options, log)
        lengths = None if lengths is None else _stated_lengths(parts, days)
    if not days.size:
        return None
    if metadata.form == "level":
        return Series(days, days, count)
    if lengths is None:
        lengths = _inferred_lengths(days, metadata.file_name, options)
    else:
        _refuse_overlap(parts[0], days, lengths)
    series = Series(days - lengths + 1, days, count)
    _log_missing_days(metadata.series, series, log)
    return series


def with_absent_as_zero(parts: list[RawSeries], options: ReadOptions) -> Series | None:
    """Sum new counts on a complete grid of periods, where an absent row or an empty cell is zero.

    The grid has the periods that the table states. Failing that it is weekly if too many rows are whole
    weeks apart for that to be chance, and otherwise daily. None if the grid is empty.
    """
    days = np.concatenate([part.days for part in parts])
    day_range = parts[0].metadata.zero_filled_range
    if day_range is None:
        if not days.size:
            return None
        day_range = (int(days.min()), int(days.max()))
    first, last_in_table = day_range
    last = last_in_table if options.last_day is None else min(last_in_table, options.last_day)
    if last < first:
        return None

    values = np.nan_to_num(np.concatenate([part.values for part in parts]))
    stated = [part.lengths for part in parts if part.lengths is not None]
    if len(stated) == len(parts) and any((lengths != WEEK).any() for lengths in stated):
        start, end = _stated_grid(days, np.concatenate(stated), first, last)
        return Series(
            start, end, np.bincount(np.searchsorted(end, days), values, end.size).astype(np.float64)
        )

    distinct = np.unique(np.append(days, first))
    are_weeks_apart = not ((distinct - first) % WEEK).any()
    states_weeks = any(part.lengths is not None and (part.lengths == WEEK).all() for part in parts)
    shows_weeks = distinct.size > 3 and (last_in_table - first) % WEEK == 0
    step = WEEK if are_weeks_apart and (states_weeks or shows_weeks) else 1

    count = np.bincount((days - first) // step, values, minlength=(last - first) // step + 1)
    end = first + step * np.arange(count.size)
    return Series(end - step + 1, end, count.astype(np.float64))


def _stated_grid(days: Ints, lengths: Ints, first: int, last: int) -> tuple[Ints, Ints]:
    """The first and last days of the rows' periods, and of the periods that fill the gaps between them.

    `days` are the last days of the rows. The grid's periods end from `first` to `last`.
    """
    if is_month_end(days).all() and (lengths == day_of_month(days)).all():
        first_month, month_after = month_of(np.array([first, last + 1]))
        edges = first_day_of(np.arange(first_month, month_after + 1))
    elif (lengths == lengths[0]).all() and not ((days - first) % lengths[0]).any():
        edges = np.arange(first + 1 - lengths[0], last + 2, lengths[0])
    else:
        edges = np.unique(np.concatenate([days - lengths + 1, days + 1, [last + 1]]))
    return edges[:-1], edges[1:] - 1


def _stated_lengths(parts: list[RawSeries], days: Ints) -> Ints:
    """The length of the period that ends on each of these days: the longest that any part states."""
    lengths = np.ones(days.size, dtype=np.int64)
    for part in parts:
        if part.lengths is not None:
            is_kept = np.isin(part.days, days)
            np.maximum.at(lengths, np.searchsorted(days, part.days[is_kept]), part.lengths[is_kept])
    return lengths


def _sum_where_complete(
    parts: list[RawSeries], options: ReadOptions, log: list[Repair]
) -> tuple[Ints, Floats]:
    """Days and their sums. A sum is known only where each part that has begun reporting has a count."""
    days, position = np.unique(np.concatenate([part.days for part in parts]), return_inverse=True)
    count = np.bincount(position, np.concatenate([part.values for part in parts])).astype(np.float64)
    parts_begun = np.searchsorted(np.sort([part.days[0] for part in parts]), days, side="right")
    is_complete = (np.bincount(position) == parts_begun) | (options.absent == "accumulated")
    for index in np.flatnonzero(~is_complete).tolist():
        detail = (
            "only some of the parts that are summed have a count, "
            f"so their {count[index]:,.0f} were left out. If the others had none, add --absent zero."
        )
        log.append(Repair(parts[0].metadata.series, int(days[index]), "incomplete sum", detail))
    return days[is_complete], count[is_complete]


def _inferred_lengths(days: Ints, file_name: str, options: ReadOptions) -> Ints:
    """The days that each row covers. Refuses rows a month or more apart, unless --absent says what to do."""
    gaps = np.diff(days)
    step = reporting_step(days)
    if options.absent == "accumulated":
        # Where no gap recurs, the commonest says nothing about the time before the first row.
        is_regular = (gaps == step).sum() > 1 or step <= FORTNIGHT or np.ptp(gaps) <= _MONTHS_DIFFER_BY
        return np.append(step if is_regular else 1, gaps)
    if step > FORTNIGHT and options.absent is None and np.median(gaps) >= _SHORTEST_MONTH:
        raise InputError(
            f"{file_name}: rows are about {np.median(gaps):.0f} days apart, and nothing says which days each "
            "covers. If the file lists only the days that had a count, add --absent zero. If each row covers "
            "all the time since the row before, up to its own date, add --absent accumulated. Otherwise give "
            "each row a start_date and an end_date."
        )
    return span_lengths(gaps, step)


def _refuse_overlap(raw: RawSeries, days: Ints, lengths: Ints) -> None:
    overlaps = lengths[1:] > np.diff(days)
    if overlaps.any():
        row = int(np.argmax(overlaps)) + 1
        raise InputError(f"{raw.place(row)}: its span overlaps the one before. Correct its dates.")


def _log_missing_days(name: str, series: Series, log: list[Repair]) -> None:
    missing_after = series.start[1:] - series.end[:-1] - 1
    for index in np.flatnonzero(missing_after > 0).tolist():
        detail = (
            f"no count for {missing_after[index]} day(s), which are taken as missing. "
            "If they were zero, or are in the next count, add --absent zero or --absent accumulated."
        )
        log.append(Repair(name, int(series.end[index]) + 1, "missing days", detail))
