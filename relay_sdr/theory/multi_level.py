"""The sizes of multi-level key generation, and the key lengths that it gives."""

from dataclasses import dataclass

import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.theory.practical import Lengths

POOL_SAMPLES = 1 << 14
MOST_POOL_ROUNDS = 96
MOST_BITS_PER_BLOCK = 7
"""Of a broadcast. Above this its code falls far from the bound."""

MOST_SAMPLE_BITS = 147 / 32
"""The most that the quantizer takes two ends to share in one real sample."""

MEASURED_LOSS = ((0.15, 0.25, 0.4, 0.8, 1.5, 3.1), (0.09, 0.12, 0.15, 0.18, 0.2, 0.22))
"""Bits that two ends share in a sample, and how many of them reconciliation and the ledger take.

From benchmarks/multi_level_loss.py, without the charges that are the same for every pool.
"""
POOL_CHARGES = 450
"""Those charges, in bits, at the default security level."""


def pool_rounds(samples_per_round: int) -> int:
    """The rounds that a link reconciles together."""
    return min(POOL_SAMPLES // samples_per_round, MOST_POOL_ROUNDS)


def kept_bits(correlation: Reals, most: float = MOST_SAMPLE_BITS) -> Reals:
    """What one real sample adds to a pool's key, at this correlation between the two ends."""
    shared = -np.log2(np.maximum(1 - np.square(correlation), 1e-30)) / 2
    return np.minimum(shared, most) - np.interp(shared, *MEASURED_LOSS)


@dataclass(frozen=True)
class MultiLevel:
    """A pool's key is spread evenly over its rounds, so their lengths hardly vary."""

    blocks: int
    samples_per_block: int = 2

    def __call__(self, correlation: Reals) -> Lengths:
        samples = self.samples_per_block * self.blocks
        bits = samples * kept_bits(correlation) - POOL_CHARGES / pool_rounds(samples)
        bits = np.minimum(bits, MOST_BITS_PER_BLOCK * self.blocks)
        return Lengths(np.maximum(bits, 1), np.zeros_like(bits), np.clip(bits, 0, 1))
