"""All three nodes and the simulated air on this machine, as four processes."""

import contextlib
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relay_sdr.errors import RelaySdrError, RunError
from relay_sdr.experiment.folder import RoundsFile, create_run_folder, write_summary
from relay_sdr.experiment.processes import Workers
from relay_sdr.experiment.summary import summarise
from relay_sdr.experiment.tally import Tally
from relay_sdr.experiment.worker import Assignment
from relay_sdr.node.environment import require_gnuradio
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.reports import RoundReport
from relay_sdr.roles import ENDS, ROLES
from relay_sdr.settings import Settings

Observer = Callable[[Tally, object], None]
"""Called with the totals so far and the report that has just changed them."""

_GOODBYE_SECONDS = 2.0


def run_locally(
    settings: Settings,
    out: Path | None = None,
    *,
    observe: Observer | None = None,
    stop: threading.Event | None = None,
) -> dict[str, Any]:
    """Run in a new folder, and give the summary. Setting `stop` ends the run early but cleanly.

    If the run fails, its folder still gets the rounds and the summary so far.
    """
    FrameLayout.of(settings)
    require_gnuradio()
    folder = create_run_folder(out, settings)
    tally, began, stop = Tally(), time.monotonic(), stop or threading.Event()
    ending: dict[str, Any] = {"status": "interrupted", "error": None}
    try:
        _supervise(settings, folder, tally, observe, stop)
        if not stop.is_set():
            ending["status"] = "complete"
    except OSError as error:
        ending = {"status": "failed", "error": f"cannot write to {folder}: {error.strerror}"}
        raise RunError(ending["error"]) from None
    except RelaySdrError as error:
        ending = {"status": "failed", "error": str(error)}
        raise
    finally:
        # After a failure, the first error is the one to show.
        with contextlib.suppress(*((RelaySdrError, OSError) if ending["error"] else ())):
            summary = summarise(settings, folder, tally, time.monotonic() - began) | ending
            write_summary(folder, summary)
    return summary


def _supervise(
    settings: Settings, folder: Path, tally: Tally, observe: Observer | None, stop: threading.Event
) -> None:
    with (
        tempfile.TemporaryDirectory(prefix="relay-sdr-", dir=_socket_parent()) as private,
        contextlib.closing(RoundsFile(folder)) as rounds_file,
        Workers() as workers,
    ):
        control_address = settings.control.address or f"ipc://{private}/control"
        for part in ("air", *ROLES):
            workers.start(
                Assignment(part, settings, folder, f"ipc://{private}/air", control_address)
            )

        def listen() -> None:
            for source, item in workers.listen():
                tally.add(source, item)
                if isinstance(item, RoundReport):
                    rounds_file.write(item)
                if observe:
                    observe(tally, item)

        while "relay" in workers and not stop.is_set():
            listen()
        workers.ask_to_stop("relay")
        while "relay" in workers:
            listen()
        # A and B end by themselves, unless the relay stopped before it had met them.
        deadline = time.monotonic() + _GOODBYE_SECONDS
        while any(end in workers for end in ENDS) and time.monotonic() < deadline:
            listen()


def _socket_parent() -> str:
    """A socket's path is limited to about 100 bytes, which a long TMPDIR would exceed."""
    usual = tempfile.gettempdir()
    return usual if len(usual.encode()) < 70 else "/tmp"
