"""Where one sender's bursts lie in a received frame, as its beacons show."""

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes, Ints
from relay_sdr.phy.beacon import find_beacon
from relay_sdr.phy.bursts import windows
from relay_sdr.phy.frame import CHIRP_SAMPLES, FrameLayout
from relay_sdr.roles import Role

_LEAST_MATCH = 0.12  # Noise alone reaches this less than once in 1e9 frames.
_LATE_MATCH = 0.4  # Part of a neighbour's beacon can give more than noise does.
_EARLY_SAMPLES = 48
_MEMORY = 0.8  # The weight that earlier beacons keep at each new one.


class Alignment:
    """It keeps its last values through a faded beacon, so the probes' fades play no part."""

    def __init__(self, sender: Role, layout: FrameLayout, corrects_frequency: bool) -> None:
        self._layout, self._corrects_frequency = layout, corrects_frequency
        self._nominal = layout.beacon_start(sender) + layout.padding_samples
        self._weight = 0.0
        self.delay: float | None = None if layout.has_beacons else 0.0
        """Samples. None until a beacon has been heard."""
        self.frequency = 0.0
        """Cycles per sample."""

    def update(self, frame: Complexes) -> bool:
        """Whether this frame's beacon was heard."""
        first = self._nominal - _EARLY_SAMPLES
        last = self._nominal + self._layout.search_samples + 2 * CHIRP_SAMPLES + 2
        sighting = find_beacon(frame[first:last])
        if sighting is None or sighting.match < _LEAST_MATCH:
            return False
        weight = sighting.match / max(1 - sighting.match, 0.01)  # The beacon's SNR.
        self._weight = _MEMORY * self._weight + weight
        self.frequency += weight / self._weight * (sighting.frequency - self.frequency)
        self.delay = sighting.position - _EARLY_SAMPLES
        return True

    def late_delay(self, frame: Complexes) -> float | None:
        """The delay of a beacon that came after its window, but before the next one is due."""
        layout = self._layout
        longest = layout.search_samples + layout.padding_samples + CHIRP_SAMPLES
        first = self._nominal - _EARLY_SAMPLES
        sighting = find_beacon(frame[first : self._nominal + longest + 2 * CHIRP_SAMPLES])
        if sighting is None or sighting.match < _LATE_MATCH:
            return None
        delay = sighting.position - _EARLY_SAMPLES
        return delay if delay > layout.search_samples else None

    def probe_windows(self, frame: Complexes, starts: Ints) -> tuple[Complexes, int]:
        """A row for each burst, and how many samples after their nominal times they were cut."""
        return self._cut(frame, starts, self._layout.probe_samples), round(self.delay or 0.0)

    def broadcast_body(self, frame: Complexes) -> Complexes:
        layout = self._layout
        body = self._cut(frame, np.array([layout.broadcast_start]), layout.broadcast_samples)[0]
        if not self.delay:
            return body
        turns = fft.fftfreq(len(body)) * (self.delay - round(self.delay))
        return fft.ifft(fft.fft(body) * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def _cut(self, frame: Complexes, starts: Ints, length: int) -> Complexes:
        if self.delay is None:
            return np.full((len(starts), length), np.nan, np.complex64)
        firsts = np.maximum(starts + self._layout.body_offset + round(self.delay), 0)
        rows = windows(frame, length)[firsts]
        if self._corrects_frequency:
            rows *= np.exp(-2j * np.pi * self.frequency * np.arange(length)).astype(np.complex64)
        return rows
