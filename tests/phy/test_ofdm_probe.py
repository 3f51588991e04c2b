"""The wideband probe and the standard echoes, alone and through the simulated air."""

import numpy as np
import pytest
from scipy import signal

from relay_sdr.errors import InputError
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.ofdm_probe import OfdmProbe
from relay_sdr.phy.probes import Probe
from relay_sdr.phy.profiles import profile_of
from relay_sdr.settings import load_settings
from relay_sdr.settings.simulation import ChannelSettings
from tests.support.bench import BETA, Bench

OFDM = {"frame.probe": "ofdm", "frame.probe_samples": 256, "frame.block_seconds": 2e-3}
LAYOUT = FrameLayout.of(load_settings("reference", OFDM))
CYCLES = (np.arange(52) - 25.75) / 64


def body_of(burst, late=0):
    return burst[LAYOUT.body_offset + late :][: LAYOUT.probe_samples]


def test_it_has_the_tones_energy_and_a_crest_factor_under_2_db():
    wide, tone = (body_of(probe(LAYOUT).burst(BETA)) for probe in (OfdmProbe, Probe))
    assert np.vdot(wide, wide).real == pytest.approx(np.vdot(tone, tone).real, rel=1e-4)
    powers = np.abs(signal.resample(wide, 16 * len(wide))) ** 2
    assert 10 * np.log10(powers.max() / powers.mean()) < 2


@pytest.mark.parametrize("late", [0, 3])
def test_it_measures_a_filter_wherever_it_is_cut_and_despite_dc_and_an_image(late):
    probe, taps = OfdmProbe(LAYOUT), np.array([0.2j, 1, 0, -0.5, 0.1])
    heard = np.convolve(probe.burst(BETA), taps)
    heard = heard + 0.1 * heard.conj() + 0.05

    gains, noise = probe.estimate(body_of(heard, late)[np.newaxis], BETA, late)

    assert gains[0] == pytest.approx(signal.freqz(taps, worN=2 * np.pi * CYCLES)[1], abs=1e-4)
    assert noise < 1e-9


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    [("tgn-b", 15.6), ("tgn-d", 50), ("tgn-e", 99), ("tdl-a", 100), ("tdl-b", 100), ("tdl-c", 100)],
)
def test_a_profile_has_its_published_delay_spread(name, spread_ns):
    scale = 100e-9 * name.startswith("tdl")
    delays, powers = profile_of(ChannelSettings(profile=name, delay_spread_seconds=scale))
    assert 1e9 * np.sqrt(np.cov(delays, aweights=powers, ddof=0)) == pytest.approx(
        spread_ns, rel=0.005
    )
    assert (np.diff(delays) > 0).all()


def test_tdl_d_has_its_published_delay_spread_with_its_line_of_sight():
    delays, powers = profile_of(ChannelSettings(profile="tdl-d", delay_spread_seconds=1e-7))
    weights = [10**1.33 * powers[0], *powers]  # K = 13.3 dB on the first echo
    spread = np.sqrt(np.cov([0, *delays], aweights=weights, ddof=0))
    assert spread == pytest.approx(0.994e-7, rel=0.005)


def responses(bench, node):
    return np.concatenate([each.responses for each in bench.estimates[node, "a"]]).reshape(-1, 52)


def test_the_air_gives_tgn_d_its_published_information_at_20_ms_a_second():
    changes = {"radio.sample_rate": 20e6, "frame.block_seconds": 1e-4, "frame.padding_seconds": 0}
    changes |= {"channel.profile": "tgn-d", "channel.los": 0, "channel.snr_db": 70}
    bench = Bench("reference", OFDM | changes).run(20)

    at_a, at_relay = responses(bench, "a"), responses(bench, "relay")
    assert np.abs(at_a - at_relay).max() < 0.05
    snrs = 100 * np.linalg.svd(at_a, compute_uv=False) ** 2 / at_a.size
    assert np.log2((1 + snrs) ** 2 / (1 + 2 * snrs)).sum() == pytest.approx(13.8, rel=0.02)


def test_each_subcarrier_has_its_share_of_the_tones_snr():
    bench = Bench("reference", OFDM | {"channel.los": 1}).run(5)
    tone_noise = 3 / (BETA * 100)
    assert responses(bench, "a").var(axis=0).mean() == pytest.approx(52 * tone_noise, rel=0.03)
    assert bench.noise("a", "a") == pytest.approx(tone_noise, rel=0.03)


def test_each_direction_has_a_fixed_ripple_of_its_own():
    changes = {"channel.los": 1, "channel.snr_db": 80, "faults.ripple_db": 2}
    bench = Bench("reference", OFDM | changes).run(1)
    up, down = (20 * np.log10(np.abs(responses(bench, node))) for node in ("relay", "a"))
    assert np.ptp(up, axis=0).max() < 0.1
    assert 1 < np.ptp(up[0]) < 8
    assert np.abs(up[0] - down[0]).max() > 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frame.probe_samples": 64}, "multiple of 256"),
        ({"sync.mode": "free"}, "common phase"),
        ({"eve.correlation": 0.0}, "hears only the tone"),
        ({"channel.emulated": True}, "imitates one gain"),
        ({"channel.profile": "tdl-a"}, "needs channel.delay_spread_seconds"),
        ({"channel.profile": "tgn-b", "channel.delay_spread_seconds": 1e-8}, "of its own"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        FrameLayout.of(load_settings("reference", OFDM | changes))
