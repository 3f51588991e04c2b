import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.phy.alignment import Alignment
from relay_sdr.phy.beacon import beacon_burst, find_beacon, read_frame_number
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.modem import BroadcastModem
from relay_sdr.phy.probes import Probe
from relay_sdr.roles import ROLES
from relay_sdr.settings import load_settings, with_overrides

SETTINGS = load_settings("free-running")
LAYOUT = FrameLayout.of(SETTINGS)


def noise(rng, count, variance):
    return rng.normal(0, np.sqrt(variance / 2), (count, 2)) @ [1, 1j]


def received(rng, frame, delay, frequency, snr_db, size=4096):
    spectrum = np.fft.fft(beacon_burst("relay", frame, LAYOUT), size)
    samples = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay))
    samples *= np.exp(2j * np.pi * (frequency * np.arange(size) + rng.random()))
    return (samples + 0.05 + noise(rng, size, 0.25**2 / 10 ** (snr_db / 10))).astype(np.complex64)


def test_a_beacon_gives_its_time_its_frequency_and_its_frames_number(rng):
    errors = []
    for frame in range(1000, 1256):
        delay, frequency = rng.uniform(50, 3000), rng.uniform(-0.035, 0.035)
        samples = received(rng, frame, delay, frequency, snr_db=3)
        sighting = find_beacon(samples)
        assert read_frame_number(samples, sighting) == frame % 256
        assert sighting.position == pytest.approx(delay + LAYOUT.padding_samples, abs=0.3)
        errors.append(sighting.frequency - frequency)
    cramer_rao = np.sqrt(6 / (10**0.3 * 256**3)) / (2 * np.pi)
    assert np.sqrt(np.mean(np.square(errors))) < 1.5 * cramer_rao


def test_noise_silence_lost_samples_and_a_tone_are_not_beacons(rng):
    alignment, length = Alignment("relay", LAYOUT, True), LAYOUT.frame_samples
    frame = np.zeros(length, np.complex64)
    for _ in range(300):
        frame[-3000:] = noise(rng, 3000, 0.01)
        assert not alignment.update(frame)
    for other in (frame * 0, frame * np.nan, 1j ** np.arange(length)):
        assert not alignment.update(other.astype(np.complex64))
    assert alignment.delay is None
    assert np.isnan(alignment.probe_windows(frame, LAYOUT.probe_starts("relay"))[0]).all()


@given(
    st.fixed_dictionaries(
        {
            "sync.mode": st.sampled_from(["ideal", "shared", "free"]),
            "sync.search_samples": st.integers(16, 400),
            "protocol.blocks": st.integers(16, 300),
            "frame.block_seconds": st.floats(3e-4, 3e-3),
            "frame.padding_seconds": st.floats(0, 2e-4),
            "frame.margin_samples": st.integers(8, 40),
            "frame.packed": st.booleans(),
            "radio.sample_rate": st.sampled_from([5e5, 1e6, 1.25e6, 6.25e6]),
        }
    )
)
def test_no_two_bursts_of_a_frame_overlap_and_the_remedy_for_a_short_block_works(overrides):
    settings = with_overrides(SETTINGS, overrides)
    try:
        layout = FrameLayout.of(settings)
    except InputError as error:
        enough = float(str(error).split()[-3])
        layout = FrameLayout.of(with_overrides(settings, {"frame.block_seconds": enough}))
    broadcast = BroadcastModem(layout).modulate(np.ones(8, np.uint8), 0.6)
    bursts, probe = [(layout.broadcast_start, len(broadcast))], Probe(layout).burst(0.6)

    def span(burst):
        """It has been sent, and its signal and 8 zeros have arrived after the longest delay."""
        return max(len(burst), len(np.trim_zeros(burst, "b")) + 8 + layout.search_samples)

    for role in ROLES:
        bursts += [(at, span(probe)) for at in layout.probe_starts(role)]
        if layout.has_beacons:
            bursts.append((layout.beacon_start(role), span(beacon_burst(role, 0, layout))))
    starts, lengths = np.array(sorted(bursts)).T
    assert (starts + lengths <= [*starts[1:], layout.frame_samples]).all()
