"""Finds, validates and extends the files of models, diseases and scenarios."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from undercount.errors import InputError, suggest

_NAMED_CONSTANTS = ("parameters", "varying", "definitions", "networks")


class Section(BaseModel):
    """A table of a TOML file. Unknown keys are refused, so a typo cannot pass as a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, defer_build=True)


def built_in(folder: str) -> dict[str, Path]:
    """The files shipped in a folder beside this module, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / folder).glob("*.toml"))}


def locate(name: str | Path, folder: str, kind: str) -> Path:
    """The path of a built-in file, or of the user's own."""
    shipped = built_in(folder)
    if isinstance(name, str) and name.casefold() in shipped:
        return shipped[name.casefold()]
    if not Path(name).exists():
        raise InputError(
            f"{str(name)!r} is neither a file nor a built-in {kind}. {suggest(str(name), shipped)}"
        )
    return Path(name)


@contextmanager
def explained(place: str, schema: type[BaseModel], tables: Mapping[str, Any]) -> Iterator[None]:
    """Rewords Pydantic's complaint about `tables` as one sentence that names the key."""
    try:
        yield
    except ValidationError as error:
        # A misspelt key is reported both as unknown and as missing; the first says more.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        where = _describe(first["loc"], tables)
        if first["type"] == "extra_forbidden":
            problem = f"is not a known key. {suggest(str(first['loc'][-1]), _keys(schema))}"
        elif first["type"] == "missing":
            problem = "is missing. Add it."
        else:
            problem = "is wrong: " + first["msg"].removeprefix("Value error, ").rstrip(".") + "."
        raise InputError(f"{place}: {where} {problem}") from None


def _describe(location: tuple[int | str, ...], tables: Any) -> str:
    """Pydantic's path to a key in words, such as "flows > 'infection' > rate"."""
    parts = []
    for key in location:
        if isinstance(key, int):
            tables = tables[key] if isinstance(tables, list) and key < len(tables) else None
            name = tables.get("name") if isinstance(tables, dict) else None
            parts.append(repr(name) if name else f"number {key + 1}")
        else:
            tables = tables.get(key) if isinstance(tables, Mapping) else None
            parts.append(key)
    return " > ".join(parts) or "the file"


def _keys(schema: type[BaseModel]) -> list[str]:
    described = schema.model_json_schema()
    sections = [described, *described.get("$defs", {}).values()]
    return sorted({key for section in sections for key in section.get("properties", {})})


def extended(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of `base` with `changes` laid over them. `Model.extend` states the rules."""
    merged = {key: dict(value) if isinstance(value, dict) else value for key, value in base.items()}
    if _are_lists_of(str, base.get("compartments"), changes.get("compartments")) and (
        set(changes["compartments"]) - set(base["compartments"])
    ):
        # A new compartment may hold infected people, and R0 would be wrong if they were overlooked.
        merged.pop("infected", None)
    for key, value in changes.items():
        if key in _NAMED_CONSTANTS and isinstance(value, dict):
            # A constant may become a step function or a formula, and the reverse.
            for section in set(_NAMED_CONSTANTS) - {key}:
                if isinstance(base.get(section), dict):
                    for name in value.keys() & base[section].keys():
                        merged[section].pop(name, None)
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            merged[key] = old | value
        elif key == "flows" and _are_lists_of(dict, old, value):
            merged[key] = _extended_flows(base[key], value)
        elif key == "compartments" and _are_lists_of(str, old, value):
            merged[key] = [*(name for name in merged[key] if name not in value), *value]
        else:
            merged[key] = value
    return merged


def _are_lists_of(kind: type, *values: Any) -> bool:
    """Anything else is passed on as it is, for the schema to refuse in its own words."""
    return all(
        isinstance(value, list | tuple) and all(isinstance(each, kind) for each in value) for value in values
    )


def _extended_flows(base: list[dict[str, Any]], changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    flows, untouched = list(base), dict(enumerate(base))
    for flow in changes:
        position = _replaced_by(flow, untouched)
        if position is None:
            flows.append(flow)
        else:
            flows[position] = flow | {"name": untouched.pop(position).get("name")}
    return flows


def _replaced_by(flow: Mapping[str, Any], others: Mapping[int, Mapping[str, Any]]) -> int | None:
    """The position of the flow with its name or, if it has none, with its two ends."""
    if flow.get("name"):
        return next((at for at, other in others.items() if other.get("name") == flow["name"]), None)
    alike = [
        at for at, other in others.items() if all(other.get(end) == flow.get(end) for end in ("from", "to"))
    ]
    unnamed = [at for at in alike if not others[at].get("name")]
    if len(alike) > 1 and not unnamed:
        names = " and ".join(repr(others[at]["name"]) for at in alike)
        raise InputError(f"flows {names} have the same ends. Give the `name` of the one to replace.")
    return next(iter(unnamed or alike), None)
