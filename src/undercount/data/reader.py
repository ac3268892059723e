"""The one way from a user's files to Counts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.data.cleaning.forms import settle_forms
from undercount.data.cleaning.plausibility import check_plausible
from undercount.data.cleaning.rates import summable
from undercount.data.cleaning.records import RawRegion
from undercount.data.cleaning.spans import as_published
from undercount.data.columns.dates import in_window
from undercount.data.columns.units import Unit
from undercount.data.counts import Counts
from undercount.data.diseases import select_among_files
from undercount.data.files.sources import open_table
from undercount.data.files.table import Column, Table, warnings_of
from undercount.data.layouts.raw_series import ParsedTable, by_series, by_unit
from undercount.data.layouts.recognise import parse_table
from undercount.data.options import RENAMED_ROLES, ReadOptions, Source
from undercount.data.place_codes import joined_units, renamed
from undercount.data.regions import choose_regions
from undercount.data.setups import open_tables
from undercount.data.side_tables.groups import read_groups
from undercount.data.side_tables.populations import find_hdi, find_populations, without_hdi
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.cells import spelling
from undercount.data.totals import sum_of_regions
from undercount.data.wastewater.places import PlacedSamples, distinct_units, place_samples, samples_of_regions
from undercount.data.wastewater.rows import read_sample_rows
from undercount.data.wastewater.tables import select_samples, split_samples
from undercount.errors import InputError, suggest
from undercount.options import as_list


@dataclass(frozen=True)
class Dataset:
    """Every region's counts, with an account of how the files were read.

    Attributes:
        regions: The cleaned counts of each region that has any, or has samples of wastewater.
        records: Each region's rows before cleaning, by its name.
        inputs: The SHA-256 of each file, by its name.
        notes: How each file was understood.
        warnings: What was assumed or left out, which the user should check.
        disease: The one that the files name, if any.
    """

    regions: list[Counts]
    records: dict[str, RawRegion]
    inputs: dict[str, str]
    notes: list[str]
    warnings: list[str]
    disease: str | None = None


def read(data: Source | Sequence[Source], options: ReadOptions) -> Dataset:
    """Read, clean and check the counts of every region.

    The paths or DataFrames may be in any layout, and are joined by region and date. Raises InputError if they
    cannot be read in just one way, or cannot be right.
    """
    tables = open_tables(data, options.encoding, options.sheet)
    named = [header for headers in options.headers.values() for header in headers]
    by_role = [options.headers[role][0] for role in RENAMED_ROLES if role in options.headers]
    side = [] if options.wastewater is None else [open_table(options.wastewater, encoding=options.encoding)]
    _require_named_columns(tables + side, [*(options.keep or {}), *by_role])
    tables, side = ([_as_chosen(table, options) for table in each] for each in (tables, side))
    tables, sampled = split_samples(tables, options)
    main_names = {table.name for table in sampled}
    sampled += side
    _require_named_columns(tables + sampled, [each for each in named if each not in by_role])
    tables, disease = select_among_files(tables, options)
    sampled, sampled_disease = select_samples(sampled, options, disease, has_counts=bool(tables))
    disease = disease or sampled_disease
    files = ", ".join(dict.fromkeys(table.name for table in tables or sampled))
    warnings: list[str] = []
    records = _records(tables, sampled, main_names, options, warnings)
    tables += sampled
    # A file of both counts and samples is here twice.
    warnings += dict.fromkeys(warnings_of(tables))

    cleaned = (record.counts() for record in records.values())
    regions = [counts for counts in cleaned if counts.series or counts.wastewater]
    if not regions:
        raise InputError(f"{files}: no region has a count. Check the columns, --from and --until.")
    if empty := sorted(records.keys() - {counts.region for counts in regions}):
        warnings.append(
            f"{len(empty)} region(s) have no counts in these dates, and are left out: {', '.join(empty[:5])}."
        )
    if sampled and not any(counts.wastewater for counts in regions):
        warnings.append(f"{sampled[0].name}: has no samples for these regions and dates.")
    if options.total is not None and options.total not in records:
        parts = [records[counts.region] for counts in regions]
        records[options.total] = sum_of_regions(options.total, parts, regions)
        regions.insert(0, records[options.total].counts())
    notes = [f"{table.name}: {' '.join(dict.fromkeys(table.notes))}" for table in tables if table.notes]
    inputs = {table.name: table.sha256 for table in tables}
    return Dataset(
        check_plausible(regions, files), records, inputs, list(dict.fromkeys(notes)), warnings, disease
    )


def _records(
    tables: list[Table], sampled: list[Table], main_names: set[str], options: ReadOptions, warnings: list[str]
) -> dict[str, RawRegion]:
    """Each region's rows and population, by name. Files of groups and populations are added to `tables`.

    `sampled` are the tables of wastewater, and `main_names` has those of them that are not from --wastewater.
    """
    parsed_tables = _parse_tables([without_hdi(table) for table in tables], options)
    has_side_table = options.group is not None or not isinstance(options.population, float | int | None)
    # Looking codes up takes a moment, which one file on its own is spared.
    if len(tables + sampled) > 1 or options.regions or has_side_table or (tables and tables[0].place_names):
        _join_places(tables, parsed_tables)
    raw_by_unit = by_unit(raw for parsed in parsed_tables for raw in parsed.raw_series)
    units = [raw_series[0].unit for raw_series in raw_by_unit.values()]
    side = None if options.group is None else SideTable(options.group, options)
    is_unnamed = len(units) == 1 and not any(parsed.has_regions for parsed in parsed_tables)
    placed, units = _with_samples(sampled, main_names, units, side, is_unnamed, options)
    groups = None
    if side is not None:
        tables.append(side.table)
        groups = read_groups(side, units)
    regions = choose_regions(units, groups, options.regions)
    sizes_in_data = {
        name: size for parsed in parsed_tables for name, size in parsed.populations.items() if size
    }
    populations = find_populations(regions, sizes_in_data, options, tables, warnings)

    # The result may be sent to another process, and needs none of the side tables.
    light_options = replace(options, population=None, group=None, wastewater=None)
    records = {}
    refusals: list[InputError] = []
    indices, samples = find_hdi(regions, tables, options), samples_of_regions(placed, regions)
    for region, population, hdi, own_samples in zip(regions, populations, indices, samples, strict=True):
        own = tuple(raw for unit in region.units for raw in raw_by_unit.get(unit.name, ()))
        own, refused = summable(region.name, own, population, sizes_in_data)
        refusals += refused
        records[region.name] = RawRegion(
            region.name, region.aliases, population, own, light_options, hdi, own_samples
        )
    if refusals and not any(record.raw_series for record in records.values()):
        raise refusals[0]
    warnings += [f"{refusal} It was left out." for refusal in refusals[:5]]
    return records


def _with_samples(
    sampled: list[Table],
    main_names: set[str],
    units: list[Unit],
    groups: SideTable | None,
    is_unnamed: bool,
    options: ReadOptions,
) -> tuple[list[PlacedSamples], list[Unit]]:
    """The samples of each table by place, and the counts' units followed by those that have only samples."""
    group_names = list(dict.fromkeys(groups.texts("region"))) if groups else []
    placed, added = [], []
    for table in sampled:
        rows = read_sample_rows(table, options.with_own(table.own_options))
        adds_units = table.name in main_names or not units
        own, new_units = place_samples(rows, units, group_names, is_unnamed=is_unnamed, adds_units=adds_units)
        placed.append(own)
        added += [renamed(unit, table.place_names) for unit in new_units]
    return placed, units + distinct_units(added)


def _parse_tables(tables: list[Table], options: ReadOptions) -> list[ParsedTable]:
    """The raw series of each table, with their forms settled."""
    parsed_tables = []
    for table in tables:
        own = options.with_own(table.own_options)
        parsed_tables.append(parsed := parse_table(table, own))
        settle_forms(table, [as_published([raw])[0] for raw in parsed.raw_series], own)
        _account_for_rows(table, parsed, options)
    _join_files_of_one_region(parsed_tables)
    if options.published_by is not None:
        _require_versions(tables, parsed_tables)
    return parsed_tables


def _join_places(tables: list[Table], parsed_tables: list[ParsedTable]) -> None:
    """Give a place one name in all the files, and list those that a file alone has."""
    written = [list(dict.fromkeys(raw.unit for raw in parsed.raw_series)) for parsed in parsed_tables]
    named = [
        [renamed(unit, table.place_names) for unit in units]
        for table, units in zip(tables, written, strict=True)
    ]
    joined = joined_units(named)
    files_by_place = Counter(name for units in joined for name in {unit.name for unit in units if unit.path})
    for table, parsed, before, after in zip(tables, parsed_tables, written, joined, strict=True):
        new = dict(zip(before, after, strict=True))
        parsed.raw_series = [replace(raw, unit=new[raw.unit]) for raw in parsed.raw_series]
        names = {old.name: unit.name for old, unit in new.items()}
        parsed.populations = {names.get(name, name): size for name, size in parsed.populations.items()}
        alone = [unit.name for unit in after if files_by_place[unit.name] == 1]
        if alone and len(alone) < len(files_by_place):
            more = f" and {len(alone) - 20:,} more" if len(alone) > 20 else ""
            table.notes.append(f"No other file has {'; '.join(alone[:20])}{more}.")


def _require_versions(tables: list[Table], parsed_tables: list[ParsedTable]) -> None:
    """For --as-of, some file must say when its rows were published. Any other is cut at that day."""
    undated = [
        table
        for table, parsed in zip(tables, parsed_tables, strict=True)
        if not any(raw.metadata.versions for raw in parsed.raw_series)
    ]
    if undated and len(undated) == len(tables):
        raise InputError(
            f"{tables[0].name}: does not say when its rows were published (in a column as_of, or report_date "
            "beside the date), so --as-of cannot apply. To cut the counts at a date, use --until instead."
        )
    for table in undated:
        table.warnings.append("It has no versions, so --as-of only leaves out its later dates.")


def _as_chosen(table: Table, options: ReadOptions) -> Table:
    """With only the rows of --keep, and with the usual header on a column that --column gives such a role."""
    options = options.with_own(table.own_options)
    for header, values in (options.keep or {}).items():
        if column := table.find(header):
            wanted = {_plain(str(value)) for value in as_list(values)}
            for value in wanted - set(map(_plain, column.distinct)):
                raise InputError(
                    f"--keep: {header!r} has no {value!r} in {table.name}. {suggest(value, column.distinct)}"
                )
            is_other = ~np.array([_plain(cell) in wanted for cell in column.distinct])[column.codes]
            table = table.without(is_other, f"that are not kept by {column.header!r}")
    for role in filter(options.headers.__contains__, RENAMED_ROLES):
        if column := table.find(options.headers[role][0]):
            table.notes.append(f"{column.header!r} is read as {role!r}, as --column says.")
            others = table.other_columns([column, table.find(role)])
            table = replace(table, columns=[*others, Column(role, column.cells)])
    return table


def _plain(cell: str) -> str:
    """A spreadsheet or a DataFrame may hold True and False as 1 and 0."""
    return {"true": "1", "false": "0"}.get(spelling(cell), spelling(cell))


def _account_for_rows(table: Table, parsed: ParsedTable, options: ReadOptions) -> None:
    """Note that the rows read are those used, plus those left out for each reason."""
    lines = [table.lines, *(lines for _, lines in table.left_out)]
    is_open = np.zeros(max(each.max(initial=0) for each in lines) + 1, dtype=np.bool_)
    for each in lines:
        is_open[each] = True
    read = np.count_nonzero(is_open)
    for raw in parsed.raw_series:
        is_used = ~np.isnan(raw.values)
        if options.first_day is not None or options.last_day is not None:
            is_inside = in_window(raw.days, options)
            table.left_out.append(("outside the dates asked for", raw.lines[is_used & ~is_inside]))
            is_used &= is_inside
        is_open[raw.lines[is_used]] = False
    used = read - np.count_nonzero(is_open)
    reasons: Counter[str] = Counter()
    for reason, own in [*table.left_out, ("with no count that could be used", table.lines)]:
        reasons[reason] += int(np.count_nonzero(is_open[own]))
        is_open[own] = False
    parts = [f"{number:,} {reason}" for reason, number in reasons.items() if number]
    table.notes.append(
        f"Rows used: {used:,} of {read:,}." + (f" Left out: {'; '.join(parts)}." if parts else "")
    )


def _require_named_columns(tables: list[Table], headers: Iterable[str]) -> None:
    """A column named by an option must be in some file, or be a label in a column of series names."""
    for header in headers:
        if not any(table.mentions(header) for table in tables):
            tables[0].require(header)


def _join_files_of_one_region(parsed_tables: list[ParsedTable]) -> None:
    """Files without regions that each hold different series, such as cases and deaths, are one region."""
    placeless = [parsed for parsed in parsed_tables if not parsed.has_regions and parsed.raw_series]
    series = [name for parsed in placeless for name in by_series(parsed.raw_series)]
    if len(placeless) > 1 and len(series) == len(set(series)):
        unit = placeless[0].raw_series[0].unit
        for parsed in placeless[1:]:
            parsed.raw_series = [replace(raw, unit=unit) for raw in parsed.raw_series]
            parsed.populations = {unit.name: max(parsed.populations.values(), default=0.0)}
