"""The one way from a user's files to Counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.data.counts import SERIES, Counts
from undercount.data.forms import evident_form
from undercount.data.groups import read_groups
from undercount.data.layouts.recognise import read_contents
from undercount.data.options import Form, ReadOptions, Source, sources_of
from undercount.data.plausibility import check_plausible
from undercount.data.populations import find_populations
from undercount.data.records import Record
from undercount.data.regions import choose_regions
from undercount.data.side_tables import SideTable
from undercount.data.sources import open_table
from undercount.data.spans import reporting_step
from undercount.data.table import Table
from undercount.data.tracks import Contents, Track
from undercount.data.vocabulary import meaning_of
from undercount.errors import InputError


@dataclass(frozen=True)
class Dataset:
    """Every region's counts, with an account of how the files were read."""

    regions: list[Counts]
    # By region.
    records: dict[str, Record]
    # The SHA-256 of each file, by name.
    inputs: dict[str, str]
    notes: list[str]
    warnings: list[str]


def read(data: Source | Sequence[Source], options: ReadOptions) -> Dataset:
    sources = sources_of(data)
    if not sources:
        raise InputError("No data were given. Name at least one file.")
    tables = [open_table(source, encoding=options.encoding, sheet=options.sheet) for source in sources]
    files, warnings = ", ".join(dict.fromkeys(table.name for table in tables)), list[str]()
    records = _records(tables, options, warnings)
    warnings += [f"{table.name}: {text}" for table in tables for text in dict.fromkeys(table.warnings)]

    regions = [counts for record in records.values() if (counts := record.counts()).series]
    if not regions:
        raise InputError(f"{files}: no region has a count. Check the columns, --from and --until.")
    if empty := sorted(records.keys() - {counts.region for counts in regions}):
        warnings.append(
            f"{len(empty)} region(s) have no counts in these dates, and are left out: {', '.join(empty[:5])}."
        )
    notes = [f"{table.name}: {' '.join(dict.fromkeys(table.notes))}" for table in tables if table.notes]
    inputs = {table.name: table.sha256 for table in tables}
    return Dataset(check_plausible(regions, files), records, inputs, notes, warnings)


def _records(tables: list[Table], options: ReadOptions, warnings: list[str]) -> dict[str, Record]:
    """The files of groups and populations, once opened, join `tables`."""
    _require_named_columns(tables, options)
    contents = [read_contents(table, options) for table in tables]
    for table, content in zip(tables, contents, strict=True):
        _settle_forms(table, content.tracks, options)
    _join_companions(contents)
    tracks: dict[str, list[Track]] = {}
    for track in (track for content in contents for track in content.tracks):
        tracks.setdefault(track.unit.name, []).append(track)
    units, groups = [own[0].unit for own in tracks.values()], None
    if options.group is not None:
        side = SideTable(options.group, options)
        tables.append(side.table)
        groups = read_groups(side, units)
    regions = choose_regions(units, groups, options.region)
    inside = {name: size for content in contents for name, size in content.populations.items() if size}
    populations = find_populations(regions, inside, options, tables, warnings)
    # A record may be sent to another process, and needs none of the side tables.
    light = replace(options, population=None, group=None)
    return {
        region.name: Record(
            region.name,
            region.aliases,
            population,
            tuple(track for unit in region.units for track in tracks[unit.name]),
            light,
        )
        for region, population in zip(regions, populations, strict=True)
    }


def _require_named_columns(tables: list[Table], options: ReadOptions) -> None:
    """A column named by an option must be in some file, or be a label in a column of series names."""
    for header in (header for headers in options.column.values() for header in headers):
        if not any(
            table.find(header) or any(header in c.sample for c in table.columns[:20]) for table in tables
        ):
            tables[0].require(header)


def _settle_forms(table: Table, tracks: list[Track], options: ReadOptions) -> None:
    """Decide for each series whether its counts are new or cumulative, and say why."""
    by_series: dict[str, list[Track]] = {}
    for track in tracks:
        by_series.setdefault(track.origin.series, []).append(track)
    evident = {name: _evident(same, options) for name, same in by_series.items()}
    unstated = {evident[name] for name, same in by_series.items() if same[0].origin.form is None} - {None}
    for name, same in by_series.items():
        origin, reason = same[0].origin, "as the header says"
        if origin.form == "level" or origin.label.startswith("rows by"):
            reason = ""
        elif options.counts:
            origin.form, reason = options.counts, "as --counts says"
        elif origin.form == "cumulative" and evident[name] == "new" and name in ("cases", "deaths"):
            raise InputError(
                f"{table.name}: {origin.label} is headed as cumulative, but falls about as often as "
                "it rises. "
                "Add --counts new if these are new counts, or --counts cumulative to insist."
            )
        elif origin.form == "new" and evident[name] == "cumulative":
            table.warnings.append(
                f"{origin.label} is headed as new, but hardly ever falls. If it is a running total, "
                "add --counts cumulative."
            )
        elif origin.form is None:
            origin.form, reason = _infer_form(table, same, evident[name], unstated)
        step = reporting_step(max((track.days[~np.isnan(track.values)] for track in same[:50]), key=len))
        rhythm = {1: "daily", 7: "weekly"}.get(step, "irregular")
        subject = f"{name.capitalize()} are" if name in SERIES else f"{name} is"
        note = (
            f"{subject} in {origin.label}: {rhythm}, {'a size' if origin.form == 'level' else origin.form}"
            + (f", {reason}." if reason else ".")
        )
        table.notes.append(note)


def _evident(tracks: list[Track], options: ReadOptions) -> Form | None:
    """From the days in the window. Later days are consulted only where the alternative is to refuse."""
    if tracks[0].origin.complete_range and len(tracks) > 1:
        # Groups that report only now and then show their form poorly one by one, but repeat dates if new.
        if any((np.diff(track.days) == 0).any() for track in tracks):
            return "new"
        tracks = sorted(tracks, key=lambda track: -track.days.size)
    early = None if options.until is None else evident_form(t.values[t.days <= options.until] for t in tracks)
    return early or evident_form(track.values for track in tracks)


def _infer_form(
    table: Table, tracks: list[Track], evident: Form | None, others: set[Form | None]
) -> tuple[Form, str]:
    label = tracks[0].origin.label
    if evident:
        return evident, "since they " + ("often fall" if evident == "new" else "hardly ever fall")
    if len(others) == 1 and (shared := next(iter(others))):
        return shared, "like the other columns"
    if not any(np.nansum(np.abs(track.values)) for track in tracks):
        return "new", "all being zero"
    if meaning_of(label).has("total") and all(
        (np.diff(t.values[~np.isnan(t.values)]) >= 0).all() for t in tracks
    ):
        return "cumulative", "since the header says total and they never fall"
    raise InputError(
        f"{table.name}: cannot tell whether {label} holds new counts or running totals, since early growth "
        "also never falls. Add --counts new or --counts cumulative."
    )


def _join_companions(contents: list[Contents]) -> None:
    """Files without regions that each hold different series, such as cases and deaths, are one region."""
    plain = [content for content in contents if not content.has_regions and content.tracks]
    series = [name for content in plain for name in {track.origin.series for track in content.tracks}]
    if len(plain) > 1 and len(series) == len(set(series)):
        unit = plain[0].tracks[0].unit
        for content in plain[1:]:
            content.tracks = [replace(track, unit=unit) for track in content.tracks]
            content.populations = dict.fromkeys([unit.name], max(content.populations.values(), default=0.0))
