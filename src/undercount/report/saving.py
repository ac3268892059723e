"""Writes a run's files so that a failure or an interruption leaves earlier results whole."""

import hashlib
import json
import os
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from undercount.data.text.vocabulary import fold
from undercount.errors import InputError, check_choice
from undercount.folders import writing
from undercount.report.contents import FIT_FILE, Columns, RegionReport, Run
from undercount.report.hub import Submission
from undercount.report.page import Layout, Term, listed_regions, terms_of_details, write_report
from undercount.report.replacing import draft_folder, replace_files
from undercount.report.summary import region_entries, write_summary
from undercount.report.tables import WRITERS, Writer, joined
from undercount.tasks import ParallelMap, batches, serial_map

_SUMMARY, _REPORT = "summary.json", "report.html"
_PARTS_BETWEEN_FLUSHES = 16

# Few enough to hold in memory, and enough to spread the cost of each call to Arrow. It must not depend on
# the number of workers, or the files could.
REGIONS_IN_A_PART = 16


def file_name(region: str) -> str:
    """A name that is safe on any system, and differs whenever the region's does."""
    readable = re.sub(r"[^a-z0-9]+", "-", fold(region)).strip("-")[:40]
    return f"{readable or 'region'}-{hashlib.sha256(region.encode()).hexdigest()[:10]}"


def check_writable(folder: Path) -> None:
    """Fail before the work, not after it, and create nothing."""
    # On Windows not even the drive need exist.
    nearest = next((path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)), folder)
    with writing(folder), draft_folder(nearest):
        pass


def save(
    run: Run,
    folder: Path,
    table_format: str,
    submission: Submission | None = None,
    parallel_map: ParallelMap = serial_map,
) -> None:
    """Write the tables, report.html and summary.json to a draft folder, and then move them into `folder`.

    The tasks of `parallel_map` must run on this machine.
    """
    check_choice("format", table_format, list(WRITERS))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with draft_folder(folder) as draft:
            layout = Layout.of(run) if len(run.reports) > 1 and not run.write_page else None
            parts = [
                Part(reports, 1 + index * REGIONS_IN_A_PART, draft, table_format, layout)
                for index, reports in enumerate(batches(run.reports, REGIONS_IN_A_PART))
            ]
            overall = Part([run.overall] if run.overall else [], 0, draft, table_format)
            names, terms = _write_parts(run, [overall, *parts], parallel_map)
            if run.fit_file:
                (draft / FIT_FILE).write_text(run.fit_file(run), encoding="utf-8")
                names.append(FIT_FILE)
            write_report(run, draft / _REPORT, _texts(parts, "page"), terms)
            names.append(_REPORT)
            further: dict[str, Any] = {"files": names}
            if submission:
                is_hub = (folder / "hub-config").is_dir()
                name = f"{submission.folder}/{submission.name}" if is_hub else submission.name
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(submission.content)
                names.append(name)
                further["submission"] = name
            write_summary(run, draft / _SUMMARY, _texts(parts, "summary"), further)
            _publish(draft, folder, [*names, _SUMMARY], run)


class Written(NamedTuple):
    """What a part turned out to hold."""

    # The columns of each table.
    headers: dict[str, list[str]]
    # The regions' own files.
    files: list[str]
    terms: set[Term]


@dataclass(frozen=True)
class Part:
    """Some consecutive regions, and where their share of each file goes."""

    reports: Sequence[RegionReport]
    # Of the first of them, counted from 1. What concerns all the regions together has 0.
    number: int
    draft: Path
    table_format: str
    # None if the page does not list regions.
    layout: Layout | None = None
    # The columns of the tables that earlier parts began. Any other table has those of its first piece.
    headers: Mapping[str, list[str]] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        return self.draft / f"part-{self.number}-{name}"

    def write(self) -> Written:
        reports = list(self.reports)
        pieces: dict[str, list[Columns]] = {}
        files = []
        for report in reports:
            for name, own in report.tables.items():
                for piece in own:
                    pieces.setdefault(name, []).append(piece)
            for name, text in report.files.items():
                (self.draft / name).write_text(text, encoding="utf-8")
                files.append(name)
        headers = {name: self.headers.get(name) or list(found[0]) for name, found in pieces.items()}
        for name, header in headers.items():
            table = joined(({column: piece[column] for column in header} for piece in pieces[name]), header)
            with self.path(f"{name}.rows").open("wb") as file:
                WRITERS[self.table_format].encode(table, file)
        entries = region_entries(answer for report in reports for answer in report.answers)
        self.path("summary").write_bytes(entries.encode())
        if self.layout:
            self.path("page").write_bytes(listed_regions(reports, self.layout, self.number).encode())
        return Written(headers, files, {term for report in reports for term in terms_of_details(report)})


def _texts(parts: Iterable[Part], name: str) -> Iterator[str]:
    return (part.path(name).read_bytes().decode() for part in parts)


def _write_parts(run: Run, parts: list[Part], parallel_map: ParallelMap) -> tuple[list[str], set[Term]]:
    """Write the parts, and join their tables. Returns the finished files' names, and the terms to explain."""
    draft, table_format = parts[0].draft, parts[0].table_format
    writers: dict[str, Writer] = {}
    others: list[str] = []
    terms: set[Term] = set()
    with ExitStack() as stack:

        def opened(name: str, header: Iterable[str]) -> Writer:
            if name not in writers:
                file = stack.enter_context((draft / f"{name}.{table_format}").open("wb"))
                writers[name] = WRITERS[table_format](file, list(header))
            return writers[name]

        # A short run is not worth sending out.
        outcomes = (parallel_map if len(parts) > 2 else serial_map)(Part.write, parts)
        if isinstance(outcomes, Generator):
            # If a write fails, the workers must stop before the draft is removed.
            stack.callback(outcomes.close)
        for index, (written, part) in enumerate(zip(outcomes, parts, strict=True), start=1):
            if any(opened(name, header).header != header for name, header in written.headers.items()):
                replace(part, headers={name: writer.header for name, writer in writers.items()}).write()
            for name, header in written.headers.items():
                with (path := part.path(f"{name}.rows")).open("rb") as rows:
                    opened(name, header).append(rows)
                path.unlink()
            others += written.files
            if index % _PARTS_BETWEEN_FLUSHES == 0:
                # While the workers are busy. Otherwise all would wait for the disk at the end.
                for writer in writers.values():
                    os.fsync(writer.file.fileno())
            terms |= written.terms
        for name, columns in run.schemas.items():
            opened(name, columns)
        for writer in writers.values():
            writer.finish()
    return [f"{name}.{table_format}" for name in writers] + others, terms


def _publish(draft: Path, folder: Path, names: list[str], run: Run) -> None:
    protected = {Path(name).resolve() for name in run.inputs}
    for name in names:
        if (folder / name).resolve() in protected or (folder / name).is_dir():
            raise InputError(
                f"{folder / name}: is an input or a folder, and would be overwritten. Choose another folder."
            )
    outdated = [
        name
        for name in _earlier_files(folder, run.command)
        if name not in names and (folder / name).resolve() not in protected
    ]
    replace_files(draft, folder, names, outdated)


def _earlier_files(folder: Path, command: str) -> list[str]:
    """Tables of an earlier run of the same command, which would otherwise pass for part of this one.

    A submission to a hub is the record of its round, and is never among them.
    """
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
        listed = earlier["files"] if earlier["command"] == command else []
        return [
            name
            for name in listed
            if Path(name).name == name
            and name.endswith((".csv", ".parquet", ".toml"))
            and name != earlier.get("submission")
            # Summaries of version 0.1 do not say which file that is.
            and not re.match(r"\d{4}-\d\d-\d\d-", name)
        ]
    return []
