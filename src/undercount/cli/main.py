"""The `undercount` command."""

import logging
import signal
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from undercount.cli.flags import Command, Program, typer_command
from undercount.commands import COMMANDS, JOBS
from undercount.errors import InputError, NumericalError
from undercount.version import __version__

BAD_INPUT = 2


def program(commands: Iterable[str]) -> typer.Typer:
    """The command line with these commands."""
    app = typer.Typer(
        cls=Program,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    job_of = {name: job for job, names in JOBS.items() for name in names}
    for name in commands:
        app.command(cls=Command, rich_help_panel=job_of[name])(typer_command(name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` is the whole command line. It is built only if it is asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return program(COMMANDS)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"undercount {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """How many people were really infected, given the counts that were reported.

    Example: undercount estimate counts.csv --population 500000 --out results
    """


def main(arguments: list[str] | None = None) -> None:
    # So that being terminated clears up drafts and workers, as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    notices, handler = logging.getLogger("undercount"), logging.StreamHandler()
    notices.setLevel(logging.INFO)
    notices.handlers[:] = [handler]
    words = sys.argv[1:] if arguments is None else arguments
    # Building the other commands would add a twentieth to a short run.
    needed = words[:1] if words and words[0] in COMMANDS else COMMANDS
    try:
        program(needed)(arguments, prog_name="undercount")
    except (InputError, NumericalError) as error:
        from undercount.report.text import printable

        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
