"""The symbol-level engine's speed, against NumPy drawing a round's 1,200 normal samples."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Figure
from relay_sdr.experiment.engine import simulate
from relay_sdr.settings import load_settings

_ROUNDS = 10_000
_DECODED_ROUNDS = 1000
_REPEATS = 7


def measure() -> Iterator[Figure]:
    def run(rounds: int, beta: float | str, decode: bool) -> Callable[[], object]:
        overrides = {"run.seed": 1, "run.rounds": rounds, "protocol.beta": beta}
        return partial(simulate, load_settings("reference", overrides), decode)

    tasks = (
        _draw_normals,
        run(_ROUNDS, 0.6, decode=False),
        run(_ROUNDS, "auto", decode=False),
        run(_DECODED_ROUNDS, 0.6, decode=True),
    )
    # In turn, and the best of several, so that other load on the machine favours none of them.
    seconds = [[_cpu_seconds(task) for task in tasks] for _ in range(_REPEATS)]
    normals, fixed, auto, decoded = np.min(seconds, axis=0)
    yield Figure("NumPy's normal samples, rounds per CPU second", _ROUNDS / normals)
    yield Figure("without decoding, rounds per CPU second", _ROUNDS / fixed)
    yield Figure("without decoding, share of NumPy's rate", normals / fixed, least=1 / 3)
    yield Figure("the same with β auto", normals / auto, least=1 / 3)
    yield Figure("with decoding, rounds per CPU second", _DECODED_ROUNDS / decoded)


def _draw_normals() -> None:
    generator, batch = np.random.default_rng(1), np.empty((100, 1200))
    for _ in range(_ROUNDS // len(batch)):
        generator.standard_normal(out=batch)


def _cpu_seconds(task: Callable[[], object]) -> float:
    began = time.process_time()
    task()
    return time.process_time() - began
