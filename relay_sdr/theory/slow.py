"""What fading holds that is slow against the probe rate, and the β that suits it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Reals
from relay_sdr.theory.multi_level import MultiLevel, kept_bits
from relay_sdr.theory.practical import Lengths, Practical

_ANGLES = (np.arange(256) + 0.5) * np.pi / 512


def shared_information(snr: ArrayLike) -> Reals:
    """The bits that two ends share of a complex normal value which each sees at this SNR."""
    snr = np.asarray(snr, np.float64)
    return np.asarray(np.log2((1 + snr) ** 2 / (1 + 2 * snr)))


def ceiling(los: float, snr_db: float, block_seconds: float, doppler_hz: float = math.inf) -> float:
    """The bits a second that one link's two ends share, with all power spent on probing.

    No scheme can make key faster. The fading has Clarke's spectrum, or is new in every block if
    `doppler_hz` reaches half the block rate.
    """
    snr = (1 - los) * 10 ** (snr_db / 10) / 3
    if 2 * doppler_hz * block_seconds >= 1:
        return float(shared_information(snr)) / block_seconds
    if not doppler_hz:
        return 0.0
    # With f = doppler_hz × sin(angle), the spectrum's horns need no special care.
    densities = 1 / (np.pi * doppler_hz * block_seconds * np.cos(_ANGLES))
    return float(
        np.pi * doppler_hz * np.mean(shared_information(snr * densities) * np.cos(_ANGLES))
    )


def gathered_model(model: Practical, band_share: float) -> Practical:
    """`model` on fading that fills `band_share` of the band which the probes could follow.

    There are that many fewer terms than probes, and each has that much less noise. Their bits go
    out in broadcasts of one bit a symbol or more, so many rounds have none.
    """
    gain_db = -10 * math.log10(band_share)

    def correlation(los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike) -> Reals:
        return model.correlation(los, np.add(snr_db, gain_db), beta)

    def lengths(correlation: Reals) -> Lengths:
        if isinstance(model.lengths, MultiLevel):  # No broadcast limits a round's share.
            samples = model.lengths.samples_per_block * model.blocks
            # The quantizer's limit is left out. Weak terms and the phase's fit still gain by SNR.
            bits = band_share * samples * np.maximum(kept_bits(correlation, math.inf), 0)
        else:
            each = model.lengths(correlation)
            bits = band_share * each.mean * each.share
        sent = np.maximum(bits, model.blocks)
        return Lengths(sent, np.zeros_like(sent), bits / sent)

    return replace(model, lengths=lengths, correlation=correlation)
