"""Reads a table of samples into rows that each have a day, a source and a value."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from undercount.arrays import Ints
from undercount.data.columns.dates import NO_DATE
from undercount.data.columns.row_dates import read_row_dates, rows_with_data
from undercount.data.files.table import Column, Table
from undercount.data.options import ReadOptions
from undercount.data.samples import Samples, SampleSource
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold, is_missing
from undercount.data.wastewater.tables import SampleColumns, columns_for, find_sample_columns
from undercount.data.wastewater.values import Values, answers, sample_values
from undercount.errors import InputError

_SHOWN = 8


@dataclass(frozen=True)
class SampleRows:
    """The samples of one table, in its order.

    Attributes:
        table: For messages, notes and warnings.
        samples: Not yet in order of date.
        regions: For each column that may name regions, the likeliest first, each sample's cell.
        sites: Each sample's site as it is written, or empty.
    """

    table: Table
    samples: Samples
    regions: list[list[str]]
    sites: list[str]


def name_of_file(table: Table) -> str:
    return PurePath(table.name).name.split(".")[0]


def read_sample_rows(table: Table, options: ReadOptions) -> SampleRows:
    table = SideTable(table, options).table
    if not find_sample_columns(table).measured:
        raise InputError(
            f"{table.name}: has no values in a column 'load' or 'concentration'. Give the column of the "
            "amount of virus one of those names."
        )
    table, days, date_header = _dated_rows(table, options)
    # Later rows must not shape the earlier ones, as they would through a median flow.
    if options.last_day is not None and (is_in_time := days <= options.last_day).any():
        earlier = table.keep(is_in_time)
        if find_sample_columns(earlier).measured:
            table, days = earlier, days[is_in_time]
    side, columns = SideTable(table, options), find_sample_columns(table)

    def labels(column: Column | None) -> list[str]:
        texts = side.labels(column.header) if column else [""] * len(table)
        # NA is also a code of Namibia and of Navarre.
        return ["" if is_missing(text) and text != "NA" else text for text in texts]

    region_columns = _region_columns(table, columns, options)
    regions = [labels(column) for column in region_columns]
    written_sites = labels(columns.site)
    sites = _site_names(written_sites, regions[0] if regions else labels(None), name_of_file(table))
    methods = _methods(table, columns, [labels(column) for column in columns.methods], sites, days)
    groups = _numbered(zip(sites, methods, labels(columns.unit), strict=True))
    values = sample_values(table, columns, _numbered(sites), groups, options.decimal)

    has_value = values.values > 0
    if not has_value.any():
        raise InputError(f"{table.name}: no sample has a value above zero, or a limit. Add a column 'lod'.")
    if unlimited := np.count_nonzero(values.is_censored & ~has_value):
        table.warnings.append(
            f"{unlimited} sample(s) under an unknown limit were left out. Give their 'lod'."
        )
    samples = _samples(sites, methods, days, values).select(has_value)
    dated = [column for column in table.columns if column.header == date_header]
    _describe(table, columns, samples, [*dated, *region_columns, *columns_for(table, "target")])
    rows = np.flatnonzero(has_value)
    return SampleRows(
        table,
        samples,
        [[cells[row] for row in rows] for cells in regions],
        [written_sites[row] for row in rows],
    )


def _chosen(table: Table, options: ReadOptions, role: str) -> list[Column]:
    """The columns that --column names. It may instead mean those of the counts."""
    return [column for header in options.headers.get(role, ()) if (column := table.find(header))]


def _dated_rows(table: Table, options: ReadOptions) -> tuple[Table, Ints, str]:
    """The table without its rows of units, notes and totals, each row's day, and the header of the dates."""
    column = next(iter(_chosen(table, options, "date") or columns_for(table, "date")), None)
    dates = read_row_dates(table, replace(options, column=None, date_marks=None), column)
    if (dates.days == NO_DATE).any():
        return _dated_rows(rows_with_data(table, dates), options)
    # The mean of a week belongs to its middle.
    return table, dates.days - (0 if dates.lengths is None else dates.lengths // 2), dates.column.header


def _region_columns(table: Table, columns: SampleColumns, options: ReadOptions) -> list[Column]:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        meaning = meaning_of(column.header)
        return fold(column.header) != "region", meaning.has("locality"), meaning.has("code", "region_code")

    headed = [
        column
        for column in table.other_columns(columns.used)
        if (meaning := meaning_of(column.header)).has("region", "region_code")
        and meaning.only("region", "region_code", "code", "bookkeeping")
        and any(column.distinct)
    ]
    return _chosen(table, options, "region") or sorted(headed, key=rank)


def _site_names(sites: list[str], regions: list[str], file_name: str) -> list[str]:
    """A site without a name takes its region's. A name that two regions use is followed by the region."""
    pairs = list(zip(sites, regions, strict=True))
    uses = Counter(site for site, region in set(pairs) if region)
    return [
        f"{site} ({region})" if site and uses[site] > 1 else site or region or file_name
        for site, region in pairs
    ]


def _methods(
    table: Table, columns: SampleColumns, stated: list[list[str]], sites: list[str], days: Ints
) -> list[str]:
    """Each row's method. A flagged change of laboratory starts a new one at its site."""
    parts = [[cells[row] for cells in stated] for row in range(len(table))]
    changes: dict[str, set[int]] = {}
    for row in np.flatnonzero(answers(table, columns.method_change, "yes")):
        changes.setdefault(sites[row], set()).add(int(days[row]))
    for own, site, day in zip(parts, sites, days.tolist(), strict=True):
        if site in changes:
            own.append(f"laboratory {1 + sum(change <= day for change in changes[site])}")
    return [", ".join(filter(None, own)) for own in parts]


def _numbered(keys: Iterable[Hashable]) -> Ints:
    """A number for each key, from 0 in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _samples(sites: list[str], methods: list[str], days: Ints, values: Values) -> Samples:
    keys = list(zip(sites, methods, values.units, strict=True))
    people: dict[tuple[str, str, str], list[float]] = {}
    for key, size in zip(keys, values.people.tolist(), strict=True):
        people.setdefault(key, []).append(size)
    sources = tuple(SampleSource(*key, float(np.median(sizes))) for key, sizes in people.items())
    return Samples(sources, _numbered(keys), days.astype(np.int64), values.values, values.is_censored)


def _describe(table: Table, columns: SampleColumns, samples: Samples, others: list[Column]) -> None:
    sources = [samples.sources[index] for index in np.unique(samples.source)]
    table.notes.append(
        f"Wastewater is read from {_listed([repr(column.header) for column in columns.used])}: "
        f"{len(samples):,} samples from {len({source.site for source in sources})} site(s), of which "
        f"{np.count_nonzero(samples.is_censored):,} are under a limit. "
        f"Units: {'; '.join(dict.fromkeys(source.unit for source in sources))}."
    )
    if empty := len(table) - len(samples):
        table.notes.append(f"{empty:,} row(s) have no value.")
    if ignored := [repr(column.header) for column in table.other_columns([*columns.used, *others])]:
        table.notes.append(f"Not used for wastewater: {_listed(ignored, _SHOWN)}.")


def _listed(names: Sequence[str], most: int | None = None) -> str:
    shown = names[:most]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(shown) < len(names) else "")


def joined(parts: Iterable[Samples | None]) -> Samples | None:
    """All these samples in order of date, each once, with only the sources that have any. None if empty."""
    sources: dict[tuple[str, str, str], SampleSource] = {}
    rows = set()
    for part in filter(None, parts):
        columns = (part.source, part.days, part.values, part.is_censored)
        for index, day, value, is_censored in zip(*(column.tolist() for column in columns), strict=True):
            source = part.sources[index]
            sources.setdefault(source[:3], source)
            rows.add((day, source[:3], value, is_censored))
    if not rows:
        return None
    numbers = {key: number for number, key in enumerate(sorted(sources))}
    days, keys, values, censored = zip(*sorted(rows), strict=True)
    return Samples(
        tuple(sources[key] for key in numbers),
        np.array([numbers[key] for key in keys], dtype=np.int64),
        np.array(days, dtype=np.int64),
        np.array(values, dtype=np.float64),
        np.array(censored, dtype=np.bool_),
    )


def within(samples: Samples | None, first_day: int | None, last_day: int | None) -> Samples | None:
    """The samples from the first day to the last, inclusive. Either may be open."""
    if samples is None:
        return None
    keep = np.ones(len(samples), dtype=np.bool_)
    if first_day is not None:
        keep &= samples.days >= first_day
    if last_day is not None:
        keep &= samples.days <= last_day
    return samples if keep.all() else joined([samples.select(keep)])
