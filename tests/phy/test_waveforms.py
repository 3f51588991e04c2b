"""Probes and broadcasts through the simulated air, against the paper's power budget."""

import numpy as np
import pytest
from scipy import fft, stats

from relay_sdr.errors import InputError
from relay_sdr.phy.bursts import Bursts
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.modem import BroadcastModem
from relay_sdr.phy.probes import Probe
from relay_sdr.radio.simulated.air import Air
from relay_sdr.radio.simulated.noise import complex_noise, tabled_noise
from relay_sdr.settings import load_settings

BETA = 0.6


def probed(overrides, senders=("a", "b", "relay"), frames=40):
    """Each listener's channel estimates in each sender's slot, and their noise variances."""
    settings = load_settings("reference", {"run.seed": 7} | overrides)
    layout, air = FrameLayout.of(settings), Air(settings)
    probe, gains, noises = Probe(layout), {}, {}
    for _ in range(frames):
        for sender in senders:
            burst = np.tile(probe.burst(BETA), (layout.blocks, 1))
            air.transmit(sender, Bursts(air.span(sender)[0] + layout.probe_starts(sender), burst))
        for listener, ([(_, stream)], _) in air.step().items():
            for sender in senders:
                first = layout.probe_starts(sender)[:, None] + layout.body_offset
                gain, noise = probe.estimate(stream[first + np.arange(layout.probe_samples)], BETA)
                gains.setdefault((sender, listener), []).extend(gain)
                noises.setdefault((sender, listener), []).append(noise)
    return {path: np.array(values) for path, values in gains.items()}, noises


def test_a_probe_has_a_third_of_beta_times_the_snr():
    gains, noises = probed({"channel.los": 1})
    assert 1 / np.var(gains["a", "relay"]) == pytest.approx(BETA * 100 / 3, rel=0.05)
    assert 1 / np.mean(noises["a", "relay"]) == pytest.approx(BETA * 100 / 3, rel=0.02)


def test_each_link_is_reciprocal_and_rician_and_the_two_are_independent():
    gains, _ = probed({"channel.snr_db": 70, "channel.los_a": 0.0, "channel.los_b": 0.7})
    for link, los in (("a", 0.0), ("b", 0.7)):
        up, down = gains[link, "relay"], gains["relay", link]
        assert np.abs(up - down).max() < 0.01
        deviation = np.sqrt((1 - los) / 2)
        rice = stats.rice(np.sqrt(los) / deviation, scale=deviation)
        assert stats.kstest(np.abs(up), rice.cdf).pvalue > 0.01
        assert abs(np.corrcoef(up[1:], up[:-1])[0, 1]) < 0.05
    assert abs(np.corrcoef(gains["a", "relay"], gains["b", "relay"])[0, 1]) < 0.05


def test_a_and_b_cannot_hear_each_other():
    gains, noises = probed({}, senders=("a",))
    assert np.mean(np.abs(gains["a", "b"]) ** 2) == pytest.approx(
        np.mean(noises["a", "b"]), rel=0.05
    )


def test_a_broadcast_symbol_has_the_rest_of_the_power(rng):
    settings = load_settings()
    layout = FrameLayout.of(settings)
    burst = BroadcastModem(layout).modulate(rng.integers(0, 2, 114, np.uint8), BETA)
    body = burst[layout.body_offset :][: layout.broadcast_samples]
    probe = Probe(layout).burst(BETA)[layout.body_offset :][: layout.probe_samples]
    # 100 QPSK symbols and 16 pilots of twice their power, against one probe.
    ratio = np.vdot(body, body).real / np.vdot(probe, probe).real
    assert ratio == pytest.approx((100 + 32) * (1 - BETA) / (BETA / 3), rel=1e-4)


@pytest.mark.parametrize("bits", [1, 114, 181, 600])
def test_a_broadcast_survives_an_unknown_gain_and_does_not_clip(rng, bits):
    layout = FrameLayout.of(load_settings())
    modem, payload = BroadcastModem(layout), rng.integers(0, 2, bits, np.uint8)
    burst = modem.modulate(payload, 0.01)
    body = burst[layout.body_offset :][: layout.broadcast_samples]
    heard = 0.02j * body + complex_noise(rng, len(body), 1e-8)
    assert np.abs(burst).max() < 0.8
    assert np.array_equal(modem.demodulate(heard, 1e-8, bits), payload)
    assert modem.demodulate(complex_noise(rng, len(body), 1), 1, bits) is None


@pytest.mark.parametrize("draw", [complex_noise, tabled_noise])
def test_noise_is_white_circular_and_normal(rng, draw):
    noise = draw(rng, 300_001, 8.0)
    for part in (noise.real, noise.imag):
        assert stats.kstest(part, stats.norm(scale=2).cdf).pvalue > 0.01
    assert abs(np.mean(noise**2)) < 0.06
    assert abs(np.mean(noise[1:] * noise[:-1].conj())) < 0.06


def test_tabled_noise_has_normal_tails_after_the_shortest_filter(rng):
    powers = np.concatenate(
        [np.abs(fft.fft(tabled_noise(rng, 1 << 22, 1.0).reshape(-1, 32))) ** 2 for _ in range(2)]
    )
    for limit in (4, 8, 12):  # times the mean, which an exponential exceeds with e^-limit
        expected = powers.size * np.exp(-limit)
        assert abs(np.count_nonzero(powers > 32 * limit) - expected) < 4 * expected**0.5


def test_a_block_too_short_for_its_bursts_names_the_remedy():
    with pytest.raises(InputError, match=r"Raise frame\.block_seconds to 0\.000\d+ or more"):
        FrameLayout.of(load_settings("reference", {"frame.block_seconds": 1e-4}))


@pytest.mark.parametrize("fading", [{}, {"channel.doppler_hz": 300}])
def test_the_links_fade_as_alike_as_asked(fading):
    gains, _ = probed({"channel.snr_db": 70, "channel.link_correlation": 0.7} | fading, frames=150)
    at_a, at_b = gains["relay", "a"], gains["relay", "b"]
    assert np.corrcoef(at_a, at_b)[0, 1] == pytest.approx(0.7, abs=0.035)
    assert np.var(at_b) == pytest.approx(0.8, rel=0.08)


def test_a_room_stands_still_between_its_changes_and_never_jumps():
    changes = [{"round": 3, "doppler_hz": 20}, {"round": 6, "doppler_hz": 0}]
    gains, _ = probed({"channel.snr_db": 80, "channel.changes": changes}, frames=8)
    spreads = np.std(gains["a", "relay"].reshape(8, 100), axis=1)
    assert (spreads > 0.001).tolist() == [False] * 2 + [True] * 3 + [False] * 3
    # At 20 Hz a step of 1 ms has an rms of 0.08.
    assert abs(np.diff(gains["a", "relay"])).max() < 0.3
