"""The relay-sdr command. Each module here lists its subcommands in COMMANDS.

A command imports what it needs when it runs, so that the others start quickly.
"""

import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from relay_sdr import __version__
from relay_sdr.errors import InputError, RelaySdrError
from relay_sdr.tuning import ONE_BLAS_THREAD

# Typer exports only this subclass, and its versions keep the base in different modules.
_UsageError: Any = typer.BadParameter.__base__

_app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,  # They would print local variables, and so keys.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in pkgutil.iter_modules(__path__):
    for _command in getattr(importlib.import_module(f"{__name__}.{_module.name}"), "COMMANDS", ()):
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
    if "numpy" not in sys.modules:  # Otherwise this is a caller's process, and it is too late.
        os.environ.update(ONE_BLAS_THREAD | os.environ)
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return _app(args=words, prog_name="relay-sdr", standalone_mode=False) or 0
    except _UsageError as error:
        return _complain(f"{error.format_message().rstrip('.')}. See --help.", 2)
    except RelaySdrError as error:
        return _complain(str(error), 2 if isinstance(error, InputError) else 1)
    except (typer.Abort, KeyboardInterrupt):
        return _complain("interrupted", 130)


def _complain(message: str, status: int) -> int:
    print(f"relay-sdr: {' '.join(message.splitlines())}", file=sys.stderr)
    return status
