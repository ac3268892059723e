"""Call: one run of a command, with its checked options, its executor and the record of what it read."""

import copy
import hashlib
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, Self, cast

import pandas as pd
from pydantic import BaseModel

from undercount.batch.checkpoints import Checkpoints, Stored
from undercount.batch.executor import Executor
from undercount.batch.fingerprints import fingerprint
from undercount.commands.shared.options import Data, DataOptions, RunOptions, WastewaterOptions
from undercount.data.cleaning.records import RawRegion
from undercount.data.files.table import Table, warnings_of
from undercount.data.options import FormatOptions, ReadOptions, SelectionOptions, Source, read_options
from undercount.data.reader import Dataset, read
from undercount.data.setups import with_shared_options
from undercount.data.side_tables.side_table import SideTable
from undercount.days import date_of
from undercount.errors import InputError
from undercount.model.disease import DEFAULT_DISEASE, Disease, load_disease, preset_for
from undercount.model.files import built_in
from undercount.options import OptionGroup, checked_values, definitions_of, is_unset
from undercount.report.contents import RegionReport, Run
from undercount.report.result import Result
from undercount.tasks import Item, Outcome, ParallelMap, serial_map


class Call:
    """Use it in a `with` block, whose end stops the workers and gives the caller's threads back."""

    def __init__(self, command: str, options_class: type[RunOptions], given: Mapping[str, Any]) -> None:
        """`given` has the arguments and options by keyword, as the user wrote them."""
        self.command = command
        self._given = checked_values(options_class, with_shared_options(given, definitions_of(options_class)))
        self.options = options_class(**self._given)
        self.seed = self.options.seed
        self._recorded = _recorded_options(self.options)
        # The SHA-256 of each file that was read, by name.
        self.inputs = _toml_digests(self._given)
        # What is to be said of the input as a whole.
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.records: dict[str, RawRegion] = {}
        self._checkpoints: Checkpoints | None = None
        self._side_tables: list[Table] = []
        self._named_disease: str | None = None
        self._disease: Disease | None = None
        # The call of which this is a `part`.
        self._whole: Call | None = None
        self.executor = Executor(self.options.jobs, self.options.progress, self.options.scheduler)

    def __enter__(self) -> Self:
        self.executor.__enter__()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: Any) -> None:
        self.executor.__exit__(error_type, *details)
        if error_type and self._checkpoints:
            self._checkpoints.release()

    def part(self, preset: Disease, **changes: Any) -> "Call":
        """A call for one of several diseases, with these options changed, and notes and warnings of its own.

        It shares this one's executor, checkpoints and inputs.
        """
        part = copy.copy(self)
        part.options = replace(self.options, **changes)
        part.notes, part.warnings = [], []
        part._disease, part._whole = preset, self
        return part

    def refuse_unused(
        self, group: type[OptionGroup], remedy: str, but: type[OptionGroup] = OptionGroup
    ) -> None:
        """For a group that this run does not use: refuse any of its options, and record none.

        Those of the group `but`, which it derives from, are used.
        """
        for keyword, definition in definitions_of(group).items():
            if keyword in definitions_of(but):
                continue
            if keyword in self._given:
                raise InputError(f"{definition.flag} has no effect {remedy}.")
            self._recorded.pop(keyword, None)

    @property
    def disease(self) -> Disease:
        """That of --disease, or else the preset of the one that the counts name, or else the default."""
        if self._disease is None:
            given, named = cast(DataOptions, self.options).disease, self._named_disease
            preset = preset_for(named)
            if _is_only_a_name(given) and preset_for(str(given)):
                # Such as `ili`, which chooses the data, and has the delays of another disease.
                given, named, preset = None, str(given), preset_for(str(given))
            self._disease = load_disease(given or preset or DEFAULT_DISEASE)
            if named and not given and preset:
                self.notes.append(f"The data name {named}, so the preset {preset} is used.")
            elif named and not given:
                self.warnings.append(
                    f"The data name {named}, for which there is no preset, so the delays and severity of "
                    f"{DEFAULT_DISEASE} are used. Give a file of your own with --disease."
                )
            elif preset and given in list(built_in("diseases")) and given != preset:
                self.warnings.append(
                    f"The data name {named}, but the preset {given} is used, as --disease says."
                )
        return self._disease

    @property
    def nearest_disease(self) -> Disease:
        """As `disease`, but silently, and with the default for a name in --disease that has no preset."""
        given = cast(DataOptions, self.options).disease
        if given is None or _is_only_a_name(given):
            given = preset_for(self._named_disease if given is None else str(given)) or DEFAULT_DISEASE
        return load_disease(given)

    def read_options(self, model_series: Mapping[str, bool] | None = None) -> ReadOptions:
        """The reader needs only a disease's name, so `check` can take one that has no preset."""
        keywords = self.options.values_of(SelectionOptions) | self.options.values_of(FormatOptions)
        if isinstance(self.options, WastewaterOptions):
            keywords |= {"takes_samples": True, "wastewater": self.options.wastewater}
        keywords["shows_levels"] = self.command == "check"
        keywords["ili_stands_in"] = "tasks" in self._given
        given = cast(DataOptions, self.options).disease
        if given is None:
            return read_options(keywords, model_series=model_series)
        if _is_only_a_name(given):
            return read_options(keywords | {"disease": str(given)}, model_series=model_series)
        disease = load_disease(given)
        return read_options(keywords | {"disease": disease.name}, disease.usual_series, model_series)

    def read(
        self, data: Data, model_series: Mapping[str, bool] | None = None, *, by_age: bool = False
    ) -> Dataset:
        """Read the counts, and keep what was noticed. The last two arguments are as in ReadOptions."""
        dataset = read(data, replace(self.read_options(model_series), by_age=by_age))
        self._named_disease = dataset.disease
        self.inputs |= dataset.inputs
        self.records = dataset.records
        self.notes += dataset.notes
        self.warnings += dataset.warnings
        return dataset

    def read_earlier(self, source: Source) -> list[RawRegion]:
        """Every region of a further file to learn from. Of the options, only the latest day applies to it."""
        given = self.read_options()
        until = None if given.last_day is None else date_of(given.last_day)
        dataset = read(
            source, ReadOptions(until=until, disease=given.disease, unnamed_series=given.unnamed_series)
        )
        self.inputs |= dataset.inputs
        self.notes += dataset.notes
        self.warnings += dataset.warnings
        return list(dataset.records.values())

    def side_table(self, source: Source) -> SideTable:
        """Open a file that accompanies the counts, and add it to the inputs."""
        has_data = isinstance(self.options, DataOptions)
        side = SideTable(source, self.read_options() if has_data else ReadOptions())
        self.inputs[side.table.name] = side.table.sha256
        self._side_tables.append(side.table)
        return side

    def over_regions(
        self, task: Callable[[Item, ParallelMap], RegionReport], regions: Sequence[Item]
    ) -> Sequence[RegionReport]:
        """Regions share the executor. A single region has it to itself, for its starts or refits."""
        if len(regions) == 1:
            return [task(regions[0], self.executor.map)]
        return self._stored(partial(_serially, task), regions, attrgetter("answers"))

    def resumable(self, task: Callable[[Item], Outcome], items: Sequence[Item], /) -> Iterator[Outcome]:
        """A ParallelMap for a pass over regions that an interrupted run should not have to repeat."""
        return iter(self._stored(task, items, _nothing)) if len(items) > 1 else self.executor.map(task, items)

    def _stored(
        self, task: Callable[[Item], Outcome], items: Sequence[Item], excerpt: Callable[[Outcome], Any]
    ) -> Stored[Outcome]:
        if self._whole:
            return self._whole._stored(task, items, excerpt)
        if self._checkpoints is None:
            self._checkpoints = Checkpoints(fingerprint(self.command, self.inputs, self._recorded))
        return self._checkpoints.map(self.executor, task, items, excerpt)

    def result(
        self,
        question: str,
        schemas: Mapping[str, Sequence[str]],
        reports: Sequence[RegionReport],
        overall: RegionReport | None = None,
        *,
        answers_with_notes: bool = False,
        write_page: Callable[[Run, Path], None] | None = None,
        as_text: Callable[[Run], str] | None = None,
        fit_file: Callable[[Run], str] | None = None,
    ) -> Result:
        """The Result of this call. The arguments are those of the same names in `Run`."""
        run = Run(
            command=self.command,
            question=question,
            schemas=schemas,
            reports=reports,
            options=self._recorded,
            command_line=command_line(self.command, self.options, self._recorded),
            inputs=self.inputs,
            notes=self.notes,
            warnings=[*self.warnings, *warnings_of(self._side_tables)],
            overall=overall,
            answers_with_notes=answers_with_notes,
            write_page=write_page,
            as_text=as_text,
            fit_file=fit_file,
        )
        return Result(run, self._checkpoints, self.executor.map_locally)


def _is_only_a_name(disease: object) -> bool:
    """Whether --disease is neither a preset nor a file, and so can only pick among the data's diseases."""
    if not isinstance(disease, str | Path) or disease in built_in("diseases"):
        return False
    return isinstance(disease, str) and not disease.endswith(".toml") and not Path(disease).is_file()


def _serially(task: Callable[[Item, ParallelMap], RegionReport], region: Item) -> RegionReport:
    return task(region, serial_map)


def _nothing(outcome: object) -> None:
    """The excerpt of an outcome of which nothing need stay in memory."""


def _toml_digests(given: Mapping[str, Any]) -> dict[str, str]:
    """Of the model, disease, scenario and set-up files among the options."""
    return {
        str(value): hashlib.sha256(Path(value).read_bytes()).hexdigest()
        for values in given.values()
        for value in (values if isinstance(values, list | tuple) else [values])
        if isinstance(value, str | Path) and Path(value).suffix == ".toml" and Path(value).is_file()
    }


def _recorded_options(options: OptionGroup) -> dict[str, Any]:
    """For summary.json. Defaults are included, since a later release may have others.

    The arguments are in the command line, but for one that was given as tables and has no file to name.
    """
    return {
        keyword: _plain(value)
        for keyword, definition in definitions_of(type(options)).items()
        if definition.option.is_recorded
        and not is_unset(value := getattr(options, keyword))
        and (not definition.is_positional or isinstance(value, BaseModel))
    }


def command_line(command: str, options: OptionGroup, recorded: Mapping[str, Any]) -> str:
    """The command with its arguments, and a flag for each of the `recorded` options."""
    words = ["undercount", command]
    for keyword, definition in definitions_of(type(options)).items():
        value = getattr(options, keyword)
        if isinstance(value, BaseModel):
            words += [*([] if definition.is_positional else [definition.flag]), f"<options.{keyword}>"]
        elif definition.is_positional and value is not None:
            words += _words(_plain(value))
        elif keyword not in recorded:
            continue
        elif definition.parsed_as is not bool:
            words += [part for word in _words(recorded[keyword]) for part in (definition.flag, word)]
        elif value != definition.default:
            words.append(definition.flag if value else f"--no-{definition.flag[2:]}")
    # Windows' command prompt does not take single quotes.
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return "<DataFrame>"
    if isinstance(value, Result):
        return "<Result>"
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else str(value)


def _words(value: Any) -> list[str]:
    """A word for each time that the flag is given."""
    if isinstance(value, dict):
        return [f"{name}={word}" for name, item in value.items() for word in _words(item)]
    if isinstance(value, list):
        return [word for item in value for word in _words(item)]
    return [str(value)]
