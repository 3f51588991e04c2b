"""The testbed from Python. docs/api.md says which names stay from release to release.

Each function imports what it needs when it is called, so that taking a key loads very little.
"""

import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relay_sdr.errors import InputError, NoKeyError, RelaySdrError, RunError
from relay_sdr.node.keys import KeyStore, StoredKey
from relay_sdr.settings import Settings, load_settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from relay_sdr.experiment.engine.results import Simulation
    from relay_sdr.protocol.link.two_level import Decide

__all__ = [
    "InputError",
    "KeyStore",
    "NoKeyError",
    "RelaySdrError",
    "RunError",
    "Settings",
    "StoredKey",
    "extract",
    "load_settings",
    "run",
    "simulate",
    "sweep",
]


def run(
    settings: Settings,
    out: str | Path | None = None,
    *,
    stop: threading.Event | None = None,
    custom_quantizer: str | Path | None = None,
) -> dict[str, Any]:
    """As `relay-sdr run`. Gives the summary. Setting `stop` ends the run early but cleanly."""
    from relay_sdr.experiment.custom_quantizer import with_quantizer
    from relay_sdr.experiment.launcher import run_locally

    file, folder = _quantizer_file(custom_quantizer), None if out is None else Path(out)
    return run_locally(with_quantizer(settings, file), folder, stop=stop, custom_quantizer=file)


def simulate(
    settings: Settings,
    *,
    decode: bool = True,
    custom_quantizer: "str | Path | Decide | None" = None,
) -> "Simulation":
    """One run on the symbol-level engine. Without `decode`, outages come from the formula."""
    from relay_sdr.experiment import engine
    from relay_sdr.experiment.custom_quantizer import with_quantizer

    decide = _quantizer(custom_quantizer)
    return engine.simulate(with_quantizer(settings, decide), decode, decide)


def sweep(
    settings: Settings,
    axes: Mapping[str, Iterable[Any]],
    out: str | Path | None = None,
    *,
    engine: str = "symbol",
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    custom_quantizer: str | Path | None = None,
) -> dict[str, Any]:
    """As `relay-sdr sweep`, without the plots. The result's `points` are the table's rows."""
    from relay_sdr.tools.sweep import plan_sweep, run_sweep

    file, folder = _quantizer_file(custom_quantizer), None if out is None else Path(out)
    plan = plan_sweep(settings, axes, engine, file)
    return run_sweep(
        plan, folder, resume=resume, workers=workers, scheduler=scheduler, custom_quantizer=file
    )


def extract(
    *traces: "str | Path | ArrayLike",
    settings: Settings | None = None,
    columns: str | None = None,
    sides: bool = False,
    probes: str | None = None,
    time: str | None = None,
    channel: str | None = None,
    eve: "Sequence[str | Path | ArrayLike]" = (),
    eve_columns: str | None = None,
    custom_quantizer: "str | Path | Decide | None" = None,
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """As `relay-sdr extract`. Gives its summary, and the keys by their ids.

    A trace is a file, an array with a row for each probe, or a pair of arrays, one for each side.
    """
    from relay_sdr.experiment.custom_quantizer import with_quantizer
    from relay_sdr.tools.extract import extraction
    from relay_sdr.tools.extract.reading import Selection, read_traces

    if not isinstance(eve, list | tuple):
        raise InputError("eve takes a list, with a file or an array for each trace.")
    sources, eves = ([Path(s) if isinstance(s, str) else s for s in each] for each in (traces, eve))
    decide = _quantizer(custom_quantizer)
    read = read_traces(sources, Selection(columns, time, eve_columns, channel, sides, probes), eves)
    summary, keys = extraction.extract(read, with_quantizer(settings or Settings(), decide), decide)
    return summary, {key.id: key.material for key in keys}


def _quantizer_file(quantizer: str | Path | None) -> Path | None:
    if callable(quantizer):
        raise InputError("other processes run this quantizer. Give the file that defines decide.")
    return None if quantizer is None else Path(quantizer)


def _quantizer(quantizer: "str | Path | Decide | None") -> "Decide | None":
    from relay_sdr.experiment.custom_quantizer import load_quantizer

    return quantizer if callable(quantizer) else load_quantizer(_quantizer_file(quantizer))
