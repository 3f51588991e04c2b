"""The medium: bursts in, three continuous noisy streams out. No sockets and no clocks."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from relay_sdr.arrays import Complexes, Ints
from relay_sdr.phy.bursts import Bursts
from relay_sdr.phy.fading import Scatter, rician
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.radio.simulated.noise import complex_noise
from relay_sdr.randomness import Randomness
from relay_sdr.roles import ENDS, ROLES, End, Role
from relay_sdr.settings import Settings

_MAX_STEP_SAMPLES = 1 << 17

# Sender, listener and the link between them. There is none between A and B.
_PATHS: tuple[tuple[Role, Role, End], ...] = (
    ("a", "relay", "a"),
    ("b", "relay", "b"),
    ("relay", "a", "a"),
    ("relay", "b", "b"),
)


class Air:
    """Advances in fixed steps, so that its output does not depend on when bursts were handed in.

    Runs that share a seed but must not share their fading differ in `stream`.
    """

    def __init__(self, settings: Settings, stream: str = "") -> None:
        self.channel = settings.channel
        self._layout = layout = FrameLayout.of(settings)
        seed = settings.run.seed
        self._scatter = {link: Scatter(Randomness(seed, f"fading/{link}{stream}")) for link in ENDS}
        self._noise = {
            role: Randomness(seed, f"noise/{role}{stream}").generator() for role in ROLES
        }
        self.step_samples = min(layout.frame_samples, _MAX_STEP_SAMPLES)
        self.now = layout.frame_samples
        self._queued: dict[Role, deque[Bursts]] = {role: deque() for role in ROLES}
        self._overhang: dict[Role, list[Bursts]] = {role: [] for role in ROLES}

    def transmit(self, sender: Role, bursts: Bursts) -> None:
        """Bursts must come in the order of their times, and none may start before `now`."""
        self._queued[sender].append(bursts)

    def silence(self, sender: Role) -> None:
        self._queued[sender].clear()

    def step(self) -> dict[Role, Complexes]:
        """What each radio receives in the next `step_samples`."""
        end = self.now + self.step_samples
        sent = {role: list(self._due(role, end)) for role in ROLES}
        arrivals, self._overhang = self._overhang, {role: [] for role in ROLES}
        for sender, listener, link in _PATHS:
            arrivals[listener] += [self._faded(link, bursts) for bursts in sent[sender]]
        received = {role: self._mix(role, arrivals[role]) for role in ROLES}
        self.now = end
        for scatter in self._scatter.values():
            scatter.forget_before(end // self._layout.block_samples)
        return received

    def _due(self, sender: Role, end: int) -> Iterator[Bursts]:
        """The bursts that start before `end`, regrouped by length alone."""
        queue = self._queued[sender]
        due: dict[int, list[tuple[Ints, Complexes]]] = {}
        while queue and queue[0].starts[0] < end:
            starts, samples = queue.popleft()
            count = int(np.searchsorted(starts, end))
            due.setdefault(samples.shape[1], []).append((starts[:count], samples[:count]))
            if count < len(starts):
                queue.appendleft(Bursts(starts[count:], samples[count:]))
        for parts in due.values():
            yield Bursts(*map(np.concatenate, zip(*parts, strict=True)))

    def _faded(self, link: End, bursts: Bursts) -> Bursts:
        starts, samples = bursts
        block_samples, length = self._layout.block_samples, samples.shape[1]
        times = starts[:, np.newaxis]
        if (starts % block_samples + length > block_samples).any():
            times = times + np.arange(length)
        gains = rician(self.channel.los_of(link), self._scatter[link].at(times // block_samples))
        return Bursts(starts, samples * gains.astype(np.complex64))

    def _mix(self, listener: Role, arrivals: list[Bursts]) -> Complexes:
        variance = self._layout.unit_energy / 10 ** (self.channel.snr_db / 10)
        stream = complex_noise(self._noise[listener], self.step_samples, variance)
        for starts, samples in arrivals:
            offsets, length = starts - self.now, samples.shape[1]
            whole = offsets + length <= len(stream)
            stream[offsets[whole, np.newaxis] + np.arange(length)] += samples[whole]
            for offset, burst in zip(offsets[~whole], samples[~whole], strict=True):
                stream[offset:] += burst[: len(stream) - offset]
                rest = burst[np.newaxis, len(stream) - offset :]
                self._overhang[listener].append(Bursts(np.array([self.now + len(stream)]), rest))
        return stream
