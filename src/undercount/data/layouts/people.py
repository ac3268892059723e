"""Decides which rows of a line list are cases: not those that it rules out, and each person only once."""

import numpy as np

from undercount.arrays import Bools, Ints
from undercount.data.columns.case_dates import warn_of_people
from undercount.data.columns.dates import NO_DATE
from undercount.data.columns.grouping import group_numbers
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import mentions, says
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

# One person's rows that are further apart than this, in days, are separate illnesses.
_SAME_ILLNESS_DAYS = 60
# A column in which fewer of the rows have an id of their own is that of a clinic or a household.
_LEAST_DISTINCT = 0.5


def is_id(column: Column) -> bool:
    meaning = meaning_of(column.header)
    return meaning.has("person") and meaning.only("person", "cases")


def rows_of_cases(table: Table, days: Ints, places: list[Column], options: ReadOptions) -> Bools:
    """The rows to count. `days` dates each row's case, and ids need only be unique within the `places`."""
    is_case = np.ones(len(table), dtype=np.bool_)
    chosen = [table.find(header) for header in options.keep or {}]
    findings = {column: _ruled_out(table, column) for column in table.other_columns(chosen)}
    if not any(map(_holds_classes, table.columns)):
        findings |= _only_negative(table.other_columns(chosen))
    for column, ruled_out in findings.items():
        ruled_out = ruled_out & is_case
        warn_of_people(table, ruled_out, f"are not cases, going by {column.header!r}, and are left out")
        table.set_aside(ruled_out, f"that are not cases by {column.header!r}")
        is_case &= ~ruled_out
    if ids := next(filter(is_id, table.columns), None):
        repeats = _repeats(table, ids, days, places, is_case & ~ids.where(is_missing))
        warn_of_people(
            table, repeats, f"are listed again under the same {ids.header!r}, and are counted once"
        )
        table.set_aside(repeats, f"that repeat a {ids.header!r}")
        is_case &= ~repeats
    if not is_case.any():
        raise InputError(
            f"{table.name}: nobody in it is a case. To count them all the same, choose them with --keep."
        )
    return is_case


def _ruled_out(table: Table, column: Column) -> Bools:
    """The rows that a column of classifications marks as no case. Refuses a class that is not understood."""
    if says(column.header, "not_a_case"):
        # A flag such as `deleted`.
        return column.where(lambda label: says(label, "yes"))
    if not _holds_classes(column):
        return np.zeros(len(table), dtype=np.bool_)
    # A column `status` may give the outcome of those who have one.
    unknown = column.where(
        lambda label: not says(label, "case", "not_a_case", "unknown", "died", "recovered")
    )
    unknown &= table.filled_cells() > 1
    if unknown.any():
        cases = column.where(lambda label: says(label, "case"))
        label, example = column.text(int(np.argmax(unknown))), column.text(int(np.argmax(cases | unknown)))
        raise InputError(
            f"{table.place(int(np.argmax(unknown)))}: cannot tell whether {label[:40]!r} in "
            f"{column.header!r} is a case. There are {np.count_nonzero(cases):,} without such rows, and "
            f"{np.count_nonzero(cases | unknown):,} with them. Name each class to count, as in "
            f'--keep "{column.header}={example}".'
        )
    return column.where(lambda label: says(label, "not_a_case"))


def _holds_classes(column: Column) -> bool:
    if mentions(column.header, "classification"):
        return any(says(label, "case", "not_a_case") for label in column.distinct)
    # Under any other header it takes the word itself, as in a list of cases and their contacts.
    return {"case", "contact"} <= set(map(str.casefold, column.sample))


def _only_negative(columns: list[Column]) -> dict[Column, Bools]:
    """By column of test results, the people who are negative there and positive in none."""
    results = [column for column in columns if mentions(column.header, "result")]
    is_positive = np.any([each.where(lambda label: says(label, "case")) for each in results], axis=0)
    return {each: each.where(lambda label: says(label, "not_a_case")) & ~is_positive for each in results}


def _repeats(table: Table, ids: Column, days: Ints, places: list[Column], among: Bools) -> Bools:
    """The rows whose person and illness another row has too. The fullest is kept, or else the first."""
    repeats = np.zeros(len(table), dtype=np.bool_)
    person, rows = group_numbers([ids, *places], len(table)), np.flatnonzero(among)
    if not _LEAST_DISTINCT * rows.size <= np.unique(person[rows]).size < rows.size:
        return repeats
    rows = rows[np.lexsort((days[rows], person[rows]))]
    is_later_illness = (np.diff(days[rows]) > _SAME_ILLNESS_DAYS) & (days[rows[:-1]] != NO_DATE)
    illness = np.cumsum(np.append(True, (np.diff(person[rows]) != 0) | is_later_illness))
    order = np.lexsort((rows, -table.filled_cells()[rows], illness))
    repeats[rows[order][1:]] = np.diff(illness[order]) == 0
    return repeats
