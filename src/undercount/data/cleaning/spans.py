"""Turns the raw series of one region into counts over spans of days, by the rule that suits their form.

Rows are first reduced to the version that had been published by some day, and a row that two files give
counts once. The bounds of hidden counts are carried from the rows to the spans.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.cumulative import from_running_totals
from undercount.data.cleaning.new_counts import from_new_counts, with_absent_as_zero
from undercount.data.cleaning.rolling import are_rolling, from_rolling
from undercount.data.columns.dates import in_window
from undercount.data.counts import Repair, Series
from undercount.data.layouts.raw_series import RawSeries
from undercount.data.options import ReadOptions
from undercount.days import iso
from undercount.errors import InputError


def to_series(raw_series: Sequence[RawSeries], options: ReadOptions, log: list[Repair]) -> Series | None:
    """Sum one series over a region's units and strata, within --from and --until.

    It is not yet repaired, and is None if it has no count in that window. `log` receives whatever is changed
    or noticed.
    """
    by_part: dict[tuple[str, tuple[str, ...]], list[RawSeries]] = {}
    for raw in raw_series:
        # Cut first: nothing later may influence a result, not even by being wrong.
        if options.last_day is not None:
            raw = raw.select(raw.days <= options.last_day)
        by_part.setdefault((raw.unit.name, raw.stratum), []).append(raw)
    parts = [_merge_files(as_published(pieces, options.published_by), log) for pieces in by_part.values()]
    _require_one_form(parts)

    metadata = parts[0].metadata
    if are_rolling(raw_series):
        series = from_rolling(parts, options, log)
    elif metadata.form == "cumulative":
        series = from_running_totals(parts, log)
    elif metadata.zero_filled_range or options.absent == "zero":
        series = with_absent_as_zero(parts, options)
    else:
        series = from_new_counts(parts, options, log)
    series = _with_margins(series, parts)

    # Cut last, since the first new count in the window needs the running total before it.
    if series is not None and options.first_day is not None:
        series = series.select(in_window(series.start, options))
        log[:] = [repair for repair in log if repair.day >= options.first_day]
    return series if series is not None and len(series) else None


def as_published(pieces: Sequence[RawSeries], day: int | None = None) -> list[RawSeries]:
    """The rows of one series, unit and stratum as they stood on `day`, or by default in the end.

    There is a piece for each file, and a version in one replaces an earlier version in another. Each is
    returned without `published`, and one without versions is unchanged.
    """
    if day is not None:
        pieces = [raw if raw.published is None else raw.select(raw.published <= day) for raw in pieces]
    versioned = [raw for raw in pieces if raw.metadata.versions == "latest"]
    reduced = []
    for raw in pieces:
        if raw.metadata.versions == "latest":
            is_latest = raw.publication_days == _latest_publication(versioned, raw.days)
            raw = replace(raw.select(is_latest), published=None)
        elif raw.metadata.versions == "added":
            raw = _added_up(raw)
        reduced.append(raw)
    return reduced


def _latest_publication(pieces: list[RawSeries], days: Ints) -> Ints:
    """For each of these dates, the last day on which any of the pieces published it."""
    dates, position = np.unique(np.concatenate([raw.days for raw in pieces]), return_inverse=True)
    latest = np.full(dates.size, np.iinfo(np.int64).min)
    np.maximum.at(latest, position, np.concatenate([raw.publication_days for raw in pieces]))
    return latest[np.searchsorted(dates, days)]


def _added_up(raw: RawSeries) -> RawSeries:
    """A row for each date, with the sum of its reports."""
    raw = raw.without_empty_cells()
    if not raw.days.size:
        return replace(raw, published=None)
    _, starts = np.unique(raw.days, return_index=True)
    hidden = None
    if raw.hidden is not None:
        is_hidden = ~np.isnan(raw.hidden[:, :1])
        bounds = np.add.reduceat(np.where(is_hidden, raw.hidden, raw.values[:, None]), starts)
        hidden = np.where(np.logical_or.reduceat(is_hidden, starts), bounds, np.nan)
    sums = np.add.reduceat(raw.values, starts)
    return replace(raw.select(starts), values=sums, hidden=hidden, stated_new=None, published=None)


def _merge_files(pieces: list[RawSeries], log: list[Repair]) -> RawSeries:
    """One series with a row a day, from a piece for each file. Refuses two values for one day.

    In a line list or its like, rows of one day are different people, and all are kept.
    """
    merged = pieces[0] if len(pieces) == 1 else _concatenate(pieces)
    if merged.metadata.zero_filled_range and merged.metadata.form == "new":
        return merged
    return _without_repeats(merged, pieces, log)


def _require_one_form(raw_series: list[RawSeries]) -> None:
    """Refuse to combine new counts with running totals."""
    first = raw_series[0].metadata
    for raw in raw_series:
        if raw.metadata.form != first.form:
            raise InputError(
                f"{first.file_name} has {first.form} {first.series} and {raw.metadata.file_name} has "
                f"{raw.metadata.form} ones for the same region. Give one of the files, or convert the other."
            )


def _concatenate(pieces: list[RawSeries]) -> RawSeries:
    """All their rows, in order of date."""
    _require_one_form(pieces)
    lengths = [piece.lengths for piece in pieces if piece.lengths is not None]
    joined = replace(
        pieces[0],
        days=np.concatenate([piece.days for piece in pieces]),
        values=np.concatenate([piece.values for piece in pieces]),
        lines=np.concatenate([piece.lines for piece in pieces]),
        lengths=np.concatenate(lengths) if len(lengths) == len(pieces) else None,
        stated_new=None,
        hidden=_joined_bounds(pieces),
    )
    return joined.select(np.argsort(joined.days, kind="stable"))


def _without_repeats(merged: RawSeries, pieces: list[RawSeries], log: list[Repair]) -> RawSeries:
    """Keep the last row of each day. If its cell is empty, it takes the value of the copy before."""
    repeats_next = merged.days[1:] == merged.days[:-1]
    if not repeats_next.any():
        return merged
    # Where each merged row was written, for messages.
    order = np.argsort(np.concatenate([piece.days for piece in pieces]), kind="stable")
    piece_of_row = np.repeat(np.arange(len(pieces)), [piece.days.size for piece in pieces])[order]
    row_in_piece = np.concatenate([np.arange(piece.days.size) for piece in pieces])[order]

    def place(row: int) -> str:
        return str(pieces[piece_of_row[row]].place(row_in_piece[row]))

    metadata = merged.metadata
    values = merged.values.copy()
    for row in (np.flatnonzero(repeats_next) + 1).tolist():
        earlier, later = values[row - 1], values[row]
        if np.isnan(later):
            values[row] = earlier
        elif earlier != later and not np.isnan(earlier):
            raise InputError(
                f"{place(row - 1)} and {place(row).removeprefix(metadata.file_name + ', ')}: both give "
                f"{metadata.series} for {merged.unit.name!r} on {iso(merged.days[row])}, as {earlier:.10g} "
                f"and {later:.10g}. Delete one, or name the column that tells them apart with "
                "--column region=HEADER."
            )
        detail = f"{place(row)} repeats a row, and was counted once."
        log.append(Repair(metadata.series, int(merged.days[row]), "repeated row", detail))
    return replace(merged, values=values).select(np.append(~repeats_next, True))


def _with_margins(series: Series | None, parts: list[RawSeries]) -> Series | None:
    """The series with the margins that its parts' hidden counts leave. Margins add up, as counts do."""
    censored = [part for part in parts if part.hidden is not None]
    if series is None or not censored:
        return series
    metadata = parts[0].metadata
    margins = np.zeros((len(series), 2))
    for part in censored:
        if metadata.form == "cumulative":
            margins += _margins_of_differences(series, part.without_empty_cells())
        else:
            is_used = np.isin(part.days, series.end)
            np.add.at(margins, np.searchsorted(series.end, part.days[is_used]), _row_margins(part)[is_used])
    if metadata.window and metadata.is_mean:
        margins *= metadata.window
    return replace(series, margins=margins) if margins.any() else series


def _joined_bounds(pieces: list[RawSeries]) -> Floats | None:
    """The `hidden` of these pieces, one after another."""
    if all(piece.hidden is None for piece in pieces):
        return None
    return np.concatenate(
        [np.full((piece.days.size, 2), np.nan) if piece.hidden is None else piece.hidden for piece in pieces]
    )


def _row_margins(raw: RawSeries) -> Floats:
    """How far below and above its value each row's count can be. Shape (rows, 2)."""
    assert raw.hidden is not None
    return np.asarray(np.nan_to_num(np.abs(raw.hidden - raw.values[:, np.newaxis])))


def _margins_of_differences(series: Series, raw: RawSeries) -> Floats:
    """A difference is least where the later total is least and the earlier one most, and the reverse."""
    of_totals = _row_margins(raw)
    of_differences = of_totals.copy()
    of_differences[1:] += of_totals[:-1, ::-1]
    is_used = np.isin(raw.days, series.end)
    margins = np.zeros((len(series), 2))
    margins[np.searchsorted(series.end, raw.days[is_used])] = of_differences[is_used]
    return margins
