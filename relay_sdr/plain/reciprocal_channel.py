"""One link of the paper's channel."""

from typing import Any

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.blocks.base import supervised
from relay_sdr.plain.base import PlainBlock, check_count
from relay_sdr.radio.simulated.noise import NoiseStream
from relay_sdr.radio.simulated.stream_fading import StreamFading
from relay_sdr.randomness import Randomness
from relay_sdr.settings import Settings, with_overrides


class ReciprocalChannel(PlainBlock):
    """Two complex streams in, one for each direction; each out times the same gain, plus noise.

    The gain is Rician with unit mean power, of which `los` is the line-of-sight share. It holds
    for `block_samples`, and the scattered parts of neighbouring blocks have this `correlation`.
    Each direction has its own noise, `snr_db` below unit power. With no `seed`, every run differs.
    """

    def __init__(
        self,
        snr_db: float = 20.0,
        los: float = 0.2,
        correlation: float = 0.0,
        block_samples: int = 1,
        seed: int | None = None,
    ) -> None:
        super().__init__([np.complex64] * 2, [np.complex64] * 2)
        check_count("block_samples", block_samples, 1)
        self._settings = with_overrides(
            Settings(),
            {"channel.correlation": correlation} | ({} if seed is None else {"run.seed": seed}),
        )
        self.set_snr_db(snr_db)
        self.set_los(los)
        draws = Randomness(self._settings.run.seed, "reciprocal channel")
        self._fading = StreamFading(
            self._settings.channel, 1.0, block_samples, draws.branch("gain")
        )
        self._noise = [NoiseStream(draws.branch(way).generator()) for way in range(2)]

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR, in dB, also while the flowgraph runs."""
        self._set("channel.snr_db", snr_db)

    def set_los(self, los: float) -> None:
        """Change the line-of-sight share, from 0 to 1, also while the flowgraph runs."""
        self._set("channel.los", los)

    def _set(self, key: str, value: Any) -> None:
        self._settings = with_overrides(self._settings, {key: value})

    @supervised
    def general_work(self, inputs: list[Complexes], outputs: list[Complexes]) -> int:
        channel, count = self._settings.channel, min(map(len, [*inputs, *outputs]))
        gains = self._fading.take(count, channel.los)
        for sent, heard, noise in zip(inputs, outputs, self._noise, strict=True):
            noise.fill(heard[:count], 10 ** (-channel.snr_db / 10))
            heard[:count] += gains * sent[:count]
        self.consume_each(count)
        return count
