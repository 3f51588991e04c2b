"""Makes complex channel estimates reciprocal, from probes that both ends disclose.

Each direction of a link passes its own oscillators and amplifiers, which multiply the channel by
a complex factor that drifts slowly.
"""

import cmath
import math

import numpy as np

from relay_sdr.arrays import Complexes

_PHASE_MEMORY = 1 - 1 / 12  # per frame
_SLOW_MEMORY = 1 - 1 / 100


class Calibration:
    def __init__(self) -> None:
        self._product = 0j
        self._own_power = self._their_power = 0.0
        self._pairs = self._residual = 0.0

    @property
    def known(self) -> bool:
        return self._product != 0

    @property
    def rotation(self) -> complex:
        """Turns our estimates to the peer's phase."""
        return cmath.exp(-1j * cmath.phase(self._product))

    @property
    def noise_factor(self) -> float:
        """How much noisier our estimates must be taken to be, to explain the disagreement left.

        Phase noise, drift and a channel that moves between the slots all show here.
        """
        if not self._pairs:
            return 1.0
        return max(self._residual / self._pairs - 2 / math.sqrt(self._pairs), 1.0)

    def update(self, own: Complexes, own_noise: float, theirs: Complexes, noise: float) -> None:
        """`noise` is the variance of one of the peer's estimates. NaN marks a lost block."""
        both = np.isfinite(own) & np.isfinite(theirs)
        if not (both.any() and 0 < own_noise < math.inf and 0 < noise < math.inf):
            return
        own, theirs = own[both].astype(np.complex128), theirs[both].astype(np.complex128)
        self._product = _PHASE_MEMORY * self._product + complex(np.vdot(theirs, own))
        self._own_power = _SLOW_MEMORY * self._own_power + _power(own, own_noise)
        self._their_power = _SLOW_MEMORY * self._their_power + _power(theirs, noise)
        if min(self._own_power, self._their_power) > 0:
            gain = math.sqrt(self._own_power / self._their_power)
            left = _power(own * self.rotation - gain * theirs, gain**2 * noise)
            self._residual = _SLOW_MEMORY * self._residual + left / own_noise
            self._pairs = _SLOW_MEMORY * self._pairs + len(own)


def _power(values: Complexes, noise: float) -> float:
    return float(np.vdot(values, values).real) - len(values) * noise
