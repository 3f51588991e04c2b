"""Measures the real receiver's gap to the normal approximation."""

import math

import numpy as np

from relay_sdr.phy import coding
from relay_sdr.phy.modem import PILOTS, equalise_and_decode
from relay_sdr.theory import finite_outage

_HIGH_SNR_DB = 80


def is_lost(bits: int, blocks: int, gain: complex, rng: np.random.Generator) -> bool:
    """One broadcast with its pilots, in noise of unit variance."""
    payload = rng.integers(0, 2, bits, dtype=np.uint8)
    sent = np.concatenate([coding.encode(payload, blocks), PILOTS])
    received = gain * sent + rng.normal(0, math.sqrt(0.5), 2 * len(sent)).view(np.complex128)
    decoded = equalise_and_decode(received[:blocks], received[blocks:], 1.0, bits)
    return decoded is None or not np.array_equal(decoded, payload)


def measured_gap_db(bits: int, blocks: int, trials: int, seed: int = 1) -> float:
    """An up-and-down staircase in SNR. Its mean estimates the mean SNR that a broadcast needs."""
    rng = np.random.default_rng([seed, bits, blocks])
    # In Rayleigh fading at high SNR, the outage is that mean over the mean SNR.
    ideal = float(finite_outage(0, _HIGH_SNR_DB, 0.5, bits, blocks)) * 10 ** (_HIGH_SNR_DB / 10) / 2
    step_db = 6 / math.sqrt(min(bits + 16, blocks))
    level_db = 10 * math.log10(2 ** ((bits + 16) / blocks) - 1) + 1
    levels = []
    for _ in range(trials):
        levels.append(10 ** (level_db / 10))
        level_db += step_db if is_lost(bits, blocks, math.sqrt(levels[-1]), rng) else -step_db
    return 10 * math.log10(np.mean(levels[trials // 10 :]) / ideal)
