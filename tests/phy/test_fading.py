"""The fading models against their closed forms."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

from relay_sdr.phy.fading import LinkFading
from relay_sdr.randomness import Randomness
from relay_sdr.settings.simulation import ChannelSettings

RATE, BLOCK = 1e6, 1000


def fading(**channel):
    return LinkFading(ChannelSettings(**channel), RATE, BLOCK, Randomness(3, "test"))


def autocorrelation(values, lag):
    return np.vdot(values[:-lag], values[lag:]) / np.vdot(values, values)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_blocks_are_correlated_as_a_first_order_markov_process(correlation):
    gains = fading(correlation=correlation).gains(np.arange(100_000.0) * BLOCK, 0)[:, 0]
    assert np.var(gains) == pytest.approx(1, rel=0.03)
    for lag in (1, 2, 10):
        assert autocorrelation(gains, lag) == pytest.approx(correlation**lag, abs=0.02)


def test_a_block_has_one_gain_and_a_static_channel_one_for_ever():
    gains = fading().gains(np.array([0.0, 999.0, 1000.0]), 0.2)[:, 0]
    assert gains[0] == gains[1] != gains[2]
    assert len(set(fading(correlation=1).gains(np.arange(3000.0) * BLOCK, 0.2)[:, 0])) == 1


def test_doppler_fading_has_clarkes_autocorrelation_and_level_crossing_rate():
    doppler, step = 50, 500 / RATE
    gains = fading(doppler_hz=doppler).gains(np.arange(400_000) * step * RATE, 0)[:, 0]
    assert np.var(gains) == pytest.approx(1, rel=0.03)
    for lag in (1, 5, 15, 24, 45):
        expected = special.j0(2 * np.pi * doppler * lag * step)
        assert autocorrelation(gains, lag) == pytest.approx(expected, abs=0.025)
    crossings = np.count_nonzero(np.diff((abs(gains) > 1).astype(int)) == 1) / (len(gains) * step)
    assert crossings == pytest.approx(np.sqrt(2 * np.pi) * doppler / np.e, rel=0.04)


def test_echoes_have_the_delay_spread_asked_for_and_add_up_to_a_rician_gain():
    link, los = fading(delay_spread_seconds=2e-6), 0.6
    powers = np.var(link.gains(np.arange(20_000.0) * BLOCK, 0), axis=0)
    mean_delay = np.average(link.delays, weights=powers)
    spread = np.sqrt(np.average((link.delays - mean_delay) ** 2, weights=powers))
    assert spread / RATE == pytest.approx(2e-6, rel=0.02)
    at_one_tone = link.gains(np.arange(20_000.0) * BLOCK, los) @ np.exp(-0.5j * np.pi * link.delays)
    sigma = np.sqrt((1 - los) / 2)
    assert stats.kstest(abs(at_one_tone), stats.rice(np.sqrt(los) / sigma, 0, sigma).cdf)[1] > 0.01


@pytest.mark.parametrize("channel", [{}, {"correlation": 0.9}, {"doppler_hz": 80.0}])
def test_gains_do_not_depend_on_what_was_asked_before(channel):
    times, skipping = np.arange(5000.0) * BLOCK, fading(**channel)
    skipping.forget_before(4000 * BLOCK)
    assert (skipping.gains(times[4000:], 0.2) == fading(**channel).gains(times, 0.2)[4000:]).all()


def room(spectrum, probes):
    """At 8 Hz, probed every 3 ms."""
    link = fading(doppler_hz=8, doppler_spectrum=spectrum)
    return link.scatter(np.arange(probes) * 3000.0)[:, 0]


def bell(frequency):
    return 3 / (2 * 8 * np.arctan(15)) / (1 + 9 * (frequency / 8) ** 2)


def test_the_bell_spectrum_has_tgns_autocorrelation():
    gains = room("bell", 1_000_000)
    assert np.var(gains) == pytest.approx(1, rel=0.03)
    for lag in (1, 5, 15, 40):
        expected = integrate.quad(bell, -40, 40, weight="cos", wvar=2 * np.pi * lag * 3e-3)[0]
        assert autocorrelation(gains, lag) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("spectrum", ["clarke", "bell"])
def test_the_fading_holds_as_much_secret_as_its_spectrum_even_at_40_db(spectrum):
    """Power that leaked out of the band would add some, and a sum of sinusoids would hold none."""

    def shared_bits(density):
        snr = 1e4 * density / (3 * 3e-3)
        return np.log2((1 + snr) ** 2 / (1 + 2 * snr))

    if spectrum == "bell":
        expected = integrate.quad(lambda f: shared_bits(bell(f)), -40, 40)[0]
    else:
        expected = integrate.quad(lambda f: shared_bits(1 / np.pi / np.sqrt(64 - f * f)), -8, 8)[0]
    options = {"return_onesided": False, "detrend": False}
    _, density = signal.welch(room(spectrum, 1_000_000), 1 / 3e-3, ("kaiser", 10), 32768, **options)
    assert shared_bits(density).mean() / 3e-3 == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("spectrum", ["clarke", "bell"])
def test_ten_minutes_of_fading_are_gaussian_and_smooth_and_do_not_repeat(spectrum):
    gains = room(spectrum, 200_000)
    assert stats.kstest(abs(gains[::100]) ** 2, stats.expon.cdf).pvalue > 0.01
    steps = abs(np.diff(gains)) ** 2
    assert steps.max() < 18 * steps.mean()  # An exponential passes that once in 7e7.
    likeness = abs(signal.correlate(gains, gains[:20_000], "valid")) / 20_000
    assert likeness[1000:].max() < 0.3


def test_another_doppler_plays_the_same_fading_at_another_pace():
    steady, changing = fading(doppler_hz=8), fading(doppler_hz=8)
    second = np.arange(0, 1e6, 1000)
    changing.set_doppler(0, 1_000_000)
    still = changing.scatter(1e6 + second)
    assert (still == steady.scatter(np.array([1e6]))).all()
    changing.set_doppler(16, 2_000_000)
    assert changing.scatter(2e6 + second) == pytest.approx(steady.scatter(1e6 + 2 * second))
