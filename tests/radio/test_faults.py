"""Each of the simulated radio's faults, measured with a tone as one would on a bench."""

import numpy as np
import pytest
from scipy import stats

from relay_sdr.errors import InputError
from relay_sdr.phy.bursts import Bursts
from relay_sdr.radio.simulated.air import Air
from relay_sdr.settings import load_settings, with_overrides

LENGTH = 400
TONE = (0.1 * np.exp(2j * np.pi * np.arange(LENGTH) / 8)).astype(np.complex64)
CABLE = load_settings(
    "reference", {"channel.los": 1, "channel.snr_db": 80, "protocol.blocks": 19}
)  # Steps of 20 ms.
GAIN = np.exp(0.25j * np.pi)
SEEDS = range(25)


def air_with(seed=1, others=None, **faults):
    faults = {f"faults.{name}": value for name, value in faults.items()}
    return Air(with_overrides(CABLE, {"run.seed": seed} | faults | (others or {})))


def send(air, sender="a", offsets=(1000,), burst=TONE):
    starts = air.span(sender)[0] + np.array(offsets)
    air.transmit(sender, Bursts(starts, np.tile(burst, (len(starts), 1))))
    return air.step()


def stream(heard, listener="relay"):
    return np.concatenate([samples for _, samples in heard[listener].pieces])


def gain_at(samples, offset=1000, tone=TONE):
    return np.vdot(tone[96:304], samples[offset + 96 : offset + 304]) / (208 * 0.01)


def test_each_direction_has_its_own_gain_and_phase_which_a_restart_redraws():
    ratios = []
    for seed in SEEDS:
        air = air_with(seed, random_phase=True, gain_error_db=3)
        there, back = gain_at(stream(send(air))), gain_at(stream(send(air, "relay"), "a"))
        assert gain_at(stream(send(air))) == pytest.approx(there, abs=1e-3)
        assert abs(20 * np.log10(abs(there))) <= 6
        air.restart("a")
        ratios.append((there / back, gain_at(stream(send(air))) / there))
    ratios = np.array(ratios)
    assert (abs(np.mean(ratios / abs(ratios), axis=0)) < 0.45).all()
    # Four errors that are uniform within 3 dB have a deviation of 3.46 dB.
    assert np.std(20 * np.log10(abs(ratios[:, 0]))) == pytest.approx(3.46, rel=0.3)
    assert abs(ratios[:, 1]) == pytest.approx(1, abs=1e-2)


def test_two_oscillators_add_their_phase_noise():
    air, offsets = air_with(phase_noise_degrees=5), range(0, 19_000, 500)
    streams = [stream(send(air, offsets=offsets)) for _ in range(25)]
    phases = np.angle([gain_at(one, at) for one in streams for at in offsets], deg=True)
    assert np.std(phases) == pytest.approx(5 * np.sqrt(2), rel=0.07)


def test_phase_drifts_as_a_random_walk():
    air = air_with(phase_drift_degrees=20)
    gains = np.array([gain_at(stream(send(air))) for _ in range(400)])
    steps = np.angle(gains[1:] / gains[:-1], deg=True)
    assert np.std(steps) == pytest.approx(20 * np.sqrt(2 * 0.02), rel=0.1)


def test_one_error_moves_both_the_carrier_and_the_sample_clock():
    offsets = []
    for seed in range(6):
        air = air_with(seed, ppm=20, carrier_hz=1e9, epoch_seconds=50)
        own, relays = air.span("a")[0], air.span("relay")[0]
        assert 0 < own - relays < 50.01e6
        heard = stream(send(air))[1100:1300] * TONE[100:300].conj()
        offsets.append(np.angle(np.vdot(heard[:-1], heard[1:])) / (2 * np.pi) * 1e6)
        for _ in range(24):
            air.step()
        gained = (air.span("a")[0] - own) - (air.span("relay")[0] - relays)
        assert gained == pytest.approx(500_000 * offsets[-1] / 1e9, abs=1.1)
    assert 10e3 < np.abs(offsets).max() <= 40e3


def test_the_delay_lies_in_its_range_and_is_not_whole():
    pulse = np.exp(-(((np.arange(LENGTH) - 200) / 10) ** 2)).astype(np.complex64) / 2
    delays = []
    for seed in SEEDS:
        power = abs(stream(send(air_with(seed, delay_seconds=60e-6), burst=pulse))[:2000]) ** 2
        delays.append(np.average(np.arange(2000), weights=power) - 1200)
    assert 30 <= min(delays) < 42 < 48 < max(delays) <= 60
    assert np.std(np.mod(delays, 1)) == pytest.approx(12**-0.5, rel=0.3)


def test_dc_and_the_iq_image_have_their_levels():
    heard = send(air_with(dc_offset=0.02))
    assert abs(stream(heard, "b").mean()) == pytest.approx(0.02, rel=0.01)
    assert abs(stream(heard)[1000:1400].mean() - stream(heard)[2000:].mean()) == pytest.approx(
        0.02, rel=0.01
    )
    images = [
        gain_at(stream(send(air_with(seed, iq_image=0.03))), tone=TONE.conj()) for seed in SEEDS
    ]
    assert np.abs(images).max() <= 0.0605  # The transmitter's and the receiver's, in phase.
    assert np.mean(np.abs(images) ** 2) == pytest.approx(2 * 0.03**2, rel=0.3)


def test_both_converters_clip_at_full_scale():
    loud = stream(send(air_with(clipping=True, receive_gain_db=30)))
    assert np.abs(loud.view(np.float32)).max() == 1
    sent = np.full(LENGTH, 3 + 0.5j, np.complex64)
    heard = stream(send(air_with(clipping=True, receive_gain_db=-20), burst=sent))
    assert heard[1200] == pytest.approx(0.1 * GAIN * (1 + 0.5j), abs=1e-3)


def test_a_radio_hears_only_itself_while_it_transmits_even_across_two_steps():
    air = air_with(leakage=2)
    air.transmit("relay", Bursts(np.array([air.span("relay")[0] + 1000]), TONE[np.newaxis]))
    heard = stream(send(air, offsets=(1200, 19_900)), "a")
    heard = np.concatenate([heard, stream(air.step(), "a")])
    assert heard[1000:1200] == pytest.approx(GAIN * TONE[:200], abs=1e-3)
    for start in (1200, 19_900):
        assert heard[start : start + LENGTH] == pytest.approx(2 * TONE)


def test_a_burst_is_damaged_until_the_transmitter_has_settled():
    errors = abs(stream(send(air_with(transient_seconds=100e-6)))[1000:1400] / TONE / GAIN - 1)
    assert errors[:10].min() > 0.5
    assert errors[100:].max() < 0.015


def test_bursts_that_echoes_make_overlap_add_up():
    echoes = {"channel.los": 0, "channel.correlation": 1, "channel.delay_spread_seconds": 1e-5}
    offsets = (1000, 1000 + LENGTH, 20_000 - LENGTH)
    apart = sum(stream(send(air_with(others=echoes), offsets=[at])) for at in offsets)
    together = stream(send(air_with(others=echoes), offsets=offsets))
    assert abs(together - apart).max() < 1e-3 < abs(together[1000 + 2 * LENGTH + 5])


def test_overflows_come_at_their_rate_and_leave_a_gap_with_no_filler():
    air, gaps = air_with(overflows_per_second=10), []
    for _ in range(250):
        pieces = air.step()["a"].pieces
        if len(pieces) == 2:
            gaps.append(pieces[1][0] - pieces[0][0] - len(pieces[0][1]))
            assert sum(len(samples) for _, samples in pieces) == 20_000 - gaps[-1]
    assert len(gaps) == pytest.approx(50, abs=18)
    assert 0 < min(gaps) < 5000 < max(gaps) <= 10_000


@pytest.mark.parametrize("unreported", [0, 0.5])
def test_late_and_broken_bursts_are_reported_with_their_times(unreported):
    air = air_with(late_share=0.2, underflow_share=0.25, unreported_share=unreported)
    offsets, sent, reports = np.arange(0, 19_000, 500), [], 0
    for _ in range(20):
        first, heard = air.span("a")[0], send(air, offsets=offsets)
        lengths = (abs(stream(heard)[:19_000]) > 0.05).reshape(-1, 500).sum(axis=1)
        for fault in heard["a"].faults:
            burst, place = divmod(fault.sample - first, 500)
            assert lengths[burst] == place < (1 if fault.late else LENGTH)
        sent, reports = [*sent, *lengths], reports + len(heard["a"].faults)
    spoilt = np.count_nonzero(np.array(sent) < LENGTH)
    assert sent.count(0) / len(sent) == pytest.approx(0.2, abs=0.045)
    assert spoilt / len(sent) == pytest.approx(0.4, abs=0.055)
    assert reports / spoilt == pytest.approx(1 - unreported, abs=unreported / 5)


def test_one_receiver_falls_silent_for_a_while_but_only_on_paced_air():
    silence = {"silent_radio": "b", "silent_from_seconds": 0.025, "silent_for_seconds": 0.02}
    air = air_with(others={"air.paced": True}, **silence)
    steps = [send(air, "b") for _ in range(7)]
    assert [len(heard["b"].pieces) for heard in steps] == [1, 1, 1, 0, 0, 1, 1]
    assert all(heard["a"].pieces for heard in steps)
    with pytest.raises(InputError, match=r"air\.paced"):
        air_with(**silence)


def test_the_transmit_chain_cuts_off_the_end_of_a_burst():
    heard = stream(send(air_with(cut_seconds=23e-6)))[1000:1400]
    assert heard == pytest.approx(GAIN * TONE * (np.arange(LENGTH) < LENGTH - 23), abs=1e-3)


@pytest.mark.parametrize("jumps", [False, True])
def test_after_an_overflow_the_receiver_has_a_new_phase_and_timing_until_the_next(jumps):
    """One long burst of pulses fills each step, so every gap falls inside a burst."""
    air, places = air_with(overflows_per_second=25, overflow_jumps=jumps), np.arange(100)
    pulses = np.tile(np.exp(-(((places - 50) / 8) ** 2)), 199).astype(np.complex64) / 2
    stretches, expected = [], None
    for _ in range(200):
        for first, samples in send(air, offsets=[0], burst=pulses)["relay"].pieces:
            if first != expected:
                stretches.append([])
            expected, whole = first + len(samples), samples[-first % 100 :]
            rows = whole[: len(whole) // 100 * 100].reshape(-1, 100)
            for row in rows[abs(rows[:, 50]) > 0.1][::20]:
                delay = np.average(places, weights=abs(row) ** 2) - 50
                stretches[-1].append((2 * row[50] / GAIN, delay))
    stretches = [np.array(stretch) for stretch in stretches if stretch]
    assert len(stretches) > 70
    assert max(abs(stretch - stretch[0]).max() for stretch in stretches) < 0.01
    gains, delays = np.array([stretch[0] for stretch in stretches[1:]]).T
    if jumps:
        assert stats.kstest(np.angle(gains) / (2 * np.pi) % 1, "uniform").pvalue > 0.01
        assert stats.kstest(delays.real, "uniform").pvalue > 0.01
    else:
        assert max(abs(gains - 1).max(), abs(delays).max()) < 0.01


def test_a_tiny_frequency_error_turns_the_phase_steadily_and_oppositely_in_the_two_directions():
    rates = []
    for seed in range(8):
        air = air_with(seed, {"sync.mode": "shared"}, ppm=5e-5)
        seconds, there, back = [], [], []
        for _ in range(20):
            seconds.append(air.span("relay")[0] / 1e6)
            air.transmit("relay", Bursts(np.array([air.span("relay")[0] + 1000]), TONE[np.newaxis]))
            heard = send(air)
            there.append(gain_at(stream(heard)))
            back.append(gain_at(stream(heard, "a")))
        turns = np.unwrap(np.angle([there, back])).T / (2 * np.pi)
        line = np.polyfit(seconds, turns, 1)
        assert abs(np.outer(seconds, line[0]) + line[1] - turns).max() < 2e-4
        assert line[0, 0] == pytest.approx(-line[0, 1], abs=1e-3)
        rates.append(abs(line[0, 0]))
    assert 0.1 < max(rates) <= 2 * 0.1225  # Hz: each radio is off by up to 5e-11 of 2.45 GHz.


@pytest.mark.parametrize("ppm", [0, 20])
def test_equal_bursts_arrive_as_they_would_beside_a_different_one(ppm):
    """Equal bursts share their transforms, which must not show."""
    echoes = {"channel.los": 0, "channel.doppler_hz": 50, "channel.delay_spread_seconds": 2e-6}
    heard = []
    for last in (TONE, -TONE):
        air = air_with(others=echoes, ppm=ppm, delay_seconds=60e-6, iq_image=0.02)
        starts = air.span("a")[0] + np.array([1000, 9000, 15_000])
        air.transmit("a", Bursts(starts, np.array([TONE, TONE, last])))
        heard.append(stream(air.step())[:14_000])
    assert abs(heard[0] - heard[1]).max() < 1e-6 < 0.01 < abs(heard[0]).max()
