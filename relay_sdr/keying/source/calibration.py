"""Makes complex channel estimates reciprocal, from probes that both ends disclose.

Each direction of a link passes its own oscillators and amplifiers, which multiply the channel by
a complex factor. Its phase wanders, turns steadily if the references differ a little, and jumps
when a receiver overflows.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Reals, Samples
from relay_sdr.keying.source.health import Ailment

PHASE_WALK = math.radians(3) ** 2
"""The variance, in rad² after one second, that the phase between two radios is allowed."""
FASTEST_TURN = 6.0
"""In rad/s: four times what two GPSDOs that are each 5e-11 off give at 2.45 GHz, twice over."""

_RATE_WALK = 0.05**2  # (rad/s)² after one second
_JITTER = math.radians(5) ** 2  # of one round's pilots, beyond their noise
_UNKNOWN = 100.0  # rad²
_MOST_DOUBT = 0.3  # rad²
_JUMP_ERRORS = 5.0
_JUDGED_ROUNDS = 8
_SLOW_MEMORY = 1 - 1 / 100  # per round
_ALIKE_MAGNITUDES = 0.15  # of what their complex values differ by


class Rotation(NamedTuple):
    """The angle `phase + rate * t`, in radians, `t` seconds after a round's pilots."""

    phase: float
    rate: float

    def factors(self, seconds: Reals) -> Complexes:
        return np.exp(1j * (self.phase + self.rate * seconds)).astype(np.complex64)


class Calibration:
    """A Kalman filter on the phase by which our estimates lead the peer's, and on its rate.

    Each end undoes half of a steady turn, and its own jumps whole. So the line of sight stands
    still at both, and is not mistaken for a pattern.
    """

    def __init__(self) -> None:
        self._state = np.zeros(2)
        self._doubt = np.diag([_UNKNOWN, (FASTEST_TURN / 3) ** 2])
        self._seconds: float | None = None
        self._their_phase, self._their_share = 0.0, 0.0
        self._surprises: deque[bool] = deque(maxlen=_JUDGED_ROUNDS)
        self._is_unsteady = False
        self._own_power = self._their_power = 0.0
        self._pairs = self._residual = self._magnitude_residual = 0.0

    @property
    def known(self) -> bool:
        surprised = bool(self._surprises) and self._surprises[-1]
        return self._doubt[0, 0] < _MOST_DOUBT and not (surprised or self._is_unsteady)

    @property
    def ailment(self) -> Ailment | None:
        if not self._is_unsteady:
            return None
        alike = self._magnitude_residual < _ALIKE_MAGNITUDES * self._residual
        return "unsteady" if alike else "not reciprocal"

    @property
    def own_rotation(self) -> Rotation:
        return Rotation(self._their_phase - float(self._state[0]), -float(self._state[1]) / 2)

    @property
    def their_rotation(self) -> Rotation:
        return Rotation(self._their_phase, float(self._state[1]) / 2)

    @property
    def noise_factor(self) -> float:
        """How much noisier our estimates must be taken to be, to explain the disagreement left.

        Phase noise, drift and a channel that moves between the slots all show here.
        """
        if not self._pairs:
            return 1.0
        return max(self._residual / self._pairs - 2 / math.sqrt(self._pairs), 1.0)

    def jump(self, at_peer: bool) -> None:
        """One of the two receivers has a new phase."""
        self._doubt[0, 0], self._their_share = _UNKNOWN, float(at_peer)

    def update(
        self, seconds: float, own: Complexes, own_noise: float, theirs: Complexes, noise: float
    ) -> None:
        """Takes the pilots of the time `seconds`. NaN marks a lost one.

        `own_noise` and `noise` are the variances of one estimate at each end.
        """
        self._advance(seconds)
        both = np.isfinite(own) & np.isfinite(theirs)
        if not (both.any() and 0 < own_noise < math.inf and 0 < noise < math.inf):
            return
        own, theirs = own[both].astype(np.complex128), theirs[both].astype(np.complex128)
        product = complex(np.vdot(theirs, own)) * np.exp(-1j * self._state[0])
        if not product:
            return
        spread = own_noise * _power(theirs, 0) + noise * _power(own, 0)
        self._correct(float(np.angle(product)), spread / (2 * abs(product) ** 2) + _JITTER)
        # While the phase cannot be followed, what it would have left tells why.
        turned = own * np.exp(-1j * (self._state[0] - self._is_unsteady * np.angle(product)))
        self._compare(turned, own_noise, theirs, noise)

    def _advance(self, seconds: float) -> None:
        elapsed = 0.0 if self._seconds is None else seconds - self._seconds
        step = np.array([[1, elapsed], [0, 1]])
        self._seconds, self._state = seconds, step @ self._state
        self._their_phase += elapsed * float(self._state[1]) / 2
        self._doubt = step @ self._doubt @ step.T + elapsed * np.diag([PHASE_WALK, _RATE_WALK])

    def _correct(self, error: float, variance: float) -> None:
        self._surprises.append(error**2 > _JUMP_ERRORS**2 * (self._doubt[0, 0] + variance))
        surprises = sum(self._surprises)
        self._is_unsteady = surprises >= (1 if self._is_unsteady else _JUDGED_ROUNDS / 2 - 1)
        if self._surprises[-1]:
            self._doubt[0, 0] = _UNKNOWN
        gains = self._doubt[0] / (self._doubt[0, 0] + variance)
        self._state += gains * error
        self._doubt -= np.outer(gains, self._doubt[0])
        self._their_phase += self._their_share * float(gains[0]) * error
        if self._doubt[0, 0] < _MOST_DOUBT:
            self._their_share = 0.5

    def _compare(self, own: Complexes, own_noise: float, theirs: Complexes, noise: float) -> None:
        self._own_power = _SLOW_MEMORY * self._own_power + _power(own, own_noise)
        self._their_power = _SLOW_MEMORY * self._their_power + _power(theirs, noise)
        if min(self._own_power, self._their_power) > 0:
            gain = math.sqrt(self._own_power / self._their_power)
            left = _power(own - gain * theirs, gain**2 * noise)
            unlike = _power(np.abs(own) - gain * np.abs(theirs), (own_noise + gain**2 * noise) / 2)
            self._residual = _SLOW_MEMORY * self._residual + left / own_noise
            self._magnitude_residual = _SLOW_MEMORY * self._magnitude_residual + unlike / own_noise
            self._pairs = _SLOW_MEMORY * self._pairs + len(own)


def _power(values: Samples, noise: float) -> float:
    return float(np.vdot(values, values).real) - len(values) * noise
