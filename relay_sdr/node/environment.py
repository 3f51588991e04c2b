"""Whether this Python can run flowgraphs, and what to do if it cannot."""

import contextlib
import importlib
import io
import os
import sys

import numpy as np

from relay_sdr.errors import InputError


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
