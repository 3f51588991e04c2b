"""Rician block fading, the same in both directions of a link."""

import math

import numpy as np

from relay_sdr.arrays import Complexes, Ints
from relay_sdr.randomness import Randomness

_LOS_PHASE = (1 + 1j) / math.sqrt(2)
_BATCH_BLOCKS = 1024


def rician(los: float, scatter: Complexes) -> Complexes:
    """The paper's channel, of unit mean power, from a scattered part of unit variance."""
    return math.sqrt(los) * _LOS_PHASE + math.sqrt(1 - los) * scatter


class Scatter:
    """The scattered part by block number. Its values do not depend on how it is asked."""

    def __init__(self, randomness: Randomness) -> None:
        self._randomness = randomness
        self._first = 0
        self._values: Complexes = np.zeros(0, np.complex128)

    def at(self, blocks: Ints) -> Complexes:
        while self._first + len(self._values) <= blocks.max():
            self._values = np.concatenate([self._values, self._randomness.gaussians(_BATCH_BLOCKS)])
        return self._values[blocks - self._first]

    def forget_before(self, block: int) -> None:
        self.at(np.array([block]))
        self._values, self._first = self._values[block - self._first :], block
