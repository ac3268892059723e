"""The reference of the command line, from the definitions of its options."""

import inspect
from collections import defaultdict
from importlib import import_module

from manual.text import prose, table
from undercount.commands import COMMANDS, JOBS
from undercount.commands.shared.options import flags_of
from undercount.options import Definition, OptionGroup

INTRODUCTION = """\
This page lists every command with all its options, as `undercount COMMAND --help` does. Most runs need only
a file and `--out`. [Input files](../input.md) explains the options for reading, the output folder and the
exit codes."""


def options_of(command: str) -> type[OptionGroup]:
    return import_module(f"undercount.commands.{command}.options").Options


def commands_page() -> list[str]:
    questions = [
        (f"[`{name}`](#{name})", prose(inspect.getdoc(options_of(name)).split("\n\n")[0]), job)
        for job, names in JOBS.items()
        for name in names
    ]
    sections = [paragraph for name in COMMANDS for paragraph in _section(name)]
    return ["# Commands", INTRODUCTION, table(["Command", "What it answers", "Job"], questions), *sections]


def _section(name: str) -> list[str]:
    options = options_of(name)
    panels = defaultdict(list)
    for each in flags_of(options).values():
        panels["Argument" if each.is_positional else each.heading or "Option"].append(_row(each))
    description, _, example = inspect.getdoc(options).partition("\n\nExample:")
    return [
        f"## {name}",
        prose(description),
        f"```sh\n{' '.join(example.split())}\n```",
        *(table([heading, "Meaning"], rows) for heading, rows in panels.items()),
    ]


def _row(definition: Definition) -> tuple[str, str]:
    value = definition.option.metavar or ("NAME" if definition.choices else "")
    if definition.is_positional:
        usage = f"`{value or definition.keyword.upper()}`"
    elif definition.parsed_as is bool:
        usage = f"`{definition.flag}`, `--no-{definition.flag[2:]}`"
    else:
        usage = ", ".join(f"`{definition.flag} {each}`" for each in (value or "VALUE").split("|"))
    sentences = [prose(definition.help)]
    if not all(choice in definition.option.help for choice in definition.choices):
        sentences.append(f"Choices: {', '.join(f'`{choice}`' for choice in definition.choices)}.")
    if definition.option.bounds:
        sentences.append("From {:,.12g} to {:,.12g}.".format(*definition.option.bounds))
    if not definition.is_positional and (definition.is_repeatable or definition.mapping_values):
        sentences.append("Repeatable.")
    return usage, " ".join(sentences)
