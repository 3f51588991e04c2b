"""Where everything lies in a frame, in samples from its start.

A frame is L probing blocks of three slots (A, B, relay), then one broadcast block. Frame number
n starts at sample n * `frame_samples` of the relay's clock.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from relay_sdr.arrays import Ints
from relay_sdr.errors import InputError
from relay_sdr.roles import ROLES, Role
from relay_sdr.settings import Settings

PILOT_SYMBOLS = 16
TAIL_SAMPLES = 8
"""Zeros that close a burst, so that the transmit filters empty before it ends."""
MAX_FRAME_SAMPLES = 1 << 23

_FULL_POWER_RMS = 0.25  # of full scale, which leaves 12 dB for the broadcast's peaks
_MAX_OCCUPIED_SHARE = 0.8  # of the sampled band; radios' filters roll off beyond it
_MAX_SAMPLES_PER_SYMBOL = 8


@dataclass(frozen=True)
class FrameLayout:
    sample_rate: float
    blocks: int
    block_samples: int
    padding_samples: int
    margin_samples: int
    probe_samples: int
    broadcast_samples: int

    @classmethod
    def of(cls, settings: Settings) -> "FrameLayout":
        """Raises InputError if the bursts do not fit their blocks."""
        frame, rate, blocks = settings.frame, settings.radio.sample_rate, settings.protocol.blocks
        block_samples = round(frame.block_seconds * rate)
        padding = round(frame.padding_seconds * rate)
        overhead = padding + 2 * frame.margin_samples + TAIL_SAMPLES
        symbols = blocks + PILOT_SYMBOLS
        needed = max(
            3 * (frame.probe_samples + overhead),
            next_fast_len(math.ceil((symbols + 1) / _MAX_OCCUPIED_SHARE)) + overhead,
        )
        if block_samples < needed:
            raise InputError(
                f"a block of {block_samples} samples cannot hold three probes, or a broadcast of "
                f"protocol.blocks = {blocks} symbols. "
                f"Raise frame.block_seconds to {math.ceil(needed / rate * 1e6) / 1e6:g} or more."
            )
        broadcast = min(block_samples - overhead, _MAX_SAMPLES_PER_SYMBOL * symbols)
        while next_fast_len(broadcast) != broadcast:
            broadcast -= 1
        layout = cls(
            rate,
            blocks,
            block_samples,
            padding,
            frame.margin_samples,
            frame.probe_samples,
            broadcast,
        )
        if layout.frame_samples > MAX_FRAME_SAMPLES:
            raise InputError(
                f"a frame of {layout.frame_samples:,} samples is over the limit of "
                f"{MAX_FRAME_SAMPLES:,}. Lower protocol.blocks, frame.block_seconds or "
                "radio.sample_rate."
            )
        return layout

    @property
    def frame_samples(self) -> int:
        return (self.blocks + 1) * self.block_samples

    @property
    def frame_seconds(self) -> float:
        return self.frame_samples / self.sample_rate

    @property
    def body_offset(self) -> int:
        """From the start of a burst to the first sample that a receiver uses."""
        return self.padding_samples + self.margin_samples

    @property
    def broadcast_start(self) -> int:
        return self.blocks * self.block_samples

    @property
    def unit_energy(self) -> float:
        """The paper's P, as a sum of squared samples. A probe has β/3 of it, a symbol 1 − β."""
        return _FULL_POWER_RMS**2 * self.broadcast_samples / (self.blocks + PILOT_SYMBOLS)

    @property
    def overhead_share(self) -> float:
        """The share of the air time that carries signals outside the paper's power budget."""
        pilots = self.broadcast_samples * PILOT_SYMBOLS / (self.blocks + PILOT_SYMBOLS)
        return pilots / self.frame_samples

    def probe_starts(self, sender: Role) -> Ints:
        slot = ROLES.index(sender) * (self.block_samples // 3)
        return np.arange(self.blocks, dtype=np.int64) * self.block_samples + slot
