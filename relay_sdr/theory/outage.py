"""Outage of the broadcast: one short codeword over one block of Rician fading."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relay_sdr.arrays import Reals
from relay_sdr.theory._checks import operating_point, within

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
# Standard deviations beyond which a Gaussian tail is ignored.
_REACH = 9.0
# Stands in for no scatter at all, so that pure LOS needs no formula of its own.
_LEAST_SCATTER = 1e-14


def finite_outage(
    los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, bits: ArrayLike, blocks: ArrayLike
) -> Reals:
    """P(`bits` bits sent in `blocks` complex symbols are lost), by the normal approximation.

    The broadcast has the share 1 - `beta` of the power. A message of no bits is never lost.
    """
    los, snr, beta = operating_point(los, snr_db, beta)
    bits, blocks = within("bits", bits, 0, np.inf), within("blocks", blocks, 1, 1e12)
    los, snr, bits, blocks = (
        array[..., None] for array in np.broadcast_arrays(los, (1 - beta) * snr, bits, blocks)
    )
    rate = np.log(2) * bits / blocks  # nats per symbol
    mean, deviation = np.sqrt(los), np.sqrt(np.maximum(1 - los, _LEAST_SCATTER) / 2)

    # Integrate over the gain |h|. The error probability falls from 1 to 0 in a band that may be
    # far narrower than the fading, so that band gets panels of its own.
    weakest, strongest = np.maximum(mean - _REACH * deviation, 0), mean + _REACH * deviation
    edges = [weakest]
    for margin in (-_REACH, 0, _REACH):
        capacity = np.clip(rate + margin / np.sqrt(blocks), 0, 100)
        edges.append(np.clip(np.sqrt(np.expm1(capacity) / snr), weakest, strongest))

    outage = np.zeros(rate.shape[:-1])
    for low, high in pairwise(edges):
        half_width = (high - low) / 2
        gain = low + half_width * (_NODES + 1)
        lost = error_probability(snr * gain**2, rate, blocks)
        outage += (half_width * _WEIGHTS * _rice_density(gain, mean, deviation) * lost).sum(-1)
    return np.minimum(outage, 1.0) * (bits[..., 0] > 0)


def error_probability(snr: Reals, rate: Reals, blocks: Reals | int) -> Reals:
    """For a complex channel of known gain; `rate` is in nats per symbol."""
    dispersion = np.maximum(snr * (snr + 2) / (snr + 1) ** 2, 1e-200)
    return special.ndtr((rate - np.log1p(snr)) * np.sqrt(blocks / dispersion))


def _rice_density(gain: Reals, mean: Reals, deviation: Reals) -> Reals:
    # The scaled Bessel function stays finite as the scatter vanishes.
    bessel = special.i0e(gain * mean / deviation**2)
    return gain / deviation**2 * np.exp(-(((gain - mean) / deviation) ** 2) / 2) * bessel
