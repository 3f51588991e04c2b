"""A lab's sweep over the simulated air with emulated fading, against the theory. B is killed."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure
from tests.support.lab import Lab
from tests.support.processes import wait_until

_BETAS, _LOS_SHARES, _TURNS = (0.3, 0.5, 0.7, 0.9), (0.0, 0.6), 2


def measure(rounds: int = 300) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        out, journal = Path(folder, "sweep"), Path(folder, "sweep", "visits.jsonl")
        visits = len(_BETAS) * len(_LOS_SHARES) * _TURNS

        def finished() -> list[str]:
            return journal.read_text().split("\n")[:-1] if journal.exists() else []

        with Lab(Path(folder, "lab"), "channel.emulated=true", "run.seed=1") as lab:
            lab.start("air", "a", "b")
            betas, shares = (",".join(map(str, values)) for values in (_BETAS, _LOS_SHARES))
            grid = f"--beta={betas}", f"--los={shares}", f"--rounds={rounds}", f"--turns={_TURNS}"
            lab.sweep(*grid, "--out", out)
            wait_until(lambda: len(finished()) > 0.6 * visits, 1200)
            lab.kill("b")
            before = finished()
            lab.start("b")
            failures = sum(lab.wait(role, 1200) != 0 for role in ("relay", "a", "b"))
        yield Figure("nodes that failed", failures, most=0)
        yield Figure("visits made", len(finished()), visits, visits)
        yield Figure("visits lost when B was killed", len({*before} - {*finished()}), most=0)
        yield Figure("keys that differ", len(lab.keys("a").items() ^ lab.keys("b").items()), most=0)
        with (out / "results.csv").open() as file:
            for row in csv.DictReader(file):
                place = f"c = {row['channel.los']}, β = {row['protocol.beta']}"
                ratio = float(row["mean_n_xor"]) / float(row["theory_mean_n_xor"])
                yield Figure(f"{place}: N_XOR over the theory's", ratio, 0.97, 1.03)
