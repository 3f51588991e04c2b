"""Released bits over the ceiling, on channels whose secret content is known.

Each is played through the live nodes and given to `extract`, under both quantizers.
"""

import json
import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import COMMAND, Figure, run
from tests.support.known_channels import DECEPTIVE, HONEST, LIMITS, Known
from tests.support.links import heard

_ROUNDS, _FRAME_BLOCKS, _SPARE_FRAMES = 200, 101, 130


def measure() -> Iterator[Figure]:
    for name, make in (HONEST | DECEPTIVE | LIMITS).items():
        yield from channel(name, make, math.inf if name in LIMITS else 1.0)


def channel(name: str, make: object, most: float) -> Iterator[Figure]:
    assert callable(make)
    rng = np.random.default_rng(1)
    known = make(rng, _ROUNDS * _FRAME_BLOCKS)
    with tempfile.TemporaryDirectory() as folder:
        for quantizer in ("two-level", "multi-level"):
            for path, bits in (
                ("run", _live(Path(folder), known, quantizer)),
                ("extract", _extracted(Path(folder), known, quantizer, rng)),
            ):
                yield Figure(f"{name}: {path}, {quantizer}", bits / known.ceiling, most=most)


def _live(folder: Path, known: Known, quantizer: str) -> int:
    """At 20 dB and β = 0.6. The frames that only broadcast get a steady channel."""
    gains = np.vstack((np.column_stack(known[:2]), np.ones((_SPARE_FRAMES * _FRAME_BLOCKS, 2))))
    np.save(path := folder / "gains.npy", gains)
    result = run(rounds=_ROUNDS, channel__gains=path, protocol__quantizer=quantizer)
    return int(result.summary["secret_bits"])


def _extracted(folder: Path, known: Known, quantizer: str, rng: np.random.Generator) -> int:
    paths = [folder / "a.npy", folder / "b.npy"]
    for path, gains in zip(paths, known[:2], strict=True):
        np.save(path, np.column_stack([heard(rng, gains), heard(rng, gains)]))
    options = ["--json", "--seed=1", f"--set=protocol.quantizer={quantizer}"]
    output = subprocess.run(
        [*COMMAND, "extract", *paths, *options], capture_output=True, check=True
    )
    return int(json.loads(output.stdout)["secret_bits"])
