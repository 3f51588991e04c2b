"""What the benchmarks share."""

import contextlib
import csv
import json
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

COMMAND = [sys.executable, "-m", "relay_sdr"]
_WORKER = "relay_sdr.experiment.worker"
_WORKERS = 4


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        limits = [(">=", self.least), ("<=", self.most)]
        target = ", ".join(f"{sign} {limit:.5g}" for sign, limit in limits if math.isfinite(limit))
        return f"{self.name:<64} {self.value:>10.5g}  {target}{'' if self.met else '  MISSED'}"


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    rounds: list[dict[str, str]]
    seconds: float
    """From starting the command to its exit."""
    megabytes: dict[str, float]
    """Each process's largest resident memory."""
    cpu_seconds: dict[str, float]
    """Each process's, up to the last look at it."""
    differing_keys: int
    """Keys that only one of A and B lists, or that they list differently."""

    @property
    def peak_megabytes(self) -> float:
        return max(self.megabytes.values())

    @property
    def secret_bits_per_round(self) -> float:
        return self.summary["secret_bits"] / self.summary["rounds"]


def run(
    scenario: str = "reference", rounds: int | None = 2000, seed: int = 1, **settings: object
) -> Run:
    """`relay-sdr run`. A keyword such as `channel__los` sets `channel.los`."""
    settings |= {"run__rounds": rounds} if rounds else {}
    overrides = [f"--set={key.replace('__', '.')}={value}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory() as folder:
        options = [scenario, f"--seed={seed}", f"--out={folder}", *overrides]
        began, peaks, cpu = time.monotonic(), Counter[str](), Counter[str]()
        launcher = psutil.Popen([*COMMAND, "run", *options], stdout=subprocess.DEVNULL)
        parts = {"launcher": launcher}
        while launcher.poll() is None:
            megabytes, cpu_seconds = _usage(parts)
            peaks, cpu = peaks | megabytes, cpu | cpu_seconds
            with contextlib.suppress(psutil.TimeoutExpired):
                launcher.wait(0.2)
        seconds = time.monotonic() - began
        if launcher.returncode:
            raise SystemExit(f"relay-sdr run {' '.join(options)} failed")
        with Path(folder, "rounds.csv").open() as file:
            rows = list(csv.DictReader(file))
        summary = json.loads(Path(folder, "summary.json").read_text())
        if "relay: resynchronisations" in summary["faults"]:
            print(f"  The next figures are from a disturbed run: {summary['faults']}", flush=True)
        differing = {key_id for key_id, _ in _keys(folder, "a") ^ _keys(folder, "b")}
        return Run(summary, rows, seconds, peaks, cpu, len(differing))


def _keys(folder: str, role: str) -> set[tuple[str, ...]]:
    command = [*COMMAND, "keys", Path(folder, role)]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {tuple(line.split()) for line in listing.splitlines()}


def _usage(parts: dict[str, psutil.Process]) -> tuple[Counter[str], Counter[str]]:
    """Each process's resident megabytes, and its CPU seconds. Adds new workers to `parts`."""
    try:
        if len(parts) <= _WORKERS:  # The search takes processor time from the run.
            commands = {child: child.cmdline() for child in parts["launcher"].children()}
            parts |= {words[-2]: child for child, words in commands.items() if _WORKER in words}
        return (
            Counter({part: process.memory_info().rss / 1e6 for part, process in parts.items()}),
            Counter({part: sum(process.cpu_times()[:2]) for part, process in parts.items()}),
        )
    except psutil.NoSuchProcess:
        return Counter(), Counter()
