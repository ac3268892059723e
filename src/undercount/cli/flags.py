"""Builds each command's flags and help from its options, and runs it.

Progress and warnings go to standard error, and the answer to standard output.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from undercount.commands.shared.options import RunOptions, flags_of
from undercount.errors import InputError
from undercount.options import Definition, OptionGroup, checked_values, definitions_of, is_unset

if TYPE_CHECKING:
    from undercount.report.result import Result


# Longer lists of choices would squeeze the help, so they go in its text.
_LONGEST_METAVAR = 16

SOME_REGIONS_FAILED, NEW_ALERT = 3, 4


class _WithoutTypes:
    """Typer would print Python's types, such as <bool>, beside arguments and switches."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            parameter.display_type = lambda ctx: ""
        return parameters


class Command(_WithoutTypes, TyperCommand):
    """One command."""


class Program(_WithoutTypes, TyperGroup):
    """The program as a whole."""


def typer_command(name: str) -> Callable[..., None]:
    """The function from whose signature Typer makes the command of this name."""
    options_class = import_module(f"undercount.commands.{name}.options").Options
    definitions = flags_of(options_class)

    def command(**parsed: Any) -> None:
        _run_command(name, options_class, _given(parsed, definitions))

    parameters = [_parameter(each) for each in definitions.values()]
    command.__name__, command.__doc__ = name, options_class.__doc__
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _parameter(definition: Definition) -> inspect.Parameter:
    """Its default is None, so that an option that was given can be told from one that was not."""
    is_list = definition.is_repeatable or bool(definition.mapping_values)
    parsed_as = list[definition.parsed_as] if is_list else definition.parsed_as  # type: ignore[name-defined]
    metavar, text = definition.option.metavar, definition.help
    if definition.choices and not metavar:
        metavar = "|".join(definition.choices)
        if len(metavar) > _LONGEST_METAVAR:
            metavar, text = "NAME", f"{text} Choices: {', '.join(definition.choices)}."
    if definition.is_positional:
        declaration = typer.Argument(metavar=metavar, help=text, show_default=False)
    else:
        flag = definition.flag
        declaration = typer.Option(
            f"{flag}/--no-{flag[2:]}" if definition.parsed_as is bool else flag,
            help=f"{text} Repeatable." if is_list else text,
            metavar=metavar,
            rich_help_panel=definition.heading,
            show_default=False,
        )
    return inspect.Parameter(
        definition.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if definition.is_required else None,
        annotation=Annotated[parsed_as if definition.is_required else parsed_as | None, declaration],
    )


def _given(parsed: Mapping[str, Any], definitions: Mapping[str, Definition]) -> dict[str, Any]:
    """The options that were given, as Python's keywords take them."""
    return {
        keyword: _settings(definitions[keyword], value) if definitions[keyword].mapping_values else value
        for keyword, value in parsed.items()
        if not is_unset(value)
    }


def _settings(definition: Definition, settings: Sequence[str]) -> dict[str, Any]:
    """NAME=VALUE settings as a dictionary. The last for a name holds, unless a name can have several."""
    values: dict[str, list[str]] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise InputError(
                f"{definition.flag}: {setting!r} is not of the form NAME=VALUE. Write it as in "
                f"{definition.flag} {definition.option.example}."
            )
        values.setdefault(name.strip(), []).append(value.strip())
    if definition.takes_several_for_a_name:
        return values
    return {name: several[-1] for name, several in values.items()}


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """One bar, which appears once there proves to be more than one task, and starts again at each stage."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (
        BarColumn(),
        TaskProgressColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=2)
    task = bar.add_task("")

    def update(done: int, total: int) -> None:
        if total > 1:
            if done == 0:
                bar.reset(task)
                bar.start()
            bar.update(task, completed=done, total=total)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def _run_command(name: str, options_class: type[OptionGroup], given: dict[str, Any]) -> None:
    """Run the command, show and save its result, and exit with the code that it calls for."""
    run = import_module(f"undercount.commands.{name}.command").run
    if not issubclass(options_class, RunOptions):
        print(run(options_class(**checked_values(options_class, given))), end="")
        return
    from undercount.commands.shared.call import Call
    from undercount.report.saving import check_writable

    flags_class = options_class.flags
    only_here = {keyword: given.pop(keyword) for keyword in definitions_of(flags_class) if keyword in given}
    flags = flags_class(**checked_values(flags_class, only_here))
    out = Path(flags.out) if flags.out is not None else None
    if out:
        check_writable(out)
    with ExitStack() as showing_progress:

        def deliver(result: "Result") -> None:
            showing_progress.close()
            if out:
                result.save(out, format=flags.format)
            _show(result, out)

        given = {"jobs": 0, "progress": showing_progress.enter_context(progress_bar())} | given
        # A command that must know that its result has arrived delivers it itself.
        delivers = "deliver" in definitions_of(options_class)
        with Call(name, options_class, given | {"deliver": deliver} if delivers else given) as call:
            call.executor.start(run.__module__)
            result = run(call, call.options)
            # While the workers are still there to share the saving.
            if not delivers:
                deliver(result)
    if flags.signals_alert(result):
        raise typer.Exit(NEW_ALERT)
    if any(answer.status == "failed" for answer in result.regions):
        raise typer.Exit(SOME_REGIONS_FAILED)


def _show(result: "Result", out: Path | None) -> None:
    from undercount.report.result import run_of
    from undercount.report.text import printable, warning_lines

    run = run_of(result)
    for note in run.notes:
        print(printable(note), file=sys.stdout if run.answers_with_notes else sys.stderr)
    for line in warning_lines(run):
        print(f"Warning: {line}", file=sys.stderr)
    print(result, flush=True)
    if out:
        print(f"Wrote {out / 'report.html'} and its tables.", file=sys.stderr)
