"""The testbed from Python. docs/api.md says which names stay from release to release.

Each function imports what it needs when it is called, so that taking a key loads very little.
"""

import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relay_sdr.errors import InputError, NoKeyError, RelaySdrError, RunError
from relay_sdr.node.keys import KeyStore, StoredKey
from relay_sdr.settings import Settings, load_settings

if TYPE_CHECKING:
    from relay_sdr.experiment.engine.results import Simulation

__all__ = [
    "InputError",
    "KeyStore",
    "NoKeyError",
    "RelaySdrError",
    "RunError",
    "Settings",
    "StoredKey",
    "load_settings",
    "run",
    "simulate",
    "sweep",
]


def run(
    settings: Settings, out: str | Path | None = None, *, stop: threading.Event | None = None
) -> dict[str, Any]:
    """As `relay-sdr run`. Gives the summary. Setting `stop` ends the run early but cleanly."""
    from relay_sdr.experiment.launcher import run_locally

    return run_locally(settings, None if out is None else Path(out), stop=stop)


def simulate(settings: Settings, *, decode: bool = True) -> "Simulation":
    """One run on the symbol-level engine. Without `decode`, outages come from the formula."""
    from relay_sdr.experiment import engine

    return engine.simulate(settings, decode)


def sweep(
    settings: Settings,
    axes: Mapping[str, Iterable[Any]],
    out: str | Path | None = None,
    *,
    engine: str = "symbol",
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """As `relay-sdr sweep`, without the plots. The result's `points` are the table's rows."""
    from relay_sdr.tools.sweep import plan_sweep, run_sweep

    plan, folder = plan_sweep(settings, axes, engine), None if out is None else Path(out)
    return run_sweep(plan, folder, resume=resume, workers=workers, scheduler=scheduler)
