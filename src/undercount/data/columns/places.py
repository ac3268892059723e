"""Finds the columns that say where a row belongs: its place, and its stratum within the place."""

from dataclasses import dataclass, field

import numpy as np

from undercount.arrays import Ints
from undercount.data.columns.grouping import count_distinct, group_numbers
from undercount.data.columns.numbers import column_counts
from undercount.data.diseases import lists_diseases
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.text.cells import says
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import is_missing
from undercount.errors import InputError

# A column of places tells this many times more rows apart. A remark on one repeated row does not.
_LEAST_GAIN = 1.2
# A column with more labels than this holds no kinds of row.
_MOST_KINDS = 6


@dataclass
class PlaceColumns:
    """The columns that say where a row belongs.

    Attributes:
        names: Of places, such as county and state.
        codes: Of the same places, such as FIPS codes.
        strata: What divides a place, such as age, sex or subtype. Counts are summed over these.
    """

    names: list[Column] = field(default_factory=list)
    codes: list[Column] = field(default_factory=list)
    strata: list[Column] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        return self.names + self.codes + self.strata


def find_places(table: Table, columns: list[Column], options: ReadOptions) -> PlaceColumns:
    """Pick the columns of places and strata by their headers, or by --column region=HEADER."""
    places = PlaceColumns()
    for column in columns:
        meaning = meaning_of(column.header)
        is_stratum = meaning.has("age", "stratum") and meaning.only("age", "stratum", "band", "indicator")
        is_first_age = meaning.has("age") and meaning.only("age", "band", "start")
        if is_stratum or is_first_age or (not meaning.has("region") and lists_diseases(column)):
            places.strata.append(column)
        elif meaning.has("region") and meaning.only("region", "bookkeeping"):
            places.names.append(column)
        elif meaning.has("region_code") or (meaning.has("region") and meaning.only("region", "code")):
            places.codes.append(column)
    if "region" in options.headers:
        return _with_chosen_names(
            table, places, [table.require(header) for header in options.headers["region"]]
        )
    if not places.names and places.codes:
        places.names.append(places.codes.pop(0))
    return places


def _with_chosen_names(table: Table, places: PlaceColumns, chosen: list[Column]) -> PlaceColumns:
    """The chosen columns name the places. Any finer place is summed within them, as a stratum is."""
    codes = []
    strata = [column for column in places.strata if column not in chosen]
    last_group = group_numbers(chosen, len(table)).max()
    for column in places.names + places.codes:
        if column in chosen:
            continue
        if group_numbers([*chosen, column], len(table)).max() > last_group:
            strata.append(column)
        else:
            codes.append(column)
    return PlaceColumns(chosen, codes, strata)


def _unlikeliness(column: Column) -> tuple[bool, bool]:
    meaning = meaning_of(column.header)
    is_kind_or_remark = meaning.has("indicator", "bookkeeping") or any(map(is_missing, column.distinct))
    return is_kind_or_remark, not meaning.has("name")


def find_unrecognised_places(
    table: Table,
    candidates: list[Column],
    keys: list[Column],
    days: Ints,
    counts: list[Column],
    options: ReadOptions,
) -> list[Column]:
    """Columns of text that must be places, since they tell apart rows of one date with different counts.

    `candidates` have no other use, and `keys` are already known to tell rows apart.
    """

    def rows_told_apart(columns: list[Column]) -> int:
        return count_distinct(group_numbers(columns, len(table)), days)

    found: list[Column] = []
    # A name suits a place better than its code does, and either better than its type.
    for column in sorted(candidates, key=_unlikeliness):
        if column.holds_numbers or column.holds_dates or not column.sample or "" in column.distinct:
            continue
        known = keys + found
        so_far = rows_told_apart(known)
        if so_far == len(table) or rows_told_apart(known + counts) == so_far:
            break
        if rows_told_apart([*known, column]) > _LEAST_GAIN * so_far:
            if _are_no_places(column, has_places=bool(keys)):
                raise which_rows(table, column, counts[0], options, "has several kinds of row for one date")
            found.append(column)
            table.warnings.append(
                f"{column.header!r} was taken to hold regions, only because it tells rows of one date apart."
            )
    return found


def _are_no_places(column: Column, *, has_places: bool) -> bool:
    """Whether the header or the labels show that taking them for places would be a wrong guess."""
    header, labels = meaning_of(column.header), column.distinct
    if (header.has("indicator") and header.only("indicator")) or any(
        says(label, "case", "not_a_case") for label in column.sample
    ):
        return True
    if len(labels) > _MOST_KINDS:
        return False
    meanings = [meaning_of(label) for label in labels]
    if any(
        each.only("stratum_label", "age", "total") and each.has("stratum_label", "age") for each in meanings
    ):
        return True
    return has_places and (all(map(str.islower, labels)) or any(each.disease for each in meanings))


def refuse_rows_of_estimates(
    table: Table, unused: list[Column], counts: Column, options: ReadOptions
) -> None:
    """Ask, if a column that is otherwise unread marks only some rows as a forecast or an estimate."""
    for column in unused:
        if not column.holds_numbers and len(labels := set(column.distinct)) <= _MOST_KINDS:
            marked = {
                each
                for each in labels
                if meaning_of(each).has("estimate") and meaning_of(each).only("estimate")
            }
            if marked and marked != labels:
                raise which_rows(table, column, counts, options, f"marks some rows as {min(marked)!r}")


def which_rows(
    table: Table, column: Column, counts: Column, options: ReadOptions, problem: str
) -> InputError:
    """The question of which labels of a column to read, with the total of each."""
    totals = np.bincount(column.codes, np.nan_to_num(column_counts(table, counts, options).values))
    listed = ", ".join(
        f"{label[:40]!r} {total:,.0f}" for label, total in zip(column.distinct[:8], totals, strict=False)
    )
    return InputError(
        f"{table.name}: {column.header!r} {problem}. The sums of {counts.header!r} are: {listed}. Choose "
        f'one, as in --keep "{column.header}={column.distinct[0]}", or several to add them up. If they are '
        f'places, add --column "region={column.header}".'
    )
