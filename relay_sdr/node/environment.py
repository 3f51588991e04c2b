"""Whether this Python can run flowgraphs, and what to do if it cannot."""

import contextlib
import functools
import importlib
import io
import os
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from relay_sdr.errors import InputError

# GNU Radio 3.10.5 keeps its choice of buffers under the first, and later ones under the second.
_PREFERENCE_VARIABLES = ("HOME", "GR_PREFS_PATH")


def require_gnuradio() -> str:
    """GNU Radio's version. Raises InputError with the remedy if it cannot be imported."""
    # Debian has it log to stdout, where a USRP's overflow would spoil `--json`.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    complaints = io.StringIO()
    try:
        # NumPy prints a page of text before it lets a clashing module fail.
        with contextlib.redirect_stderr(complaints):
            return importlib.import_module("gnuradio.gr").version()
    except (ImportError, AttributeError, SystemError, RuntimeError) as error:
        raise InputError(_diagnosis(error, complaints.getvalue())) from None


@functools.cache
def prepare_buffers() -> str | None:
    """Call it before a process starts its first flowgraph. Gives a note if it had to step in.

    GNU Radio chooses a kind of buffer once in each process, and fails if it cannot make the
    preferences folder in which it notes the choice. It is then lent a temporary folder for that
    moment. Raises InputError if that fails too.
    """
    try:
        _run_empty_flowgraph()
    except RuntimeError as error:
        if "filesystem error" not in str(error):
            raise InputError(f"GNU Radio cannot run a flowgraph: {error}.") from None
        cause = f"GNU Radio cannot make its preferences folder ({error})"
    else:
        return None
    try:
        with _temporary_preferences():
            _run_empty_flowgraph()
    except (OSError, RuntimeError):
        raise InputError(f"{cause}. Set HOME to a folder that you can write.") from None
    return f"{cause}, so each run lends it a temporary one. Companion needs a writable HOME."


def _run_empty_flowgraph() -> None:
    from gnuradio import blocks, gr

    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_b([]), blocks.null_sink(1))
    flowgraph.run()


@contextlib.contextmanager
def _temporary_preferences() -> Iterator[None]:
    before = {name: os.environ[name] for name in _PREFERENCE_VARIABLES if name in os.environ}
    with tempfile.TemporaryDirectory(prefix="relay-sdr-") as folder:
        os.environ.update(dict.fromkeys(_PREFERENCE_VARIABLES, folder))
        try:
            yield
        finally:
            for name in _PREFERENCE_VARIABLES:
                del os.environ[name]
            os.environ.update(before)


def _diagnosis(error: Exception, complaints: str) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name in ("gnuradio", "gnuradio.gr"):
        return (
            f"GNU Radio is missing from {sys.executable}. Install it (apt install gnuradio), then "
            "make the venv from the system's Python with --system-site-packages; "
            "scripts/demo does both."
        )
    evidence = f"{error} {error.__context__} {complaints}".lower()
    if "numpy" in evidence or "_array_api" in evidence:
        return (
            f"GNU Radio was built for another NumPy than the {np.__version__} installed here. "
            f"Remove it, and any SciPy that came with it, so that the system's are used: "
            f"{sys.executable} -m pip uninstall numpy scipy"
        )
    return f"GNU Radio does not load: {' '.join(str(error).split())}. Reinstall it."
