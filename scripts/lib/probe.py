"""Tell scripts/setup whether this interpreter can run GNU Radio.

If so, print GNU Radio's site folder, NumPy's version and the interpreter's identity, a line each.
If not, exit with status 1: silently when GNU Radio is absent, with the reason when it is broken.
"""

import contextlib
import importlib.util
import io
import site
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)


def put_before_other_sites(folder: str) -> None:
    """Order the path as gnuradio.pth will in .venv."""
    sites = {*site.getsitepackages(), site.getusersitepackages()}
    first_site = next((i for i, entry in enumerate(sys.path) if entry in sites), len(sys.path))
    sys.path.insert(first_site, folder)


def explain(error: Exception, output: str) -> str:
    reason = " ".join(str(error).split())[:200]
    numpy = sys.modules.get("numpy")
    if numpy is None or "numpy" not in (reason + output).lower():
        return f"GNU Radio does not load in {sys.executable}: {reason}"
    return (
        f"NumPy {numpy.__version__} in {numpy.__path__[0]} clashes with GNU Radio, which was built "
        "for another. Uninstall that copy, or take its folder off PYTHONPATH."
    )


def main() -> None:
    spec = importlib.util.find_spec("gnuradio")
    if spec is None or spec.origin is None:
        sys.exit(1)
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"{sys.executable} has GNU Radio, but relay-sdr needs Python 3.11 or later.")
    gnuradio_site = str(Path(spec.origin).parents[1])
    if sys.prefix == sys.base_prefix:
        put_before_other_sites(gnuradio_site)

    output = io.StringIO()
    try:
        with contextlib.redirect_stderr(output):
            numpy = importlib.import_module("numpy")
            importlib.import_module("gnuradio.gr")
            importlib.import_module("gnuradio.blocks")
    except Exception as error:  # noqa: BLE001 - a binary mismatch can raise anything
        sys.exit(explain(error, output.getvalue()))
    print(gnuradio_site, numpy.__version__, f"{sys.base_prefix} {sys.hexversion:x}", sep="\n")


if __name__ == "__main__":
    main()
