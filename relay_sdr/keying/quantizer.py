"""Two-level-crossing quantization."""

import math

import numpy as np

from relay_sdr.arrays import Bits, Complexes, Reals
from relay_sdr.keying.tracking import LinkStatistics, LinkTracker
from relay_sdr.theory import guard_band

ERASED = 2
"""The decision for a sample inside the guard band, or for one that was never received."""


def cross_levels(samples: Reals, guard: float | Reals) -> Bits:
    """1 above the guard band, 0 below it, and ERASED inside it or for NaN."""
    decisions = np.full(samples.shape, ERASED, np.uint8)
    decisions[samples > guard] = 1
    decisions[samples < -np.asarray(guard)] = 0
    return decisions


class TwoLevelQuantizer:
    """Quantizes I and Q of one link, with the centre and the guard band that meet `mismatch`."""

    def __init__(self, mismatch: float) -> None:
        self._mismatch = mismatch
        self._tracker = LinkTracker()
        self.statistics: LinkStatistics | None = None

    def quantize(self, estimates: Complexes, noise: float, beta: float) -> Bits:
        """Two decisions for each estimate. NaN marks a block that was lost."""
        estimates = estimates.astype(np.complex128)
        received = estimates[np.isfinite(estimates)]
        if len(received) < 8 or not noise > 0:
            return np.full(2 * len(estimates), ERASED, np.uint8)
        self.statistics = link = self._tracker.update(received, noise, beta)
        variance = link.scatter + 3 * link.unit_noise / beta
        guard = float(guard_band(link.scatter / variance, self._mismatch))
        centred = (estimates - link.centre).view(np.float64)
        return cross_levels(centred, guard * math.sqrt(variance / 2))
