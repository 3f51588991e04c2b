"""`relay-sdr paper`: its time, and how well its measured points lie on its curves."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.harness import COMMAND, Figure
from tests.support.figures import COMPARISONS, points_and_curve


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        subprocess.run([*COMMAND, "paper", "--out", folder], stdout=subprocess.DEVNULL, check=True)
        yield Figure("seconds", time.monotonic() - began, most=180)
        yield from agreement(Path(folder))


def agreement(folder: Path) -> Iterator[Figure]:
    for name, quantity, source, curve in COMPARISONS:
        value, low, high, expected = points_and_curve(folder, name, quantity, source, curve)
        error = float(np.median(abs(value / expected - 1)))
        yield Figure(f"{name}, {quantity}, {source}: median error", error)
        # 95% intervals fall short of this count by chance once in a thousand times.
        fewest = stats.binom.ppf(0.001, len(value), 0.95)
        holding = np.count_nonzero((low <= expected) & (expected <= high))
        yield Figure(f"  intervals that hold the curve, of {len(value)}", holding, least=fewest)
