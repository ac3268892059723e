"""Reads a forecast hub's configuration: what it asks to have forecast, and in what form."""

import datetime
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from undercount.data.files.decoding import to_utf8
from undercount.data.files.raw_bytes import read_bytes
from undercount.data.text.headers import meaning_of
from undercount.data.text.vocabulary import fold
from undercount.days import SATURDAY, day_of
from undercount.errors import InputError

# A JSON string, which is kept, or else a comment.
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_SUNDAY, _WEDNESDAY = (SATURDAY + 1) % 7, (SATURDAY + 4) % 7

TargetKind: TypeAlias = Literal["weekly", "rate change", "peak size", "peak week"]

_SERIES_WORDS = {
    "cases": {"case", "cases"},
    "deaths": {"death", "deaths"},
    "admissions": {"hosp", "hosps", "admissions", "hospitalizations", "hospitalisations"},
}
_PERCENT_WORDS = {"pct", "perc", "percent", "percentage"}
_SHARE_WORDS = {"prop", "proportion", *_PERCENT_WORDS}
# These mark a quantity that is no weekly count of new events.
_OTHER_WORDS = {"rate", "day", "daily", "cum", "cumulative", "icu", "occupancy", "time", *_SHARE_WORDS}


@dataclass(frozen=True)
class OutputType:
    """One form, such as quantiles, in which a hub takes a target.

    Attributes:
        ids: The quantile levels, categories or thresholds.
        is_required: Whether a forecast of the target must include this form.
        is_integer: Whether values must be whole numbers.
        minimum: The least value.
        maximum: The greatest value.
        samples: The fewest and the most sample paths.
        compound: The columns for each of whose values the samples are numbered apart.
    """

    ids: list[Any]
    is_required: bool
    is_integer: bool
    minimum: float
    maximum: float
    samples: tuple[int, int]
    compound: list[str]


class TargetMeaning(NamedTuple):
    """What a target is. `scale` turns the series' unit into the hub's, and is 100 for a percentage."""

    series: str
    kind: TargetKind = "weekly"
    scale: float = 1.0


@dataclass(frozen=True)
class HubTask:
    """One target, in the rounds that share its rules.

    Attributes:
        target: The hub's name for it, such as "wk inc flu hosp".
        meaning: None if it is nothing that can be forecast.
        disease: None if the hub does not say.
        round_column: The name of the column that dates a round.
        round_id: The round's name, where that is not its date.
        allowed: The values that each column may have. A column that has none is left missing.
        required: Those that a forecast of the target must have.
        outputs: By the name of the output type.
        file_formats: Those that the hub takes.
    """

    target: str
    meaning: TargetMeaning | None
    disease: str | None
    round_column: str
    round_id: str | None
    allowed: dict[str, list[Any]]
    required: dict[str, list[Any]]
    outputs: dict[str, OutputType]
    file_formats: list[str]

    @property
    def is_required(self) -> bool:
        return self.target in self.required.get("target", ())

    @property
    def rounds(self) -> list[int]:
        """The days of its rounds."""
        return [day_of(date) for date in self.allowed[self.round_column]]

    @property
    def first_week(self) -> tuple[int, int]:
        """The days from a round's date to the end of the first week without counts, and its horizon.

        The hubverse's schema does not say how horizons map to dates, so this follows the hubs' conventions.
        """
        round_day = self.rounds[0]
        week_end = day_of((self.allowed.get("target_end_date") or self.allowed[self.round_column])[0])
        # RespiCast's rounds close before the counts of the week just ended are out.
        if (round_day % 7, week_end % 7) == (_WEDNESDAY, _SUNDAY):
            return -3, 1
        days = (week_end - round_day) % 7
        return days, int(days > 0)


@dataclass(frozen=True)
class Hub:
    """A hub's tasks, its folder for submissions, and whether `output_type_id` is a column of text."""

    tasks: list[HubTask]
    output_folder: str
    has_text_ids: bool

    @property
    def days_after_saturday(self) -> int:
        """On which its weeks end."""
        task = next(task for task in self.tasks if task.meaning)
        return (task.rounds[0] + task.first_week[0] - SATURDAY) % 7


def read_hub(path: Path) -> Hub:
    """From a tasks.json or the hub's folder, with the admin.json beside it if there is one."""
    if path.is_dir():
        path = path / "tasks.json" if (path / "tasks.json").exists() else path / "hub-config" / "tasks.json"
    try:
        config = _read_json(path)
        admin_path = path.with_name("admin.json")
        admin = _read_json(admin_path) if admin_path.is_file() else {}
        tasks = [
            task
            for hub_round in config["rounds"]
            for entry in hub_round["model_tasks"]
            for task in _tasks(hub_round, entry, admin.get("file_format") or ["csv"])
        ]
        output_folder = Path(admin.get("model_output_dir") or "model-output")
        if output_folder.is_absolute() or ".." in output_folder.parts:
            raise ValueError("model_output_dir in admin.json is outside the hub")
        hub = Hub(tasks, str(output_folder), _has_text_ids(config))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path}: is not a hub's tasks.json ({error!r}). Take it from the hub's hub-config folder."
        ) from None
    if not any(task.meaning for task in tasks):
        raise InputError(
            f"{path}: has no dated round with a target of weekly cases, deaths, admissions or visits. "
            "Leave out --tasks, and adapt forecast.csv."
        )
    return hub


def _read_json(path: Path) -> Any:
    content = to_utf8(read_bytes(path, str(path)), str(path), None)[0]
    try:
        return json.loads(_STRING_OR_COMMENT.sub(lambda found: found[1] or "", bytes(content).decode()))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path.name}, line {error.lineno}: {error.msg}") from None


def _listed(entry: dict[str, Any] | None, *kinds: str) -> list[Any]:
    """A hub lists values as "required" or "optional". Either may be null, and older hubs write "NA"."""
    return [value for kind in kinds for value in (entry or {}).get(kind) or () if value not in (None, "NA")]


def _column_values(column: str, values: list[Any], round_column: str) -> list[Any]:
    # Horizons may be written as text, and would then match no forecast.
    if column == "horizon":
        return list(map(int, values))
    if column in (round_column, "target_end_date"):
        return [datetime.date.fromisoformat(date).isoformat() for date in values]
    return list(map(str, values)) if column == "location" else values


def _tasks(hub_round: dict[str, Any], entry: dict[str, Any], formats: list[str]) -> Iterator[HubTask]:
    """The tasks in one entry of `model_tasks`."""
    ids = entry["task_ids"]
    is_dated = hub_round.get("round_id_from_variable", True)
    round_id = None if is_dated else hub_round["round_id"]
    if round_id is not None and not re.fullmatch(r"[\w-]+", round_id, re.ASCII):
        raise ValueError("a round_id is not letters, digits, _ and -")
    column = hub_round["round_id"] if is_dated else next((name for name in _ROUND_COLUMNS if name in ids), "")
    if not _listed(ids.get(column), "required", "optional"):
        return
    allowed, required = (
        {name: _column_values(name, _listed(values, *kinds), column) for name, values in ids.items()}
        for kinds in (("required", "optional"), ("required",))
    )
    outputs = {name: _output_type(name, rules) for name, rules in entry["output_type"].items()}
    metadata = entry.get("target_metadata") or []
    # A hub with one target needs no column for it.
    for target in allowed.get("target") or [metadata[0]["target_id"]]:
        about: dict[str, Any] = next((each for each in metadata if target in _names(each)), {})
        is_weekly = about.get("time_unit", "week") == "week"
        yield HubTask(
            target=target,
            meaning=target_meaning(target, about.get("target_units", "")) if is_weekly else None,
            disease=disease_of(target, about.get("target_name", "")),
            round_column=column,
            round_id=round_id,
            allowed=allowed,
            required=required,
            outputs=outputs,
            file_formats=hub_round.get("file_format") or formats,
        )


def _names(metadata: dict[str, Any]) -> list[Any]:
    key = (metadata.get("target_keys") or {}).get("target")
    return [metadata.get("target_id"), *(key if isinstance(key, list) else [key])]


def _output_type(name: str, rules: dict[str, Any]) -> OutputType:
    listed, value = rules.get("output_type_id") or {}, rules.get("value", {})
    sampling = rules.get("output_type_id_params", {})
    ids = _listed(listed, "required", "optional")
    if name == "quantile":
        ids = sorted(map(float, ids))
        if not all(0 <= level <= 1 for level in ids):
            raise ValueError("a quantile level is not from 0 to 1")
    fewest = int(sampling.get("min_samples_per_task", 1))
    return OutputType(
        ids=ids,
        # Before version 4 of the schema, a type was required if any of its ids was.
        is_required=rules.get("is_required", sampling.get("is_required", bool(listed.get("required")))),
        is_integer=value.get("type") == "integer",
        minimum=float(value.get("minimum", "-inf")),
        maximum=float(value.get("maximum", "inf")),
        samples=(fewest, int(sampling.get("max_samples_per_task", fewest))),
        compound=sampling.get("compound_taskid_set") or [],
    )


def _has_text_ids(config: dict[str, Any]) -> bool:
    """The hubverse's rule: the stated type, or else the simplest that holds every id of every round."""
    if (stated := config.get("output_type_id_datatype", "auto")) != "auto":
        return bool(stated == "character")
    return any(
        rules.get("output_type_id_params", {}).get("type") == "character"
        or any(isinstance(each, str) for each in _listed(rules.get("output_type_id"), "required", "optional"))
        for hub_round in config["rounds"]
        for entry in hub_round["model_tasks"]
        for rules in entry["output_type"].values()
    )


def _words(text: str) -> set[str]:
    return set(re.split(r"[^a-z]+", fold(text)))


def target_meaning(target: str, units: str = "") -> TargetMeaning | None:
    """None for a target that cannot be forecast. `units` is the hub's `target_units`."""
    words, unit_words = _words(target), _words(units)
    if "visits" in words and "peak" not in words:
        if (words | unit_words) & _SHARE_WORDS:
            return TargetMeaning("visit_share", scale=100 if (words | unit_words) & _PERCENT_WORDS else 1)
        # A number of visits is a count of people seen, which the reader calls cases.
        words.add("cases")
    named = [name for name, own in _SERIES_WORDS.items() if words & own]
    if len(named) != 1:
        return None
    if {"rate", "change"} <= words:
        # The categories are FluSight's, which defines them for nothing else.
        is_defined = named == ["admissions"] and disease_of(target) == "influenza"
        return TargetMeaning(named[0], "rate change") if is_defined else None
    if words & _OTHER_WORDS or unit_words & {"rate", "per", *_SHARE_WORDS}:
        return None
    if "peak" in words:
        return TargetMeaning(named[0], "peak week" if "week" in words else "peak size")
    return TargetMeaning(named[0])


def is_syndrome(text: str) -> bool:
    """Whether this names influenza-like illness, of which influenza is only a part."""
    return "ili" in _words(text)


def disease_of(*texts: str) -> str | None:
    """The disease in the first of these texts that names one."""
    named = ("influenza" if is_syndrome(text) else meaning_of(text).disease for text in texts)
    return next(filter(None, named), None)
