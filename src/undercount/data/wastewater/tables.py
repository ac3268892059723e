"""Finds the columns of wastewater samples, splits them from the counts, and keeps those of one disease."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from undercount.data.diseases import lists_diseases, select_among_files, wanted_disease
from undercount.data.files.table import Column, Table
from undercount.data.options import RENAMED_ROLES, ReadOptions
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold, is_total, vocabulary
from undercount.errors import InputError

# What follows a header in brackets, as in "Concentration (copies/L)".
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]\s*$")


def split_samples(tables: list[Table], options: ReadOptions) -> tuple[list[Table], list[Table]]:
    """The tables of counts, and those of samples. A table that has both gives its columns to each."""
    of_counts, of_samples, unused = [], [], []
    for table in tables:
        columns, own = find_sample_columns(table), options.with_own(table.own_options)
        if not _holds_samples(table, columns, own):
            of_counts.append(table)
            continue
        counted = [column for column in table.other_columns(columns.used) if _is_count(column, own)]
        if not options.takes_samples:
            if counted or own.counts:
                of_counts.append(table)
            else:
                unused.append(f"{table.name}: {columns.measured[0].header!r} is a measurement of wastewater")
            continue
        if counted:
            # Without sites, the population is also the region's.
            taken = [column for column in columns.used if columns.site or column is not columns.population]
            of_counts.append(replace(table, columns=table.other_columns(taken)))
        of_samples.append(replace(table, columns=table.other_columns(counted)))
    if unused and not of_counts:
        raise InputError(f"{unused[0]}, which this command cannot use. Give it a file of counts.")
    for problem in unused:
        of_counts[0].warnings.append(f"{problem}, which this command does not use.")
    return of_counts, of_samples


@dataclass(frozen=True)
class SampleColumns:
    """Each is None, or empty, if the table lacks it. vocabulary.toml says what they hold."""

    load: Column | None
    concentration: Column | None
    flow: Column | None
    population: Column | None
    lod: Column | None
    loq: Column | None
    below_limit: Column | None
    detected: Column | None
    flag: Column | None
    unit: Column | None
    site: Column | None
    method_change: Column | None
    methods: tuple[Column, ...]

    @property
    def measured(self) -> list[Column]:
        """Those that hold amounts of virus."""
        return [column for column in (self.load, self.concentration) if column]

    @property
    def used(self) -> list[Column]:
        return [*(each for each in vars(self).values() if isinstance(each, Column)), *self.methods]


def _holds_samples(table: Table, columns: SampleColumns, options: ReadOptions) -> bool:
    # A list of patients may have a viral load too.
    is_of_people = any(
        meaning.has("age", "stratum", "person") and meaning.only("age", "stratum", "person", "band")
        for meaning in (meaning_of(column.header) for column in table.columns if fold(column.header) != "id")
    )
    measured = [column for column in columns.measured if not _is_named_as_series(column, options)]
    return bool(measured) and not options.layout and not is_of_people


def _is_named_as_series(column: Column, options: ReadOptions) -> bool:
    return any(
        fold(column.header) in map(fold, headers)
        for role, headers in options.headers.items()
        if role not in ("date", "region", "population", *RENAMED_ROLES)
    )


def _is_count(column: Column, options: ReadOptions) -> bool:
    meaning = meaning_of(column.header)
    is_series = meaning.subject or meaning.has("visits", "syndrome")
    is_count = column.holds_numbers and bool(is_series) and not meaning.has("wastewater")
    return is_count or _is_named_as_series(column, options)


def select_samples(
    tables: list[Table], options: ReadOptions, of_counts: str | None, has_counts: bool
) -> tuple[list[Table], str | None]:
    """The samples of one disease, and that disease if they name it. The counts name `of_counts`."""
    wanted = wanted_disease(options)
    # The name in a user's own disease file need not be one that we know.
    expected = of_counts or (wanted if wanted in vocabulary()["diseases"] else None)
    tables, named = select_among_files(tables, replace(options, disease=of_counts or options.disease))
    if has_counts and named and expected and named != expected:
        raise InputError(
            f"{tables[0].name}: has samples of {named}, but the counts are of {expected}. "
            f"Give samples of {expected}, or leave the file out."
        )
    if has_counts and named and not expected:
        tables[0].warnings.append(f"Has samples of {named}, so the counts are taken to be of {named} too.")
    return [_without_subtypes(table) for table in tables], named


def _without_subtypes(table: Table) -> Table:
    """Where a disease's subtypes are listed, only the rows of their sum, such as "Influenza A+B"."""
    targets = columns_for(table, "target") or list(filter(lists_diseases, table.columns))
    if not targets:
        return table
    column = targets[0]
    labels = list({fold(label): label for label in column.distinct if label}.values())
    if len(labels) < 2:
        return table
    sums = [label for label in labels if "+" in label or is_total(label)]
    sums = sums or [label for label in labels if fold(label) == meaning_of(label).disease]
    if len(sums) != 1:
        raise InputError(
            f"{table.name}: has {', '.join(labels[:8])} in {column.header!r}, and no one sum of them. "
            'Keep the rows of one, or add rows of their sum with a name such as "Influenza A+B".'
        )
    others = ", ".join(label for label in labels if label != sums[0])
    table.notes.append(f"The sum {sums[0]} was read, and not {others}.")
    return table.keep(column.where(lambda label: fold(label) == fold(sums[0])))


def find_sample_columns(table: Table) -> SampleColumns:
    def first(role: str) -> Column | None:
        return next(iter(columns_for(table, role)), None)

    def amount(role: str) -> Column | None:
        found = [column for column in columns_for(table, role) if column.sample or any(column.distinct)]
        if found and role in ("load", "concentration"):
            # Refuses two columns of one name.
            table.find(found[0].header)
        return found[0] if found else None

    return SampleColumns(
        load=amount("load"),
        concentration=amount("concentration"),
        flow=amount("flow"),
        population=amount("population"),
        lod=amount("lod"),
        loq=amount("loq"),
        below_limit=first("below_limit"),
        detected=first("detected"),
        flag=first("flag"),
        unit=first("unit"),
        site=first("site"),
        method_change=first("method_change"),
        methods=tuple(columns_for(table, "method")),
    )


def columns_for(table: Table, role: str) -> list[Column]:
    """The columns that have one of a role's headers, in the order of the vocabulary."""
    keys = [(_key(column.header), column) for column in table.columns]
    return [column for header in vocabulary()["samples"][role] for key, column in keys if key == header]


def unit_in_header(column: Column) -> str:
    """What the header has in brackets, or else nothing."""
    found = _BRACKETS.search(column.header)
    return found[1] if found else ""


@lru_cache(maxsize=4096)
def _key(header: str) -> str:
    """A header's words, without a unit in brackets, a disease's name, or a word for wastewater or a log."""
    key = "_".join(re.findall(r"[^\W_]+", fold(_BRACKETS.sub("", header))))
    key = re.sub(r"^(log_?10|log|ln)_|_(log_?10|log|ln)$", "", key)
    disease = meaning_of(header).disease
    names = sorted(vocabulary()["diseases"][disease], key=len, reverse=True) if disease else []
    for word in [*names, *vocabulary()["samples"]["medium"]]:
        key = re.sub(rf"(^|_){word}(_19)?(?=_|$)", "", key).strip("_") or key
    return key
