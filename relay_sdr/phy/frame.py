"""Where everything lies in a frame, in samples from its start.

    calibration blocks | L probing blocks | broadcast block | beacons of the relay, A and B

A probing or calibration block has three slots. Packed, they open the block side by side as A,
relay, B. Otherwise they are its thirds, as A, B, relay. Only `shared` radios need calibration
blocks, and `ideal` ones need no beacons. Frame n starts at sample n * `frame_samples` of the
relay's clock.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from relay_sdr.arrays import Ints
from relay_sdr.errors import InputError
from relay_sdr.roles import ROLES, End, Role
from relay_sdr.settings import Settings

PILOT_SYMBOLS = 16
TAIL_SAMPLES = 40
"""Zeros that close a burst where its slot has room. A transmitter cuts off what its filters still
hold when the burst ends, which is 23 samples in a B210 at 1 MS/s."""
_TAIL_SECONDS = 40e-6  # At higher rates the filters hold more samples.
CHIRP_SAMPLES = 128
BEACON_CHIRPS: dict[Role, int] = {"relay": 4, "a": 2, "b": 2}
DRIFT_SAMPLES = 64
"""Silence that ends a frame with beacons. A free-running node's next frame may start in it."""
FULL_POWER_RMS = 0.25  # of full scale, which leaves 12 dB for the broadcast's peaks
MAX_FRAME_SAMPLES = 1 << 23

_LEAST_TAIL_SAMPLES = 8  # Every slot has room for these, on top of its search window.
_PACKED_ORDER: tuple[Role, ...] = ("a", "relay", "b")
_MAX_OCCUPIED_SHARE = 0.8  # of the sampled band; radios' filters roll off beyond it
_MAX_SAMPLES_PER_SYMBOL = 8


@dataclass(frozen=True)
class FrameLayout:
    sample_rate: float
    blocks: int
    calibration_blocks: int
    block_samples: int
    padding_samples: int
    margin_samples: int
    probe_samples: int
    broadcast_samples: int
    search_samples: int
    """The longest delay that a slot leaves room for. 0 if the frame has no beacons."""
    packed: bool

    @classmethod
    def of(cls, settings: Settings) -> "FrameLayout":
        """Raises InputError if the settings clash, or the bursts do not fit their blocks."""
        settings.check_together()
        frame, rate, blocks = settings.frame, settings.radio.sample_rate, settings.protocol.blocks
        search = 0 if settings.sync.mode == "ideal" else settings.sync.search_samples
        block_samples = round(frame.block_seconds * rate)
        padding = round(frame.padding_seconds * rate)
        overhead = padding + 2 * frame.margin_samples + _LEAST_TAIL_SAMPLES
        symbols = blocks + PILOT_SYMBOLS
        needed = max(
            3 * (frame.probe_samples + overhead + search),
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
            settings.sync.calibration_blocks if settings.sync.mode == "shared" else 0,
            block_samples,
            padding,
            frame.margin_samples,
            frame.probe_samples,
            broadcast,
            search,
            frame.packed,
        )
        if layout.frame_samples > MAX_FRAME_SAMPLES:
            raise InputError(
                f"a frame of {layout.frame_samples:,} samples is over the limit of "
                f"{MAX_FRAME_SAMPLES:,}. Lower protocol.blocks, frame.block_seconds or "
                "radio.sample_rate."
            )
        return layout

    @property
    def has_beacons(self) -> bool:
        return self.search_samples > 0

    @property
    def probe_blocks(self) -> int:
        return self.calibration_blocks + self.blocks

    @property
    def frame_blocks(self) -> int:
        return self.probe_blocks + 1 + self._beacon_blocks

    @property
    def frame_samples(self) -> int:
        return self.frame_blocks * self.block_samples

    @property
    def block_seconds(self) -> float:
        return self.block_samples / self.sample_rate

    @property
    def frame_seconds(self) -> float:
        return self.frame_samples / self.sample_rate

    @property
    def body_offset(self) -> int:
        """From the start of a burst to the first sample that a receiver uses."""
        return self.padding_samples + self.margin_samples

    @property
    def probe_burst_samples(self) -> int:
        return min(self._without_tail(self.probe_samples) + self._tail, self._slot_samples)

    @property
    def broadcast_burst_samples(self) -> int:
        return min(self._without_tail(self.broadcast_samples) + self._tail, self.block_samples)

    @property
    def beacon_tail_samples(self) -> int:
        return min(self._tail, _LEAST_TAIL_SAMPLES + self.search_samples)

    @property
    def broadcast_start(self) -> int:
        return self.probe_blocks * self.block_samples

    @property
    def unit_energy(self) -> float:
        """The paper's P, as a sum of squared samples. A probe has β/3 of it, a symbol 1 − β."""
        return FULL_POWER_RMS**2 * self.broadcast_samples / (self.blocks + PILOT_SYMBOLS)

    @property
    def overhead_share(self) -> float:
        """The share of the air time that carries signals outside the paper's power budget."""
        pilots = self.broadcast_samples * PILOT_SYMBOLS / (self.blocks + PILOT_SYMBOLS)
        blocks = self.calibration_blocks + self._beacon_blocks
        return (pilots + blocks * self.block_samples) / self.frame_samples

    def probe_amplitude(self, beta: float) -> float:
        """The square root of one probe's energy. The three nodes share the part β of a block's."""
        return math.sqrt(beta / 3 * self.unit_energy)

    def probe_starts(self, sender: Role) -> Ints:
        blocks = np.arange(self.probe_blocks, dtype=np.int64)
        return blocks * self.block_samples + self._slot_start(sender)

    def seconds_after_relay(self, end: End) -> float:
        """From the centre of the relay's slot to that of this end's in the same block, in seconds.

        It is negative if the end probes first. The relay thus measures that link so much later
        than the end does.
        """
        return (self._slot_start(end) - self._slot_start("relay")) / self.sample_rate

    def beacon_start(self, sender: Role) -> int:
        earlier = list(BEACON_CHIRPS)[: list(BEACON_CHIRPS).index(sender)]
        return self.broadcast_start + self.block_samples + sum(map(self._beacon_slot, earlier))

    @property
    def _tail(self) -> int:
        return max(TAIL_SAMPLES, round(_TAIL_SECONDS * self.sample_rate))

    def _without_tail(self, body_samples: int) -> int:
        return self.body_offset + body_samples + self.margin_samples

    @property
    def _slot_samples(self) -> int:
        # The tail is silent, so it may share its time with the search window.
        silence = max(self._tail, _LEAST_TAIL_SAMPLES + self.search_samples)
        third = self.block_samples // 3
        return (
            min(self._without_tail(self.probe_samples) + silence, third) if self.packed else third
        )

    def _slot_start(self, sender: Role) -> int:
        return (_PACKED_ORDER if self.packed else ROLES).index(sender) * self._slot_samples

    def _beacon_slot(self, sender: Role) -> int:
        chirps = BEACON_CHIRPS[sender] * CHIRP_SAMPLES
        return self.padding_samples + chirps + _LEAST_TAIL_SAMPLES + self.search_samples

    @property
    def _beacon_blocks(self) -> int:
        if not self.has_beacons:
            return 0
        return math.ceil((sum(map(self._beacon_slot, ROLES)) + DRIFT_SAMPLES) / self.block_samples)
