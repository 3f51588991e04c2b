"""`extract` on probes by subcarriers: its yield on two echoes, and how its time grows."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from relay_sdr import api
from relay_sdr.settings import Settings, with_overrides
from tests.support.links import normal

_SUBCARRIERS, _NOISE, _STRENGTHS, _DELAYS = 30, 0.03, (1, 0.3), (0, 0.5)


def measure() -> Iterator[Figure]:
    settings = with_overrides(Settings(), {"run.seed": 1, "protocol.quantizer": "multi-level"})
    rng, band = np.random.default_rng(1), np.arange(_SUBCARRIERS) / _SUBCARRIERS
    echoes = np.diag(_STRENGTHS) @ np.exp(-2j * np.pi * np.outer(_DELAYS, band))
    snrs = np.linalg.svd(echoes, compute_uv=False) ** 2 / _NOISE**2
    held, seconds = float(np.log2((1 + snrs) ** 2 / (1 + 2 * snrs)).sum()), []
    for probes in (3000, 30_000):
        response = normal(rng, 2 * probes).reshape(-1, 2) @ echoes
        sides = [response + _NOISE * normal(rng, response.size).reshape(probes, -1) for _ in "ab"]
        began = time.process_time()
        summary, _ = api.extract(tuple(sides), settings=settings)
        seconds.append(time.process_time() - began)
        share = summary["secret_bits_per_probe"] / held
        yield Figure(f"{probes:,} probes: share of the {held:.1f} bits in each", share, 0.5, 1)
    yield Figure("time for ten times the rows, over that for one", seconds[1] / seconds[0], most=12)
