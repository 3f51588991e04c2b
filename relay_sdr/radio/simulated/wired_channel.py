"""The block that carries three wired radios' streams to each other."""

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.blocks.air import STREAM_BUFFER_ITEMS
from relay_sdr.blocks.base import Block, supervised
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.radio.simulated.noise import NoiseStream, keep_from_clipping
from relay_sdr.radio.simulated.stream_fading import StreamFading
from relay_sdr.randomness import Randomness
from relay_sdr.roles import End, Role
from relay_sdr.settings import Settings
from relay_sdr.settings.simulation import ChannelSettings

PORTS: tuple[Role, ...] = ("a", "relay", "b")
"""Whose stream each input and each output is."""
_RELAY = PORTS.index("relay")


class WiredChannel(Block):
    """Each radio's transmitted stream in; what each receives out, at the same rate.

    Both directions of a link meet the same Rician gain, and each receiver has its own noise.
    A and B cannot hear each other.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__([np.complex64] * len(PORTS), [np.complex64] * len(PORTS))
        self.set_min_output_buffer(STREAM_BUFFER_ITEMS)
        self._channel, seed = settings.channel, settings.run.seed
        self._layout = layout = FrameLayout.of(settings)

        def fading(link: End, other: StreamFading | None) -> StreamFading:
            draws = Randomness(seed, f"fading/{link}")
            return StreamFading(
                settings.channel, layout.sample_rate, layout.block_samples, draws, other
            )

        self._fading: dict[End, StreamFading] = {"a": fading("a", None)}
        self._fading["b"] = fading("b", self._fading["a"])
        self._noise = [NoiseStream(Randomness(seed, f"noise/{role}").generator()) for role in PORTS]

    def follow(self, channel: ChannelSettings) -> None:
        """From the next samples on, use this SNR and line of sight. Any thread may call it."""
        self._channel = channel

    def forecast(self, _room: int, inputs: int) -> list[int]:
        return [1] * inputs

    @supervised
    def general_work(self, inputs: list[Complexes], outputs: list[Complexes]) -> int:
        channel, count = self._channel, min(map(len, [*inputs, *outputs]))
        heard = [output[:count] for output in outputs]
        variance = self._layout.unit_energy / 10 ** (channel.snr_db / 10)
        for stream, noise in zip(heard, self._noise, strict=True):
            noise.fill(stream, variance)
        for link, fading in self._fading.items():
            end, gains = PORTS.index(link), fading.take(count, channel.los_of(link))
            heard[end] += gains * inputs[_RELAY][:count]
            heard[_RELAY] += gains * inputs[end][:count]
        for stream in heard:
            keep_from_clipping(stream, variance)
        self.consume_each(count)
        return count
