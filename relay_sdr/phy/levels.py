"""Received levels against the converter's full scale, which is 1 in each of I and Q."""

import math

import numpy as np

from relay_sdr.arrays import Complexes

_CLIPPING_LEVEL = 0.98


def clipped_share(windows: Complexes) -> float:
    """The share of the rows that reach full scale."""
    peaks = np.abs(windows.view(np.float32)).max(axis=1)
    return np.count_nonzero(peaks >= _CLIPPING_LEVEL) / len(peaks)


def dbfs(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-20)), 1)
