"""Two-level-crossing quantization."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from relay_sdr.arrays import Bits, Reals
from relay_sdr.keying.entropy.exposure import exposure_of, mask_information, with_loss
from relay_sdr.keying.source.features import Features
from relay_sdr.theory import consensus_probability, guard_band

ERASED = 2
"""The decision for a sample inside the guard band, or for one that must not be used."""

_BALANCE_MEMORY = 1 - 1 / 32  # per round
_CORRELATIONS = np.tanh(np.linspace(0, 8, 801))


def cross_levels(samples: Reals, guard: float | Reals) -> Bits:
    """1 above the guard band, 0 below it, and ERASED inside it or for NaN."""
    above, below = samples > guard, samples < -np.asarray(guard)
    # Arithmetic, since assigning through a random mask is many times slower.
    return (~(above | below)).view(np.uint8) * np.uint8(ERASED) + above


class Account(NamedTuple):
    exposure: Bits
    """For each sample, should both ends keep it."""
    expected_agreement: float
    """P(the other end keeps a sample | this end does)."""
    chance_agreement: float
    """The same, if the other end saw another channel."""


class TwoLevelAccountant:
    """Works out what one link's decisions are worth."""

    def __init__(self, mismatch: float, eve_correlation: float) -> None:
        self._mismatch, self._eve_correlation = mismatch, eve_correlation
        self._counts = np.zeros((2, 2))  # of zeros and ones, in I and in Q

    def account(self, features: Features, decisions: Bits) -> Account:
        alone, both = (
            np.interp(features.correlation, _CORRELATIONS, shares)
            for shares in _kept_shares(self._mismatch)
        )
        known = features.known_to(self._eve_correlation)
        exposure = exposure_of(known, np.asarray(both), self._imbalance(decisions))
        # A round's own figure grants her all other samples, which covers their masks.
        if features.predictable.ndim:
            exposure = with_loss(exposure, mask_information(features.predictable, both))
        usable = np.isfinite(features.samples)
        offered = float((alone * usable).sum()) or 1.0
        return Account(
            np.broadcast_to(exposure, decisions.shape),
            float((both * usable).sum()) / offered,
            float((alone**2 * usable).sum()) / offered,
        )

    def _imbalance(self, decisions: Bits) -> float:
        """Fading that is not symmetric about its mean favours one bit."""
        counts = [np.bincount(decisions[part::2], minlength=3)[:2] for part in (0, 1)]
        self._counts = _BALANCE_MEMORY * self._counts + counts
        return max(abs(ones - zeros) / (ones + zeros + 1) for zeros, ones in self._counts.tolist())


@lru_cache(maxsize=8)
def _kept_shares(mismatch: float) -> tuple[Reals, Reals]:
    """By one end and by both, at each of `_CORRELATIONS`."""
    guards = guard_band(_CORRELATIONS, mismatch)
    return 2 * special.ndtr(-guards), consensus_probability(_CORRELATIONS, guards)
