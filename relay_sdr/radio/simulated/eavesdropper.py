"""An eavesdropper's two receivers, one near A and one near B, up to their matched filters."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.phy.bursts import Bursts
from relay_sdr.phy.fading import LinkFading, rician
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.probes import Probe, probe_frequency
from relay_sdr.radio.simulated.noise import complex_noise
from relay_sdr.randomness import Randomness
from relay_sdr.roles import ENDS, End
from relay_sdr.settings import Settings


class Overheard(NamedTuple):
    """The relay's probes of one frame, as she hears them near one end node."""

    frame: int
    link: End
    gains: Complexes
    """Times √β, calibration blocks first, and NaN for a probe that was not sent."""
    noise: float


class Antenna:
    """Her radio is perfect, and her noise is that of the nodes."""

    def __init__(self, link: End, settings: Settings, randomness: Randomness) -> None:
        self._link, self._layout = link, FrameLayout.of(settings)
        rate, block_samples = self._layout.sample_rate, self._layout.block_samples
        self.own_fading = LinkFading(settings.channel, rate, block_samples, randomness.branch(0))
        self._noise = randomness.branch(1).generator()
        self._probe = Probe(self._layout, probe_frequency(link, settings))
        self._frames: dict[int, Overheard] = {}

    def hear(
        self, probes: Bursts, fading: LinkFading, correlation: float, los: float, snr_db: float
    ) -> None:
        layout, times = self._layout, probes.starts + probes.samples.shape[1] / 2
        echoes = correlation * fading.scatter(times)
        echoes += math.sqrt(1 - correlation**2) * self.own_fading.scatter(times)
        self.own_fading.forget_before(int(probes.starts[0]))
        channel = rician(los, echoes @ np.exp(-2j * np.pi * self._probe.frequency * fading.delays))
        body = probes.samples[:, layout.body_offset : layout.body_offset + layout.probe_samples]
        noise = 3 / 10 ** (snr_db / 10)
        gains = channel * self._probe.estimate(body, beta=1.0)[0]
        gains += complex_noise(self._noise, len(gains), noise)
        frames, offsets = np.divmod(probes.starts, layout.frame_samples)
        blocks = offsets // layout.block_samples
        for frame in np.unique(frames).tolist():
            unheard = Overheard(frame, self._link, np.full(layout.probe_blocks, np.nan + 0j), noise)
            keyed = (frames == frame) & (blocks < layout.probe_blocks)
            self._frames.setdefault(frame, unheard).gains[blocks[keyed]] = gains[keyed]

    def take_before(self, frame: int) -> list[Overheard]:
        return [self._frames.pop(number) for number in list(self._frames) if number < frame]


class Wiretap:
    """Calls `tell` with each frame once it is over. `correlation` may be changed at any time."""

    def __init__(self, settings: Settings, stream: str, tell: Callable[[Overheard], None]) -> None:
        self.correlation, self._tell = settings.eve.correlation or 0.0, tell
        self._layout = FrameLayout.of(settings)
        self._antennas = {
            link: Antenna(link, settings, Randomness(settings.run.seed, f"eve/{link}{stream}"))
            for link in ENDS
        }
        self.fadings = [antenna.own_fading for antenna in self._antennas.values()]
        """What her channels do not share with the links. It must move at the links' pace."""

    def listen(
        self,
        relays_bursts: list[Bursts],
        fading: Mapping[End, LinkFading],
        los: Mapping[End, float],
        snr_db: float,
        until: int,
    ) -> None:
        """One step of the air, which ends at sample `until`."""
        for link, antenna in self._antennas.items():
            for bursts in relays_bursts:
                if bursts.samples.shape[1] == self._layout.probe_burst_samples:
                    antenna.hear(bursts, fading[link], self.correlation, los[link], snr_db)
            for overheard in antenna.take_before(until // self._layout.frame_samples):
                self._tell(overheard)
