"""Cascade on 10,000 bits with 2% errors. The time is both sides' together, with no network."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from relay_sdr.keying.cascade import Corrector, ParityOracle

_BITS, _ERRORS, _TRIALS = 10_000, 0.02, 300
_SHANNON_BITS = 1414.4  # 10,000 h(0.02)


def measure() -> Iterator[Figure]:
    rng, trials = np.random.default_rng(1), []
    for seed in range(_TRIALS):
        right = rng.integers(0, 2, _BITS, np.uint8)
        noisy = right ^ (rng.random(_BITS) < _ERRORS)
        began, exchanges = time.process_time(), 0
        oracle, corrector = ParityOracle(right, seed), Corrector(noisy, seed, _ERRORS)
        while (questions := corrector.questions()) is not None:
            corrector.absorb(oracle.answer(questions))
            exchanges += 1
        seconds, failed = time.process_time() - began, (corrector.bits != right).any()
        trials.append((oracle.disclosed_bits, seconds, exchanges, failed))
    disclosed, seconds, exchanges, failed = np.mean(trials, axis=0)
    yield Figure("parities over the Shannon limit", disclosed / _SHANNON_BITS, 1, 1.15)
    yield Figure("milliseconds of CPU", 1000 * seconds, most=20)
    yield Figure("round trips", exchanges)
    yield Figure("share of pools left with an error", failed, most=0.01)
