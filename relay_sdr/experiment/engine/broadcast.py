"""Whether each round's broadcast arrives."""

import math
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Ints, Mask, Reals
from relay_sdr.phy import coding
from relay_sdr.phy.fading import rician
from relay_sdr.phy.modem import PILOTS, equalise_and_decode
from relay_sdr.radio.simulated.noise import complex_noise
from relay_sdr.randomness import Randomness
from relay_sdr.theory.outage import error_probability


class Broadcasts(NamedTuple):
    """One entry for each round, on the link to its receiver."""

    los: Reals
    snr_db: Reals
    beta: Reals
    bits: Ints
    noise_error: Reals
    """The receiver's measured noise power over the true one."""


def decode_each(broadcasts: Broadcasts, blocks: int, randomness: Randomness) -> Mask:
    """Through the nodes' codec and pilots, over one block of fading each."""
    generator = randomness.generator()
    scatter = complex_noise(generator, len(broadcasts.bits), 1.0)
    arrived = np.ones(len(scatter), np.bool_)
    for index, (los, snr_db, beta, bits, noise_error) in enumerate(zip(*broadcasts, strict=True)):
        # Drawn whatever the length, so that runs with one seed see the same noise.
        noise = complex_noise(generator, len(PILOTS) + blocks, 1.0)
        payload = randomness.bits(bits)
        if bits:
            gain = math.sqrt((1 - beta) * 10 ** (snr_db / 10)) * rician(los, scatter[index])
            heard = gain * np.concatenate([coding.encode(payload, blocks), PILOTS]) + noise
            decoded = equalise_and_decode(heard[:blocks], heard[blocks:], noise_error, int(bits))
            arrived[index] = decoded is not None and np.array_equal(decoded, payload)
    return arrived


def draw_from_formula(broadcasts: Broadcasts, blocks: int, randomness: Randomness) -> Mask:
    """With the finite-blocklength outage of an ideal code and a known channel."""
    generator, (los, snr_db, beta, bits, _) = randomness.generator(), broadcasts
    gains = np.sqrt(los) + np.sqrt(1 - los) * complex_noise(generator, len(bits), 1.0)
    snr = (1 - beta) * 10 ** (snr_db / 10) * abs(gains) ** 2
    lost = generator.random(len(bits)) < error_probability(snr, np.log(2) * bits / blocks, blocks)
    return ~lost | (bits == 0)
