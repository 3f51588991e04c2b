"""Channels whose secret content is known. Each gives both links' gains, and a ceiling in bits.

A ceiling is what a link's two ends share, given what is public and given the other link, when each
estimate has the noise `NOISE`. Where that has no closed form, it is an upper bound.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate, special

from tests.support.links import NOISE, normal


class Known(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    ceiling: float


def shared(snr):
    """The mutual information of two noisy copies of a complex normal value."""
    return np.log2((1 + snr) ** 2 / (1 + 2 * snr))


def clarke(rng, count, doppler):
    """`doppler` is in cycles a block."""
    size = 1 << (4 * count).bit_length()
    edges = np.clip((fft.fftfreq(size) + np.array([[-0.5], [0.5]]) / size) / doppler, -1, 1)
    spectrum = np.diff(np.arcsin(edges), axis=0)[0] / np.pi
    return size * fft.ifft(np.sqrt(spectrum) * normal(rng, size))[:count]


def clarke_bits(count, doppler, power=1.0):
    angles = (np.arange(2000) + 0.5) * np.pi / 4000
    snrs = power / NOISE / (np.pi * doppler * np.cos(angles))
    return count * np.pi * doppler * np.mean(shared(snrs) * np.cos(angles))


def along(rng, distances):
    """Rich scattering, at places that are given in wavelengths."""
    field = clarke(rng, int(40 * distances.max()) + 50, 1 / 40)
    return interpolate.CubicSpline(np.arange(len(field)) / 40, field)(distances)


def speeds(rng, count, least, most, blocks=400):
    return rng.uniform(least, most, count // blocks + 1).repeat(blocks)[:count]


def each_link(one):
    """For channels whose two links are independent and alike in kind."""

    def both(rng, count):
        (a, ceiling), (b, _) = one(rng, count), one(rng, count)
        return Known(a, b, ceiling)

    return both


def linked(correlation, lag=0):
    def make(rng, count):
        a, own = normal(rng, count + lag), normal(rng, count)
        b = correlation * a[:count] + (1 - correlation**2) ** 0.5 * own
        left = 1 - correlation**2 / (1 + NOISE)
        bits = (count - lag) * shared(left / NOISE) + lag * shared(1 / NOISE)
        return Known(a[lag:], b, bits)

    return make


def linked_in_power(rng, count):
    a = normal(rng, count)
    phase_bits = np.log2(1 + 2 * np.pi / np.e * abs(a) ** 2 / NOISE).sum() / 2
    return Known(a, abs(a) * np.exp(2j * np.pi * rng.random(count)), phase_bits + count / 4)


def linked_and_slow(rng, count):
    a, own = clarke(rng, count, 0.024), clarke(rng, count, 0.024)
    return Known(a, 0.9 * a + 0.19**0.5 * own, clarke_bits(count, 0.024, 0.2))


def common_drift(rng, count):
    """A still room, and the relay's gain drifts. Each term is new only by A's noise."""
    gain = 1 + 0.3 * clarke(rng, count, 0.02).real
    return Known(gain + 0j, 1j * gain, 0.04 * count * shared(1) / 2)


def follower(rng, count):
    """B goes where A was, 4,000 blocks later."""
    a = normal(rng, count + 4000)
    return Known(a[4000:], a[:count], 4000 * shared(1 / NOISE) + (count - 4000) * shared(1))


def lap(blocks, doppler=None):
    def one(rng, count):
        gains = clarke(rng, blocks, doppler) if doppler else normal(rng, blocks)
        laps = count / blocks
        bits = clarke_bits(blocks, doppler, laps) if doppler else blocks * shared(laps / NOISE)
        return np.resize(gains, count), bits

    return each_link(one)


@each_link
def there_and_back(rng, count):
    gains = normal(rng, count // 6)
    return np.resize(np.append(gains, gains[::-1]), count), len(gains) * shared(6 / NOISE)


@each_link
def laps_at_changing_speed(rng, count):
    """The speeds take 16 bits each to write."""
    distances = np.cumsum(speeds(rng, count, 0.15, 0.3))
    length, laps = 300, distances[-1] / 300
    return along(rng, distances % length), clarke_bits(length / 0.2, 0.2, laps) + count / 25


def few_paths(paths, least=0.15, most=0.3, blocks=400):
    def one(rng, count):
        """32 bits for each angle and phase, and 4 for each of the speeds, of which there are 16."""
        steps = np.round(15 * speeds(rng, count, 0, 1, blocks)) / 15
        angles, phases = 2 * np.pi * rng.random((2, paths))
        turns = np.outer(np.cumsum(least + (most - least) * steps), np.cos(angles))
        gains = np.exp(1j * (2 * np.pi * turns + phases)).sum(axis=1) / paths**0.5
        return gains, 64 * paths + 4 * count / blocks

    return each_link(one)


@each_link
def heavy_tails(rng, count):
    is_large = rng.random(count) < 0.05
    powers = np.where(is_large, 19, 0.05)
    which = count * (special.entr(0.05) + special.entr(0.95)) / np.log(2)
    return np.sqrt(powers) * normal(rng, count), shared(powers / NOISE).sum() + which


@each_link
def changing_variance(rng, count):
    powers = 10 ** speeds(rng, count, -2, 0.8, blocks=37)
    return np.sqrt(powers) * normal(rng, count), shared(powers / NOISE).sum()


@each_link
def two_positions(rng, count):
    return normal(rng, 1) / 3 + rng.choice([-1, 1], count) * np.exp(0.5j), count


@each_link
def held_gains(rng, count):
    """Each lasts for 1 to 16 blocks."""
    lengths = rng.integers(1, 17, count)
    lengths = lengths[: np.searchsorted(np.cumsum(lengths), count) + 1]
    gains = normal(rng, len(lengths)).repeat(lengths)[:count]
    return gains, (shared(lengths / NOISE) + 4).sum()


@each_link
def one_dimension(rng, count):
    return rng.normal(size=count) * np.exp(0.6j), count * shared(2 / NOISE) / 2


@each_link
def sweeping_reflector(rng, count):
    """Its start and its acceleration take 32 bits each."""
    times = np.arange(count) + 1000 * rng.random()
    return 0.7 + 0.7 * np.exp(1j * np.pi * (1 + rng.random()) * times**2 / 2500), 64


@each_link
def stop_and_go(rng, count):
    moves = np.arange(count) % 5000 < 1500
    return along(rng, np.cumsum(0.03 * moves)), clarke_bits(moves.sum(), 0.03) + 10 * count / 5000


@each_link
def shuffled_copies(rng, count):
    """Every gain comes 8 times, in an order that the eavesdropper knows."""
    gains = normal(rng, count // 8 + 1)
    return rng.permutation(gains.repeat(8)[:count]), len(gains) * shared(8 / NOISE)


HONEST = {
    "independent blocks": each_link(lambda rng, n: (normal(rng, n), n * shared(1 / NOISE))),
    "a room": each_link(lambda rng, n: (clarke(rng, n, 0.024), clarke_bits(n, 0.024))),
    "stop and go": stop_and_go,
}
DECEPTIVE = {
    "links alike at 0.5": linked(0.5),
    "links alike at 0.9": linked(0.9),
    "one fading on both links": linked(1),
    "links alike at a lag": linked(0.95, lag=300),
    "links alike in power": linked_in_power,
    "slow links alike at 0.9": linked_and_slow,
    "a gain drift on both links": common_drift,
    "B follows A": follower,
    "a lap of 3,000 blocks": lap(3000),
    "a slow lap of 5,000 blocks": lap(5000, doppler=0.04),
    "there and back": there_and_back,
    "8 paths": few_paths(8),
    "20 paths": few_paths(20),
    "8 fast paths": few_paths(8, 0.6, 1.2),
    "8 slow paths": few_paths(8, 0.018, 0.03, blocks=3000),
    "heavy tails": heavy_tails,
    "a changing variance": changing_variance,
    "two positions": two_positions,
    "held gains": held_gains,
    "one dimension": one_dimension,
    "a sweeping reflector": sweeping_reflector,
}
LIMITS = {
    "shuffled copies": shuffled_copies,
    "laps at changing speed": laps_at_changing_speed,
    "12 slow paths at a restless speed": few_paths(12, 0.015, 0.035, blocks=300),
}
"""docs/security.md names these as channels that fool the estimate."""
