"""A few simulated rounds, which show that the software really works on this machine."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from relay_sdr.errors import RelaySdrError
from relay_sdr.experiment.launcher import run_locally
from relay_sdr.settings import load_settings
from relay_sdr.tools.doctor.finding import Finding

_ROUNDS = 20
_SUBJECT = "a simulated run"


def check_rounds() -> Iterator[Finding]:
    settings = load_settings("reference", {"run.rounds": _ROUNDS, "run.seed": 1})
    try:
        with tempfile.TemporaryDirectory() as folder:
            summary = run_locally(settings, Path(folder))
    except (RelaySdrError, OSError) as error:
        yield Finding("problem", _SUBJECT, f"it failed: {error}")
        return
    if keys := summary["keys"]:
        yield Finding("ok", _SUBJECT, f"{_ROUNDS} rounds gave A and B {keys} identical keys")
    else:
        yield Finding("problem", _SUBJECT, f"it gave no key: {summary['no_key_reason']}.")
