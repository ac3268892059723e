"""Reads the dates of a line list: those of each case and its report, and of admission, death or recovery."""

from typing import NamedTuple

import numpy as np

from undercount.arrays import Bools, Ints
from undercount.data.columns.dates import NO_DATE, column_dates, refuse_non_dates
from undercount.data.columns.publication import chosen_date_column, header_words, is_headed_as
from undercount.data.columns.row_dates import RowDates, date_columns
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import are_yes_or_no, mentions, says
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing

# Beyond this share of people without a date, imputed dates would shape the curve.
MOST_IMPUTED = 0.2
# A column that is emptier than this cannot show how the list grew.
_LEAST_REPORTED = 0.5

# The series that an outcome gives, with the list of its words under `people` in vocabulary.toml.
_WORDS_BY_SERIES = {"deaths": "died", "recovered": "recovered"}
OUTCOME_SERIES = ("deaths", "admissions", "recovered")


class DatePair(NamedTuple):
    """The column that dates the cases, and the one that says when each was reported. They may be one."""

    event: Column
    report: Column | None


def choose_dates(table: Table, options: ReadOptions) -> DatePair | None:
    """The user's column, else onset, else the fullest. None unless some date has a report beside it."""
    dated = date_columns(table)
    reports = [column for column in dated if _is_report(column)]
    chosen = chosen_date_column(table, options)
    if chosen and (chosen in reports or chosen not in dated):
        return DatePair(chosen, chosen) if chosen in reports else None
    events = [chosen] if chosen else [column for column in dated if _dates_cases(column)]
    pairs = [DatePair(event, report) for event in events if (report := _report_of(event, reports, dated))]
    if not pairs:
        return None
    fullest = max(pairs, key=lambda pair: (_filled(pair.event) & _filled(pair.report or pair.event)).sum())
    onsets = [
        pair
        for pair in pairs
        if _is_onset(pair.event) and pair.report is fullest.report and _lacking(pair) <= MOST_IMPUTED
    ]
    pair = onsets[0] if onsets else fullest
    assert pair.report is not None
    if others := [repr(other.event.header) for other in pairs if other is not pair]:
        why = "gives the onset" if onsets else "has the fewest empty cells"
        table.notes.append(
            f"{pair.event.header!r} {why}. To date the cases by {' or '.join(others)}, add "
            "--column date=HEADER."
        )
    if not chosen and _lacking(pair) > MOST_IMPUTED:
        table.warnings.append(
            f"{_lacking(pair):.0%} of the people have no {pair.event.header!r}, so all are dated by "
            f'{pair.report.header!r}. To keep to the first, add --column "date={pair.event.header}".'
        )
        return DatePair(pair.report, pair.report)
    if _filled(pair.report).sum() < _LEAST_REPORTED * _filled(pair.event).sum():
        table.warnings.append(
            f"Most people have no {pair.report.header!r}, so late reports cannot be allowed for."
        )
        return DatePair(pair.event, None)
    role = "is" if pair.report in reports else "serves as"
    table.notes.append(f"{pair.report.header!r} {role} the day of report.")
    return pair


def case_and_report_days(
    table: Table, dates: RowDates, report: Column, options: ReadOptions
) -> tuple[Ints, Ints]:
    """Each person's date and day of report. Where one is missing, the median delay gives it."""
    days = dates.days
    if report is dates.column:
        return days, days
    reported = column_dates(table, report, options).days
    refuse_non_dates(table, report, (table.filled_cells() > 1) & (reported == NO_DATE) & _filled(report))
    has_day, has_report = days != NO_DATE, reported != NO_DATE
    has_both = has_day & has_report
    if not has_both.any():
        return days, np.where(has_report, reported, days)
    if dates.lengths is not None and meaning_of(report.header).has("week"):
        # Weeks of report that are dated by their first days end when the weeks of the cases do.
        reported = np.where(has_report, reported + (days.max() - reported) % 7, NO_DATE)
    delay = median_delay(days, reported, options)
    event_name, report_name = repr(dates.column.header), repr(report.header)

    if dates.lengths is None:
        outcome = "are taken as reported on the later date"
        warn_of_people(
            table, has_both & (reported < days), f"have {report_name} before {event_name}, and {outcome}"
        )
        undated = has_report & ~has_day
        if undated.sum() <= MOST_IMPUTED * (has_day | has_report).sum():
            outcome = f"are dated {delay} days before their report, which is the median delay"
            warn_of_people(table, undated, f"have no {event_name}, and {outcome}")
            days = np.where(undated, reported - delay, days)
    unreported = has_day & ~has_report
    outcome = f"are taken as reported after {delay} days, which is the median delay"
    warn_of_people(table, unreported, f"have no {report_name}, and {outcome}")
    reported = np.where(unreported, np.minimum(days + delay, reported.max()), reported)
    return days, np.maximum(reported, days)


def median_delay(earlier: Ints, later: Ints, options: ReadOptions) -> int:
    """In whole days, among the people who had both dates by --as-of. Zero if there are none."""
    is_known = (earlier != NO_DATE) & (later != NO_DATE)
    if options.published_by is not None:
        is_known &= later <= options.published_by
    return max(0, round(float(np.median((later - earlier)[is_known])))) if is_known.any() else 0


def warn_of_people(table: Table, rows: Bools, predicate: str) -> None:
    """Say how many people something holds for, if any, and where the first is."""
    if rows.any():
        table.warnings.append(
            f"{np.count_nonzero(rows):,} people {predicate}. The first is on {table.row_word} "
            f"{table.lines[np.argmax(rows)]}."
        )


def is_diagnosis(column: Column) -> bool:
    """Whether a column's dates are those of a specimen, a test or a diagnosis."""
    has_word = meaning_of(column.header).has("specimen", "tests") or mentions(column.header, "diagnosis")
    return has_word and not _is_onset(column) and not _is_report(column)


def _is_report(column: Column) -> bool:
    meaning = meaning_of(column.header)
    is_of_outcome = meaning.has("deaths", "admissions", "recovered") or mentions(column.header, "outcome")
    return meaning.has("report") and not is_of_outcome


def _is_onset(column: Column) -> bool:
    return meaning_of(column.header).has("onset")


def _dates_cases(column: Column) -> bool:
    meaning = meaning_of(column.header)
    if meaning.has("report", "stamp", "deaths", "admissions", "recovered") or is_headed_as(column, "version"):
        return False
    return _is_onset(column) or is_diagnosis(column) or meaning.only("date", "event")


def _report_of(event: Column, reports: list[Column], dated: list[Column]) -> Column | None:
    """Of `dx_report_date` and `onset_report_date`, the first belongs to `dx_date`."""
    if not reports and _is_onset(event):
        reports = list(filter(is_diagnosis, dated))
    # A week or month of report is too coarse for cases that are dated by the day.
    periods = ("week", "month")
    if not meaning_of(event.header).has(*periods):
        reports = [report for report in reports if not meaning_of(report.header).has(*periods)]
    words = {word for word in header_words(event.header) if not meaning_of(word).only("date")}
    return max(
        reports,
        key=lambda report: (len(words & {*header_words(report.header)}), _filled(report).sum()),
        default=None,
    )


def _filled(column: Column) -> Bools:
    return ~column.where(is_missing)


def _lacking(pair: DatePair) -> float:
    """The share of the people with either date who lack that of the event."""
    has_event = _filled(pair.event)
    return float(1 - has_event.sum() / (has_event | _filled(pair.report or pair.event)).sum())


class EventDates(NamedTuple):
    """The day on which each person had one kind of event, or NO_DATE."""

    column: Column
    days: Ints


def series_dated_by(column: Column) -> str | None:
    """The series that a column such as `date_of_death` gives."""
    return next((name for name in OUTCOME_SERIES if meaning_of(column.header).has(name)), None)


def tells_outcome(column: Column) -> bool:
    """Whether a column such as `outcome` or `died` says who died or recovered."""
    return any(_people_with(column, word) is not None for word in _WORDS_BY_SERIES.values())


def outcome_dates(
    table: Table, cases: EventDates, last_day: int, options: ReadOptions
) -> dict[str, EventDates]:
    """By series, from columns of dates such as `date_of_death`, and from an outcome beside its date.

    An outcome without a date is placed at the median delay after its case, and by `last_day` at the latest.
    """
    events = {}
    shared = None
    for column in date_columns(table):
        series = series_dated_by(column)
        is_shared = mentions(column.header, "outcome") and series in (None, *_WORDS_BY_SERIES)
        if is_shared and any(map(tells_outcome, table.columns)):
            # `date_of_death_or_discharge` is not a date of death for everyone.
            shared = shared or _read(table, column, options)
        elif series and column is not cases.column:
            events[series] = _read(table, column, options)
    last_day = max([last_day, *(int(event.days.max()) for event in [*events.values(), shared] if event)])

    for series, word in _WORDS_BY_SERIES.items():
        stated = [rows for column in table.columns if (rows := _people_with(column, word)) is not None]
        if not stated or series == series_dated_by(cases.column):
            continue
        has_outcome = np.any(stated, axis=0)
        source = events.get(series, shared)
        days = events[series].days if series in events else np.full(len(table), NO_DATE)
        if shared:
            days = np.where(has_outcome & (days == NO_DATE), shared.days, days)
        undated = has_outcome & (days == NO_DATE)
        if source is None or (days == NO_DATE).all():
            remedy = "Give the dates in a column `date_outcome`"
            warn_of_people(
                table, undated, f"{word} on no stated date, so there is no series {series!r}. {remedy}"
            )
            continue
        delay = median_delay(cases.days, days, options)
        is_placed = undated & (cases.days != NO_DATE)
        placing = f"are placed {delay} days after their case, which is the median, or on the list's last day"
        warn_of_people(table, is_placed, f"{word} on no stated date, and {placing}")
        warn_of_people(table, undated & ~is_placed, f"{word} but have no date at all, and are left out")
        days = np.where(is_placed, np.minimum(cases.days + delay, last_day), days)
        events[series] = EventDates(source.column, days)
    return events


def _read(table: Table, column: Column, options: ReadOptions) -> EventDates:
    days = column_dates(table, column, options).days
    refuse_non_dates(
        table, column, (table.filled_cells() > 1) & (days == NO_DATE) & ~column.where(is_missing)
    )
    return EventDates(column, days)


def _people_with(column: Column, outcome: str) -> Bools | None:
    """The rows that state an outcome, "died" or "recovered". None if the column does not speak of it."""
    if says(column.header.lower().removeprefix("is_"), outcome) and are_yes_or_no(column.sample):
        return column.where(lambda cell: says(cell, "yes"))
    if not mentions(column.header, "outcome") or column.holds_dates or column.holds_numbers:
        return None
    rows = column.where(lambda cell: says(cell, outcome))
    return rows if rows.any() else None
