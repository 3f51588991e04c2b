"""`grc`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.errors import InputError, RunError
from relay_sdr.files import data_folder

# Debian's own launchers name the system's Python, which would run flowgraphs without this package.
_COMPANION = "from gnuradio.grc.main import main; main()"
_COMPILER = "from gnuradio.grc.compiler import main; main()"
_HAS_WINDOW = (
    "import gi; gi.require_version('Gtk', '3.0'); gi.require_foreign('cairo', 'Context');"
    "from gi.repository import Gtk; raise SystemExit(0 if Gtk.init_check()[0] else 3)"
)


def grc(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="[PATH]",
            help="A .grc file, or a folder of them. A folder that has none gets the shipped ones.",
        ),
    ] = Path("flowgraphs"),
    compile_only: Annotated[
        bool, typer.Option("--compile", help="Write each one's Python program, and open no window.")
    ] = False,
) -> None:
    """Open GNU Radio Companion with the testbed's blocks and flowgraphs."""
    from relay_sdr.node.environment import require_gnuradio

    require_gnuradio()
    if not compile_only:
        _require_window()
    files = _flowgraphs_at(path)
    ours = str(data_folder("grc_flows").absolute() / "blocks")
    search_path = os.pathsep.join(filter(None, [ours, os.environ.get("GRC_BLOCKS_PATH")]))
    environment = os.environ | {"GRC_BLOCKS_PATH": search_path}
    python = [sys.executable, "-P", "-c"]
    if not compile_only:
        sys.stdout.flush()
        os.execve(sys.executable, [*python, _COMPANION, *map(str, files)], environment)
    command = [*python, _COMPILER, "--output", str(files[0].parent), *map(str, files)]
    if subprocess.run(command, env=environment, check=False).returncode:
        raise RunError("a flowgraph does not compile. Mend what is reported above.")


def _flowgraphs_at(path: Path) -> list[Path]:
    """Copies, since Companion saves edits to a flowgraph and writes its program beside it."""
    try:
        if path.suffix == ".grc":
            path.open("rb").close()
            return [path.absolute()]
        path.mkdir(parents=True, exist_ok=True)
        if not any(path.glob("*.grc")):
            for shipped in data_folder("grc_flows").glob("*.grc"):
                shutil.copyfile(shipped, path / shipped.name)
            print(f"Copied the flowgraphs to {path}. They are yours to change.")
        return sorted(path.absolute().glob("*.grc"))
    except OSError as error:
        raise InputError(
            f"cannot use {path}: {error.strerror}. Give a .grc file or a folder."
        ) from None


def _require_window() -> None:
    probe = subprocess.run(
        [sys.executable, "-P", "-c", _HAS_WINDOW], capture_output=True, check=False
    )
    if probe.returncode == 3:
        raise InputError("there is no display. Use a desktop or `ssh -X`, or give --compile.")
    if probe.returncode:
        raise InputError(
            "Companion needs GTK 3 for Python: apt install gir1.2-gtk-3.0 python3-gi-cairo"
        )


COMMANDS = (grc,)
