"""What one node knows of one link, from its own probes alone."""

import math
from dataclasses import dataclass

import numpy as np

from relay_sdr.arrays import Complexes

MEMORY_PROBES = 3200
# Standard errors by which a round must differ from the past to count as a new channel.
_CHANGE_THRESHOLD = 5.0


@dataclass(frozen=True)
class LinkStatistics:
    """In units of the channel estimate, so that they hold whatever β is."""

    centre: complex
    scatter: float
    """Variance of the fading, with the noise taken off."""
    unit_noise: float
    """Noise variance of an estimate made with the whole power budget: 1/ρ for a unit channel."""
    probes: float
    """How many probes these rest on."""

    @property
    def los(self) -> float:
        power = abs(self.centre) ** 2 + self.scatter
        return abs(self.centre) ** 2 / power if power > 0 else 0.0

    @property
    def snr_db(self) -> float:
        power = abs(self.centre) ** 2 + self.scatter
        return 10 * math.log10(max(power, 1e-30) / max(self.unit_noise, 1e-30))


class LinkTracker:
    """Running moments that follow slow change, and start afresh after a step."""

    def __init__(self) -> None:
        self._probes = 0.0
        self._mean = 0j
        self._power = 0.0
        self._unit_noise = 0.0

    def update(self, samples: Complexes, noise: float, beta: float) -> LinkStatistics:
        """Take in one round's estimates, each of noise variance `noise`."""
        count = len(samples)
        power = float(np.vdot(samples, samples).real) / count
        return self.update_moments(count, complex(samples.mean()), power, noise, beta)

    def update_moments(
        self, count: int, mean: complex, power: float, noise: float, beta: float
    ) -> LinkStatistics:
        """The same, from the mean and the mean square of `count` estimates."""
        power -= noise
        unit_noise = noise * beta / 3
        if self._has_changed(count, mean, power, noise, unit_noise):
            self._probes = 0
        self._probes = min(self._probes + count, max(MEMORY_PROBES, count))
        weight = count / self._probes
        self._mean += weight * (mean - self._mean)
        self._power += weight * (power - self._power)
        self._unit_noise += weight * (unit_noise - self._unit_noise)
        return LinkStatistics(self._mean, self._scatter, self._unit_noise, self._probes)

    @property
    def _scatter(self) -> float:
        return max(self._power - abs(self._mean) ** 2, 0.0)

    def _has_changed(
        self, count: int, mean: complex, power: float, noise: float, unit_noise: float
    ) -> bool:
        variance = self._scatter + noise
        if not self._probes or min(variance, unit_noise, self._unit_noise) <= 0:
            return True
        limit = _CHANGE_THRESHOLD * math.sqrt(1 / count + 1 / self._probes)
        round_variance = max(power + noise - abs(mean) ** 2, 1e-30)
        return (
            abs(mean - self._mean) > limit * math.sqrt(variance / 2)
            or abs(math.log(round_variance / variance)) > limit
            or abs(math.log(unit_noise / self._unit_noise)) > limit
        )
