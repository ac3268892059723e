"""Tables with versions and reporting triangles: when each row was published, and how the rows combine."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from undercount.arrays import Floats, Ints
from undercount.data.cleaning.spacing import WEEK, reporting_step
from undercount.data.columns.dates import NO_DATE, refuse_non_dates
from undercount.data.columns.numbers import column_numbers
from undercount.data.columns.publication import Publication, header_words
from undercount.data.files.table import Column, Table
from undercount.data.layouts.raw_series import ParsedTable, RawSeries, by_series
from undercount.data.options import ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold, is_missing
from undercount.days import iso
from undercount.errors import InputError

# Along the delay, new reports rise to a peak and fall back, so that their falls add up to about the peak.
# Running totals fall only by corrections. Between these two shares of the peak, the cells could be either.
_MOST_FALL_OF_TOTALS = 0.1
_LEAST_FALL_OF_REPORTS = 0.3

_DELAY_HEADER = re.compile(
    r"(?P<stem>.*?)[ _.]*(?P<word>delay|lag|(?<![a-z])[dw])?[ _.]*(?P<over>>)?(?P<number>\d{1,3})"
    r"[ _]*(?P<unit>d|days?|w|weeks?)?[ _]*(?:\+|plus)?"
)
_LEAST_DELAYS = 3


def published_in_time(
    table: Table, publication: Publication, options: ReadOptions
) -> tuple[Table, Publication]:
    """Without the rows that were published after --as-of, which then influence nothing."""
    if options.published_by is None:
        return table, publication
    in_time = publication.days <= options.published_by
    known = publication.days[publication.days != NO_DATE]
    if known.size and known.min() > options.published_by:
        raise InputError(
            f"{table.name}: nothing in it was published before {iso(known.min())}. Give --as-of that day or "
            "a later one, or use --until to cut the dates of the counts."
        )
    column = replace(publication.column, cells=publication.column.cells.filter(in_time))
    return table.without(~in_time, "published after --as-of"), replace(
        publication, column=column, days=publication.days[in_time]
    )


def attach_publication(table: Table, parsed: ParsedTable, publication: Publication) -> None:
    """Set `published` in each raw series. Refuses a count without a day of publication."""
    has_counts = np.zeros(len(table), dtype=np.bool_)
    attached = []
    for raw in parsed.raw_series:
        rows = np.searchsorted(table.lines, raw.lines)
        has_counts[rows[~np.isnan(raw.values)]] = True
        days = publication.days[rows]
        attached.append(replace(raw, published=days).select(days != NO_DATE))
    refuse_non_dates(table, publication.column, has_counts & (publication.days == NO_DATE))
    parsed.raw_series = attached if publication.is_version else _at_ends_of_weeks(attached)


def _at_ends_of_weeks(raw_series: list[RawSeries]) -> list[RawSeries]:
    """Where weeks of events and of reports are both dated by their first days, move reports to the last."""
    delays = np.unique(np.concatenate([raw.publication_days - raw.days for raw in raw_series]))
    if not delays.size or delays[0] != 1 - WEEK or ((delays - 1) % WEEK).any():
        return raw_series
    return [replace(raw, published=raw.publication_days + WEEK - 1) for raw in raw_series]


def attach_delays(table: Table, parsed: ParsedTable, column: Column, options: ReadOptions) -> None:
    """Set `published` from a column of delays, in the unit of its header or else the step between dates."""
    meaning = meaning_of(column.header)
    unit_days = reporting_step(distinct_days(parsed.raw_series))
    if meaning.has("week"):
        unit_days = WEEK
    elif {"day", "days"} & {*header_words(column.header)}:
        unit_days = 1
    delays = np.array(column.distinct, dtype=np.int64)[column.codes] * unit_days
    attached = []
    for raw in parsed.raw_series:
        published = raw.days + delays[np.searchsorted(table.lines, raw.lines)]
        raw = replace(raw, published=published)
        if options.published_by is not None:
            raw = raw.select(published <= options.published_by)
        attached.append(raw)
    parsed.raw_series = attached


def settle_versions(
    table: Table, parsed: ParsedTable, options: ReadOptions, source: str, *, are_versions: bool
) -> None:
    """Say in the metadata how the rows of one date combine, and leave out periods that had not ended.

    Args:
        table: Receives the notes and warnings.
        parsed: Its raw series have `published`. They are put in order of date and then of publication.
        options: --counts and --absent help to read a triangle.
        source: What gave the days of publication, for messages.
        are_versions: Whether a header said that the rows are versions. If not, the values decide.
    """
    settled = []
    for same in by_series(parsed.raw_series).values():
        same = [raw.select(np.lexsort((raw.publication_days, raw.days))) for raw in same]
        metadata = same[0].metadata
        if are_versions or not _are_added(table, same, options, source):
            metadata.versions = "latest"
            table.notes.append(f"Each date has its latest version, going by {source}.")
        else:
            metadata.versions = "added"
            if metadata.dated_by == "report":
                # The reports have dates of their own, so the other dates are those of the events.
                metadata.dated_by = "event"
            table.notes.append(f"It is a reporting triangle: each date's counts are added up over {source}.")
            if not metadata.zero_filled_range:
                same = [_each_cell_once(table, raw) for raw in same]
        same = _without_unfinished_periods(table, same)
        if metadata.versions == "added":
            metadata.form = metadata.form or "new"
            metadata.zero_filled_range = _range_of_zeros(same, options)
        settled += same
    parsed.raw_series = settled


def _are_added(table: Table, same: list[RawSeries], options: ReadOptions, source: str) -> bool:
    """Whether a triangle's cells are new reports, and not running totals over the delay."""
    falls = peaks = rises = 0.0
    has_later_cells = False
    for raw in map(RawSeries.without_empty_cells, same):
        is_later_cell = (np.diff(raw.days) == 0) & (np.diff(raw.publication_days) > 0)
        if not is_later_cell.any():
            continue
        has_later_cells = True
        changes = np.diff(raw.values)[is_later_cell]
        falls -= changes[changes < 0].sum()
        rises += changes[changes > 0].sum()
        _, starts, cells = np.unique(raw.days, return_index=True, return_counts=True)
        peaks += np.maximum.reduceat(raw.values, starts)[cells > 1].sum()
    metadata = same[0].metadata
    if not has_later_cells:
        # Each date has one cell, so there is nothing to add, unless people are listed by group.
        return metadata.zero_filled_range is not None
    are_single_cases = not falls and not rises and all(not (raw.values > 1).any() for raw in same)
    if are_single_cases or falls >= _LEAST_FALL_OF_REPORTS * peaks:
        return True
    if falls <= _MOST_FALL_OF_TOTALS * peaks:
        table.warnings.append(
            f"{metadata.label} hardly ever falls from one report of a date to the next, so it was read as "
            "the total so far, and each date has its latest. If the reports should be added up, add them "
            "up in the file."
        )
        if metadata.form == "cumulative":
            # The header may mean cumulative over the delay, so the values must tell about the dates.
            metadata.form = None
        return False
    if options.counts:
        return options.counts == "new"
    raise InputError(
        f"{table.name}: cannot tell whether {metadata.label} holds what each report added to a date, or the "
        f"date's total so far, going by {source}. If it is what was added, add --counts new. If it is the "
        "total so far, give each row's day of publication in a column called as_of."
    )


def _each_cell_once(table: Table, raw: RawSeries) -> RawSeries:
    """Count a repeated row of a triangle once, and refuse two counts for one cell."""
    raw = raw.without_empty_cells()
    repeats = (np.diff(raw.days) == 0) & (np.diff(raw.publication_days) == 0)
    # Where every count is 1, each row is a person.
    if not repeats.any() or (raw.values == 1).all():
        return raw
    conflicts = np.flatnonzero(repeats & (np.diff(raw.values) != 0))
    if conflicts.size:
        row = int(conflicts[0])
        raise InputError(
            f"{raw.place(row)} and {table.row_word} {raw.lines[row + 1]}: both give the "
            f"{raw.metadata.series} of {iso(raw.days[row])} that were reported on "
            f"{iso(raw.publication_days[row])}. Add them up in one row, or name the column that tells them "
            "apart with --column region=HEADER."
        )
    table.warnings.append("Rows that repeat a date, its day of report and its count were counted once.")
    return raw.select(np.append(~repeats, True))


def _without_unfinished_periods(table: Table, same: list[RawSeries]) -> list[RawSeries]:
    """Leave out a week that was published before its last day, and so holds only some of its days."""
    newest = max((int(raw.publication_days.max()) for raw in same if raw.days.size), default=0)
    kept = []
    lost: set[int] = set()
    for raw in same:
        # Later reports complete an early cell of a triangle, whereas a later version replaces an early one.
        has_ended = raw.days <= (newest if raw.metadata.versions == "added" else raw.publication_days)
        if not has_ended.all():
            unfinished = raw.days[~has_ended & ~np.isnan(raw.values)]
            lost.update(np.setdiff1d(unfinished, raw.days[has_ended]).tolist())
            raw = raw.select(has_ended)
        kept.append(raw)
    if not any(raw.days.size for raw in kept) and lost:
        raise InputError(
            f"{table.name}: every count was published before its date. If the two columns of dates are "
            "swapped, swap their headers. Otherwise delete the column of publication."
        )
    if lost:
        more = f", as were {len(lost) - 1} more" if len(lost) > 1 else ""
        table.warnings.append(
            f"The period that ends on {iso(min(lost))} had not ended when it was published, so its count is "
            f"incomplete and was left out{more}."
        )
    return kept


def _range_of_zeros(same: list[RawSeries], options: ReadOptions) -> tuple[int, int] | None:
    """A triangle of days or weeks has no row where nothing was reported, so such a date is zero."""
    days = distinct_days(same)
    lengths = {int(length) for raw in same if raw.lengths is not None for length in np.unique(raw.lengths)}
    if options.absent or not days.size or reporting_step(days) > WEEK or lengths - {1, WEEK}:
        return None
    return int(days[0]), int(days[-1])


def distinct_days(raw_series: list[RawSeries]) -> Ints:
    """Every date that has a row, in order."""
    return np.unique(np.concatenate([raw.days for raw in raw_series]))


@dataclass(frozen=True)
class WideTriangle:
    """The cells of the columns of delays.

    Attributes:
        lines: The position in the file of each row.
        cells: Shape (rows, delays), with NaN where nothing has been reported yet.
        delays: The number in each column's header.
        unit_days: The days in one unit of delay, or None if that is the step between the table's dates.
    """

    lines: Ints
    cells: Floats
    delays: Ints
    unit_days: int | None

    def spread(self, raw: RawSeries, step: int, published_by: int | None) -> RawSeries:
        """A row for each cell that was filled by the day `published_by`. Dates are `step` days apart."""
        cells = self.cells[np.searchsorted(self.lines, raw.lines)]
        row, column = np.nonzero(~np.isnan(cells))
        published = raw.days[row] + self.delays[column] * (self.unit_days or step)
        long = replace(raw.select(row), values=cells[row, column], published=published, hidden=None)
        return long if published_by is None else long.select(published <= published_by)


def take_wide_triangle(table: Table, options: ReadOptions) -> tuple[Table, WideTriangle | None]:
    """The table with one column in place of its delays, and their cells. Other tables are left alone."""
    matches = {column: _DELAY_HEADER.fullmatch(fold(column.header)) for column in table.columns[:1000]}
    found = {column: match for column, match in matches.items() if match}
    stems = [match["stem"] for match in found.values()]
    stem = max(stems, key=stems.count, default="")
    found = {column: match for column, match in found.items() if match["stem"] == stem}
    delay_of = {column: int(match["number"]) + bool(match["over"]) for column, match in found.items()}
    columns = sorted(found, key=delay_of.__getitem__)
    delays = np.array([delay_of[column] for column in columns])
    if len(columns) < _LEAST_DELAYS or delays[0] > 1 or (np.diff(delays) != 1).any():
        return table, None
    first = found[columns[0]]
    # Without such signs, the numbers may be ages or districts.
    says_delay = first["word"] in ("delay", "lag") or (delays[0] == 0 and (first["word"] or first["unit"]))
    if options.layout or not (says_delay or _ends_in_steps(columns)):
        return table, None

    cells = np.column_stack([column_numbers(table, column, options.decimal) for column in columns])
    sums = np.where(np.isnan(cells).all(axis=1), np.nan, np.nansum(cells, axis=1))
    header = stem if meaning_of(stem).series else "value"
    table.notes.append(
        f"The columns {columns[0].header!r} to {columns[-1].header!r} are delays, and are read as {header!r}."
    )
    # A `d` before the number stands for "delay", and after it for "days".
    unit_days = {"d": 1, "w": 7}.get((first["unit"] or " ")[0])
    summed = Column(header, pa.array(sums, from_pandas=True))
    narrow = replace(table, columns=[*table.other_columns(columns), summed])
    return narrow, WideTriangle(table.lines, cells, delays, unit_days)


def _ends_in_steps(columns: list[Column]) -> bool:
    """Whether each column has more empty cells than the one before, as delays that have not passed do."""
    empty_cells = [column.where(is_missing).sum() for column in columns]
    return bool((np.diff(empty_cells) > 0).all())
