"""Finds a wide band whose modes are made of only a few paths, whatever their speed.

A path changes its phase and keeps its size. So the modes' joint power is steadier with P paths than
with rich scattering: for M modes, its variance is less by about M²/P. This is Mardia's kurtosis.
"""

import math

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes
from relay_sdr.keying.source.evidence import Evidence
from relay_sdr.keying.source.fading_model import power

_OVERSAMPLING = 2
_TERMS_PER_MODE = 8


class PathWatch:
    def __init__(self) -> None:
        self._evidence = Evidence(enough=3.5, usual=1.0, surest=10.0)

    def finds_few_paths(self, terms: Complexes) -> bool:
        """`terms` has a column for each mode, and a row for each DCT term in the Doppler band."""
        fresh = _evidence(terms[:, : len(terms) // _TERMS_PER_MODE])
        return self._evidence.convicts(fresh)


def _evidence(terms: Complexes) -> float:
    """How far the kurtosis lies below that of Gaussian modes, in standard errors."""
    count, modes = terms.shape
    if modes < 2:
        return 0.0
    length = _OVERSAMPLING * count
    series = fft.idct(np.vstack((np.zeros_like(terms[:1]), terms[1:])), n=length, axis=0)
    white = np.linalg.qr(series)[0] * math.sqrt(length)
    correlation = fft.ifft(power(fft.fft(white, 2 * length, axis=0)).mean(axis=1)) / length
    independent = length / float((power(correlation) ** 2).sum())
    gaussian = modes * (modes + 1)
    kurtosis = float((power(white).sum(axis=1) ** 2).mean())
    return (gaussian * count / (count + 1) - kurtosis) / math.sqrt(2 * gaussian / independent)
