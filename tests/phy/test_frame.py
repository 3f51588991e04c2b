"""Where the slots lie, against positions worked out by hand."""

import numpy as np
import pytest

from relay_sdr.experiment.launcher import settings_to_resume
from relay_sdr.phy.beacon import beacon_burst
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.modem import BroadcastModem
from relay_sdr.phy.probes import Probe
from relay_sdr.radio.recording.reader import recordings_in
from relay_sdr.settings import load_settings
from tests.support.stored import STORED


def layout_of(scenario, **frame):
    return FrameLayout.of(load_settings(scenario, {f"frame.{key}": frame[key] for key in frame}))


def tails(layout):
    broadcast = BroadcastModem(layout).modulate(np.ones(8, np.uint8), 0.6)
    bursts = Probe(layout).burst(0.6), broadcast, beacon_burst("a", 0, layout)
    return [len(burst) - len(np.trim_zeros(burst, "b")) for burst in bursts]


@pytest.mark.parametrize(
    ("scenario", "frame", "a", "relay", "b"),
    [
        ("reference", {}, 0, 168, 336),  # 32 of padding, 16 + 64 + 16 of probe, 40 of tail
        ("reference", {"block_seconds": 30e-3}, 0, 168, 336),
        ("b210", {}, 0, 960, 1920),  # 600 + 96, then 8 + 256 for the search
        ("reference", {"packed": False}, 0, 666, 333),
        ("b210", {"packed": False}, 0, 2000, 1000),
    ],
)
def test_the_slots_and_the_time_between_them(scenario, frame, a, relay, b):
    layout = layout_of(scenario, **frame)
    assert [layout.probe_starts(role)[0] for role in ("a", "relay", "b")] == [a, relay, b]
    assert layout.seconds_after_relay("a") == pytest.approx((a - relay) * 1e-6)
    assert layout.seconds_after_relay("b") == pytest.approx((b - relay) * 1e-6)


@pytest.mark.parametrize("packed", [False, True])
def test_a_tail_takes_the_room_that_there_is_and_moves_nothing(packed):
    b210 = layout_of("b210", packed=packed)
    assert tails(b210) == [40, 40, 40]
    assert [b210.beacon_start(role) for role in ("relay", "a", "b")] == [315_000, 316_376, 317_496]
    assert (b210.broadcast_samples, b210.frame_samples) == (924, 321_000)
    shortest = layout_of("reference", packed=packed, block_seconds=408e-6)
    assert (tails(shortest)[:2], shortest.broadcast_samples) == ([8, 8], 336)


def test_what_was_stored_before_the_slots_were_packed_keeps_its_layout():
    [recording] = recordings_in(STORED / "recording-1" / "a")
    assert not recording.settings.frame.packed
    assert not settings_to_resume(STORED / "run-1").frame.packed
