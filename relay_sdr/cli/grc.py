"""`grc`."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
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
_NO_DISPLAY = 3
_GTK_PACKAGES = ("gir1.2-gtk-3.0", "python3-gi-cairo")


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
    _require_home()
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


def _require_home() -> None:
    try:
        (cache := Path.home() / ".cache").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
        tempfile.TemporaryFile(dir=Path.home()).close()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Companion cannot keep its cache in your home folder ({error}). "
            "Set HOME to a folder that you can write."
        ) from None


def _require_window() -> None:
    if (status := _window_status()) not in (0, _NO_DISPLAY):
        _offer_gtk()
        status = _window_status()
    if status == _NO_DISPLAY:
        raise InputError("there is no display. Use a desktop or `ssh -X`, or give --compile.")
    if status:
        raise InputError(f"GTK is installed, but {sys.executable} cannot load it. Give --compile.")


def _window_status() -> int:
    command = [sys.executable, "-P", "-c", _HAS_WINDOW]
    return subprocess.run(command, capture_output=True, check=False).returncode


def _offer_gtk() -> None:
    """Installs it if somebody at a terminal agrees. Otherwise raises InputError with the way."""
    lack = "Companion needs GTK 3 for Python"
    if Path(sys.base_prefix, "conda-meta").is_dir():
        raise InputError(f"{lack}: conda install -c conda-forge gnuradio-grc")
    if not shutil.which("apt-get"):
        raise InputError(f"{lack}. Install this system's GTK 3, PyGObject and pycairo.")
    apt = ["sudo", "apt-get"] if os.geteuid() else ["apt-get"]
    install = [*apt, "install", "--yes", *_GTK_PACKAGES]
    can_ask = sys.stdin.isatty() and shutil.which(apt[0])
    if not (can_ask and typer.confirm(f"{lack}. Run `{shlex.join(install)}` now?", err=True)):
        raise InputError(f"{lack}: {shlex.join(install)}")
    subprocess.run([*apt, "update"], check=False)  # One dead source fails it, and does no harm.
    if subprocess.run(install, check=False).returncode:
        raise RunError("apt could not install GTK. Mend what it reports above.")


COMMANDS = (grc,)
