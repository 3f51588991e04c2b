"""The relay-sdr command. Each command imports what it needs when it runs, to start quickly."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from relay_sdr import __version__
from relay_sdr.cli import keys, run
from relay_sdr.errors import InputError, RelaySdrError

_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # They would print local variables, and so keys.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    run.run,
    keys.keys,
    run.settings,
):
    _app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"relay-sdr {__version__}")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Secret keys from fading, between two radios that only a relay can hear."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 the run failed, 2 bad input."""
    try:
        _app(args=arguments, prog_name="relay-sdr")
    except SystemExit as leaving:
        return leaving.code if isinstance(leaving.code, int) else 1
    except RelaySdrError as error:
        print(f"relay-sdr: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
