"""The bursts that one node sends and hears in a frame, for a recording's annotations."""

from collections.abc import Iterator
from typing import NamedTuple

from relay_sdr.phy.frame import BEACON_CHIRPS, CHIRP_SAMPLES, FrameLayout
from relay_sdr.protocol.air.channel_estimator import AnalysedFrame
from relay_sdr.roles import Role


class Slot(NamedTuple):
    offset: int
    """Samples from the frame's start to the first one that a receiver uses."""
    length: int
    label: str


def slots_in(frame: AnalysedFrame, role: Role, layout: FrameLayout) -> list[Slot]:
    """The frame itself, then its bursts in order. A peer's lie where its beacons showed."""
    delays = {role: 0.0, **frame.delays}
    slots = [
        Slot(max(offset + round(delay), 0), length, f"{kind} {sender}")
        for sender, delay in delays.items()
        for offset, length, kind in _bursts_of(sender, frame, layout)
    ]
    return [Slot(0, layout.frame_samples, f"frame {frame.order.frame}"), *sorted(slots)]


def _bursts_of(
    sender: Role, frame: AnalysedFrame, layout: FrameLayout
) -> Iterator[tuple[int, int, str]]:
    if frame.order.beta:
        for block, start in enumerate(layout.probe_starts(sender).tolist()):
            kind = "calibration" if block < layout.calibration_blocks else "probe"
            yield start + layout.body_offset, layout.probe_samples, kind
    if sender == "relay" and frame.order.broadcast_beta:
        yield layout.broadcast_start + layout.body_offset, layout.broadcast_samples, "broadcast"
    if layout.has_beacons:
        start = layout.beacon_start(sender) + layout.padding_samples
        yield start, BEACON_CHIRPS[sender] * CHIRP_SAMPLES, "beacon"
