"""One point of a sweep, wherever it is run."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from relay_sdr import __version__
from relay_sdr.errors import RelaySdrError, RunError
from relay_sdr.experiment.engine import simulate
from relay_sdr.experiment.intervals import Estimate, estimate_rounds, share_of
from relay_sdr.experiment.tally import Tally
from relay_sdr.protocol.reports import Notice, RoundReport
from relay_sdr.roles import ENDS
from relay_sdr.settings import Settings
from relay_sdr.tools.sweep.plan import Engine

_COLUMNS = ("beta", "n_ar", "n_br", "n_xor", "delivered")
_MAX_NOTICES = 5


class Job(NamedTuple):
    point: int
    settings: Settings | str
    """Or why this point's settings do not go together."""
    engine: Engine
    version: str


class Outcome(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    point: int
    figures: dict[str, int | float | None] = {}
    notices: tuple[str, ...] = ()
    error: str | None = None
    version: str | None = None
    """Of the program that measured the figures."""


def measure(job: Job) -> Outcome:
    """A failure is an outcome too, so that it cannot end the sweep."""
    try:
        if job.version != __version__:
            raise RunError(f"this worker has relay-sdr {__version__}, not {job.version}")
        if isinstance(job.settings, str):
            return Outcome(job.point, error=job.settings)
        if job.engine == "waveform":
            return _on_waveforms(job.point, job.settings)
        run = simulate(job.settings, decode=job.engine == "symbol")
        return _outcome(job.point, vars(run), run.estimates()["mismatch"], {}, run.notices)
    except RelaySdrError as error:
        return Outcome(job.point, error=str(error))
    except Exception as error:  # noqa: BLE001
        return Outcome(job.point, error=f"{type(error).__name__}: {error}")


def _on_waveforms(point: int, settings: Settings) -> Outcome:
    from relay_sdr.experiment.launcher import run_locally  # Needs ZeroMQ.

    rows: list[list[float]] = []
    notices: list[str] = []
    totals = Tally()

    def observe(tally: Tally, item: object) -> None:
        nonlocal totals
        totals = tally
        if isinstance(item, RoundReport):
            rows.append([getattr(item, name) for name in _COLUMNS])
        elif isinstance(item, Notice):
            notices.append(item.text)

    # The run's folder holds keys and pads, and goes with this block however it ends.
    with tempfile.TemporaryDirectory(prefix="relay-sdr-point-") as private:
        summary = run_locally(settings, Path(private), observe=observe)
    wrong, compared = (
        sum(totals.sums[f"{what}_{link}"] for link in ENDS) for what in ("wrong", "compared")
    )
    secret = {
        "secret_bits": summary["secret_bits"],
        "secret_bits_per_round": summary["secret_bits"] / len(rows),
    }
    if summary["no_key_reason"]:
        notices.insert(0, f"no keys: {summary['no_key_reason']}")
    columns = dict(zip(_COLUMNS, np.array(rows).T, strict=True))
    return _outcome(point, columns, share_of(wrong, compared), secret, tuple(notices))


def _outcome(
    point: int,
    columns: dict[str, Any],
    mismatch: Estimate,
    more: dict[str, float],
    notices: tuple[str, ...],
) -> Outcome:
    figures: dict[str, float | None] = {"rounds": len(columns["n_xor"])}
    for name, (value, low, high) in (estimate_rounds(columns) | {"mismatch": mismatch}).items():
        figures |= {name: value, f"{name}_low": low, f"{name}_high": high}
    distinct = tuple(dict.fromkeys(notices))[:_MAX_NOTICES]
    return Outcome(point, figures | more, distinct, version=__version__)
