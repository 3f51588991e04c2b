import numpy as np
import pytest
from scipy import fft

from relay_sdr.phy.equaliser import equalise
from relay_sdr.phy.modem import PILOTS
from tests.support.bench import Bench
from tests.support.links import normal

COUNT, PLACES = 116, np.arange(3, 116, 7)[:16]


def through(rng, response, noise):
    sent = np.exp(0.25j * np.pi * (2 * rng.integers(0, 4, COUNT) + 1))
    sent[PLACES] = PILOTS
    return sent, fft.ifft(fft.fft(sent) * response) + np.sqrt(noise) * normal(rng, COUNT)


@pytest.mark.parametrize("delay", [0.25, 0.6, 1.5])
def test_it_comes_near_an_equaliser_that_knows_the_channel(rng, delay):
    response, noise = 0.8 - 0.6 * np.exp(-2j * np.pi * fft.fftfreq(COUNT) * delay), 0.01
    errors, claimed = [], []
    for _ in range(10):
        sent, heard = through(rng, response, noise)
        found = equalise(heard, PLACES, PILOTS, noise)
        errors.append(np.mean(np.abs(np.delete(found.symbols - sent, PLACES)) ** 2))
        claimed.append(found.variance)
    left = np.mean(noise / (noise + np.abs(response) ** 2))
    assert np.mean(errors) < 1.3 * left / (1 - left)
    assert np.mean(claimed) == pytest.approx(np.mean(errors), rel=0.3)


def test_a_flat_channel_seldom_seems_to_have_echoes(rng):
    found = [equalise(through(rng, 0.5j, 0.2)[1], PLACES, PILOTS, 0.2) for _ in range(50)]
    assert sum(each is not None for each in found) <= 5


@pytest.mark.parametrize(("value", "noise"), [(np.nan, 1), (0, 1), (1, 0), (1, np.nan)])
def test_lost_samples_and_unknown_noise_give_nothing(value, noise):
    assert equalise(np.full(COUNT, value, complex), PLACES, PILOTS, noise) is None


def test_echoes_of_a_microsecond_cost_no_more_broadcasts_than_fading_alone():
    bench = Bench(overrides={"channel.delay_spread_seconds": 1e-6}, broadcasts=True).run(200)
    assert np.mean(bench.decoded) > 0.94  # A flat channel gives 0.96, and one gain alone 0.87.
