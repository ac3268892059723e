"""Describes the public surface as plain values, using nothing but that surface."""

import contextlib
import csv
import inspect
import io
import json
import typing
from pathlib import Path

import typer

import undercount
from undercount.cli.main import app, main

HERE = Path(__file__).parent
INPUTS, STORED = HERE / "inputs", HERE / "stored" / "format_1"
STORED_BY_0_2 = HERE / "stored" / "0.2.0"


def released(name):
    """What each release recorded under this name, by version."""
    return {
        path.parent.name: json.loads(path.read_text(encoding="utf-8"))
        for path in sorted(HERE.glob(f"released/*/{name}.json"))
    }


def run(*words):
    """The exit code, standard output and standard error of a command."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as stopped:
            return stopped.code or 0, out.getvalue(), err.getvalue()
    return 0, out.getvalue(), err.getvalue()


def commands():
    group = typer.main.get_command(app)
    return {name: _command(command) for name, command in {"undercount": group, **group.commands}.items()}


def _command(command):
    arguments, flags, required = [], {}, []
    for each in command.params:
        if each.param_type_name == "argument":
            arguments.append(
                ("required" if each.required else "optional") + (" many" if each.nargs == -1 else "")
            )
            continue
        kind = "switch" if each.is_flag else "values" if each.multiple else "value"
        flags |= dict.fromkeys([*each.opts, *each.secondary_opts], kind)
        required += each.opts if each.required else []
    return {"arguments": arguments, "required": required, "flags": dict(sorted(flags.items()))}


def functions():
    found = {name: getattr(undercount, name) for name in undercount.__all__}
    found = {name: each for name, each in found.items() if name.islower() and callable(each)}
    for owner in (undercount.Model, undercount.Result):
        found |= {
            f"{owner.__name__}.{name}": member
            for name, member in inspect.getmembers(owner, inspect.isroutine)
            if not name.startswith("_")
        }
    # Their other methods are Pydantic's, or are not in the manual.
    found |= {"Disease.load": undercount.Disease.load, "Disease.extend": undercount.Disease.extend}
    return {name: _function(each) for name, each in found.items()}


def _function(function):
    positional, keywords, required = [], [], []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.VAR_KEYWORD:
            # Keywords may be listed one by one, or be those of `Unpack[SomeTypedDict]`.
            for listed in typing.get_args(each.annotation):
                keywords += getattr(listed, "__annotations__", ())
        elif name != "self" and each.kind is not each.VAR_POSITIONAL:
            positional += [name] if each.kind is not each.KEYWORD_ONLY else []
            keywords += [name] if each.kind is not each.POSITIONAL_ONLY else []
            required += [name] if each.default is each.empty else []
    return {"positional": positional, "required": required, "keywords": sorted(keywords)}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def keys_of(value, path=""):
    """Every key at any depth, as in `regions[].cumulative_infections.median`."""
    if isinstance(value, dict):
        named = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
        return set(named).union(*(keys_of(item, name) for name, item in named.items()))
    if isinstance(value, list):
        return set().union(*(keys_of(item, f"{path}[]") for item in value))
    return set()


def outputs_in(folder):
    """The files of `--out`, each table's header, and the keys of the summary."""
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return {
        "files": [path.name for path in files],
        "columns": {
            path.name: path.read_text(encoding="utf-8").partition("\n")[0].replace('"', "")
            for path in files
            if path.suffix == ".csv"
        },
        "summary": sorted(keys_of(summary_in(folder))),
    }
