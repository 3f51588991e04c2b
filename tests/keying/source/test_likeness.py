import numpy as np
import pytest

from relay_sdr.keying.source.likeness import LikenessWatch
from relay_sdr.keying.source.steps import Hearing
from tests.support.known_channels import clarke
from tests.support.links import NOISE, heard, normal


def looks(rng, one, other, size=6400):
    watch = LikenessWatch()
    for start in range(0, len(one), size):
        a, b = (Hearing(heard(rng, gains[start : start + size]), NOISE) for gains in (one, other))
        yield watch.look(a, b, max(a.moment(), b.moment()))


@pytest.mark.parametrize("lag", [0, -700])
@pytest.mark.parametrize("has_phases", [True, False])
@pytest.mark.parametrize("correlation", [0.4, 0.8])
def test_the_bounds_hold_the_true_share(rng, correlation, has_phases, lag):
    a = normal(rng, 32_000)
    b = correlation * np.roll(a, lag) + (1 - correlation**2) ** 0.5 * normal(rng, len(a))
    b *= 1j if has_phases else np.exp(2j * np.pi * rng.random(len(a)))
    *_, (least, most) = looks(rng, a, b)
    assert 0.7 * correlation**2 < least < 1.03 * correlation**2
    assert 0.85 * correlation**2 < most < correlation**2 + 0.15
    assert lag or most > correlation**2


def test_slow_links_that_fade_alike_are_found_within_a_few_stretches(rng):
    a, own = clarke(rng, 25_600, 0.024), clarke(rng, 25_600, 0.024)
    assert [*looks(rng, a, 0.35 * a + 0.94 * own)][-1].most > 0.35**2


@pytest.mark.parametrize("doppler", [0.003, 0.024, 0.2])
def test_independent_links_pay_nothing_even_if_they_pause_together(rng, doppler):
    moving = np.cumsum(np.arange(128_000) % 9000 < 6000)
    a, b = (0.5 + clarke(rng, 128_000, doppler)[moving] for _ in "ab")
    assert {likeness.most for likeness in looks(rng, a, b)} == {0}
