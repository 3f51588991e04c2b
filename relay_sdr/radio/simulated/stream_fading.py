"""A link's fading for continuous streams: one gain for each sample."""

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.phy.fading import LinkFading
from relay_sdr.randomness import Randomness
from relay_sdr.settings.simulation import ChannelSettings

_STEPS_PER_CYCLE = 2000  # of the Doppler frequency. Each step is 50 dB below the fading.


class StreamFading:
    """The simulated air's fading, with sample 0 at the start of a block of `block_samples`.

    The gains do not depend on the pieces in which they are taken. Given `other_link`, they have
    `channel.link_correlation` with that link's.
    """

    def __init__(
        self,
        channel: ChannelSettings,
        sample_rate: float,
        block_samples: int,
        randomness: Randomness,
        other_link: "StreamFading | None" = None,
    ) -> None:
        other = other_link._fading if other_link else None
        self._fading: LinkFading = LinkFading(
            channel, sample_rate, block_samples, randomness, other
        )
        self._step_samples = block_samples
        if channel.doppler_hz:
            self._step_samples = max(int(sample_rate / channel.doppler_hz / _STEPS_PER_CYCLE), 1)
        self._now = 0

    def take(self, count: int, los: float) -> Complexes:
        """Return the next `count` gains, one or more, at this line-of-sight share."""
        step, first, end = self._step_samples, self._now, self._now + count
        self._fading.forget_before(first // step * step)
        starts = np.arange(first // step * step, end, step)
        gains = self._fading.gains(starts + step / 2, los)[:, 0].astype(np.complex64)
        self._now = end
        return np.repeat(gains, np.minimum(starts + step, end) - np.maximum(starts, first))
