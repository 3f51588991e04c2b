from math import log2

import numpy as np
import pytest

from relay_sdr.keying.statistics import pool_entropy

SIZE = 16384


def coin(rng, chance, size=SIZE):
    return (rng.random(size) < chance).astype(np.uint8)


def sticky(rng, stay, lag=1):
    changes = coin(rng, 1 - stay, SIZE // lag * lag).reshape(-1, lag)
    return np.bitwise_xor.accumulate(changes).ravel()


def chain(rng, stay_at_0, stay_at_1):
    runs = rng.geometric([1 - stay_at_0, 1 - stay_at_1], (SIZE, 2)).ravel()
    return np.repeat(np.arange(len(runs)) % 2, runs)[:SIZE].astype(np.uint8)


def periodic(rng, period, noise=0.0):
    return np.resize(coin(rng, 0.5, period), SIZE) ^ coin(rng, noise)


def parity_of_the_past(rng, obeys):
    bits = coin(rng, 1 - obeys).tolist()
    for index in range(5, SIZE):
        bits[index] ^= bits[index - 2] ^ bits[index - 5]
    return np.array(bits, np.uint8)


@pytest.mark.parametrize(("size", "least"), [(400, 0.6), (SIZE, 0.94), (70000, 0.97)])
def test_fair_bits_keep_most_of_their_length(rng, size, least):
    rates = [pool_entropy(coin(rng, 0.5, size)) / size for _ in range(21)]
    assert least < np.median(rates) <= max(rates) < 1


@pytest.mark.parametrize(
    ("source", "truth"),
    [
        (lambda rng: coin(rng, 0.55), -log2(0.55)),
        (lambda rng: coin(rng, 0.1), -log2(0.9)),
        (lambda rng: sticky(rng, 0.6), -log2(0.6)),
        (lambda rng: sticky(rng, 0.97), -log2(0.97)),
        (lambda rng: sticky(rng, 0.3), -log2(0.7)),
        (lambda rng: sticky(rng, 0.55, lag=2), -log2(0.55)),
        (lambda rng: sticky(rng, 0.7, lag=200), -log2(0.7)),
        (lambda rng: chain(rng, 0.9, 0.5), -log2(0.9)),
        (lambda rng: chain(rng, 0.4, 0.05), -log2(0.6 * 0.95) / 2),
        (lambda rng: periodic(rng, 37, noise=0.2), -log2(0.8)),
        (lambda rng: coin(rng, np.resize([0.6, 0.4], SIZE)), -log2(0.6)),
        (lambda rng: coin(rng, np.repeat([0.7, 0.3], SIZE // 2)), -log2(0.7)),
        (lambda rng: parity_of_the_past(rng, 0.8), -log2(0.8)),
    ],
)
def test_a_flawed_source_gets_a_little_less_than_its_true_min_entropy(rng, source, truth):
    rates = np.array([pool_entropy(bits := source(rng)) / len(bits) for _ in range(12)])
    assert np.count_nonzero(rates > truth) <= 1
    assert np.median(rates) > truth - 0.08


@pytest.mark.parametrize("period", [1, 2, 7, 128, 1000, SIZE // 2, SIZE - 1000])
def test_a_repeating_pattern_has_no_entropy(rng, period):
    assert pool_entropy(periodic(rng, period)) == 0


@pytest.mark.parametrize("size", [0, 1, 63])
def test_too_few_bits_prove_nothing(rng, size):
    assert pool_entropy(coin(rng, 0.5, size)) == 0
