"""A link's gains as steps: how far they moved from one moment to the next.

A *moment* is as many blocks as the channel needs to change. Steps are nearly independent whatever
the Doppler, and neither the line of sight nor a drifting level shows in them.
"""

from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Samples
from relay_sdr.keying.source.fading_model import power

MOMENTS = 256
"""A moment is never so long that the gains have fewer than this many."""

_AMPLE_SNR, _NEAR_THE_BEST = 8.0, 0.7
_MOST_CORRELATION = 0.3  # from one step to the next


class Hearing(NamedTuple):
    """What one node heard of one link since it last looked."""

    gains: Samples
    """One for each block of air, and NaN where there is none."""
    noise: float
    """The variance of one gain's noise."""

    @property
    def magnitudes(self) -> "Hearing":
        return Hearing(np.abs(self.gains), self.noise / 2)

    def steps(self, moment: int) -> "Hearing":
        """At each block: the mean over the next moment but one, less that over the next."""
        known = np.isfinite(self.gains)
        sums, counts = (
            np.cumsum(np.concatenate(([0], each)))
            for each in (np.where(known, self.gains, 0), known)
        )
        heard = counts[moment:] - counts[:-moment]
        means = np.where(heard > 0, sums[moment:] - sums[:-moment], np.nan) / np.maximum(heard, 1)
        steps = np.full(len(self.gains), np.nan, means.dtype)
        steps[: max(len(means) - moment, 0)] = means[moment:] - means[:-moment]
        return Hearing(steps, 2 * self.noise / moment)

    @property
    def mean_power(self) -> float:
        known = self.gains[np.isfinite(self.gains)]
        return float(power(known).mean()) if len(known) else 0.0

    def moment(self) -> int:
        """The shortest power of two whose steps stand above the noise and are not smooth."""
        lengths = [1 << k for k in range(max((len(self.gains) // (MOMENTS + 2)).bit_length(), 1))]
        snrs, magnitudes = {}, self.magnitudes
        for length in lengths:
            steps = magnitudes.steps(length)
            values = np.nan_to_num(steps.gains)
            if values[length:] @ values[:-length] <= _MOST_CORRELATION * (values @ values):
                snrs[length] = steps.mean_power / steps.noise
        enough = min(_AMPLE_SNR, _NEAR_THE_BEST * max(snrs.values(), default=0.0))
        return next((length for length, snr in snrs.items() if snr >= enough), lengths[-1])
