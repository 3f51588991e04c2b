"""A piece's spectrum as a few flat bands: coarse, because all of it is disclosed and paid for."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Ints, Reals

_EDGES_PER_OCTAVE = 16
LEVELS = 64
_LEVELS_PER_OCTAVE = 2


class Bands(NamedTuple):
    """Band i holds the DCT terms from `stops[i - 1]`, or from 0, up to `stops[i]`."""

    stops: Ints
    variances: Reals
    """Of one term of each band, as a multiple of the noise's."""

    @classmethod
    def fit(cls, powers: Reals, parts: int) -> "Bands":
        """The bands that describe the terms in the fewest bits, their own description included.

        `powers` has each term's squared size over the noise's variance, and a term has `parts`
        real parts.
        """
        edges = _edges(len(powers))
        sums = np.concatenate(([0.0], np.cumsum(powers)))[edges]
        widths = np.maximum(edges[:, np.newaxis] - edges, 1)
        means = (sums[:, np.newaxis] - sums) / widths
        variances = np.maximum(means, 1.0)
        costs = parts / 2 * widths * (np.log(variances) + means / variances)
        costs += math.log(2) * band_bits(len(powers))
        totals, starts = np.zeros(len(edges)), np.zeros(len(edges), np.int64)
        for stop in range(1, len(edges)):
            choices = totals[:stop] + costs[stop, :stop]
            starts[stop] = choices.argmin()
            totals[stop] = choices[starts[stop]]
        chosen = [len(edges) - 1]
        while starts[chosen[0]]:
            chosen.insert(0, starts[chosen[0]])
        return cls(edges[chosen], variances[chosen, starts[chosen]])

    @classmethod
    def from_levels(cls, stops: list[int], levels: list[int]) -> "Bands":
        return cls(np.array(stops, np.int64), 2.0 ** (np.array(levels) / _LEVELS_PER_OCTAVE))

    @property
    def levels(self) -> list[int]:
        """The variances in steps of 1.5 dB."""
        steps = np.rint(_LEVELS_PER_OCTAVE * np.log2(self.variances))
        return [int(step) for step in np.clip(steps, 0, LEVELS - 1)]

    @property
    def of_terms(self) -> Reals:
        """The variance of each term up to the last band's end."""
        return self.variances.repeat(np.diff(self.stops, prepend=0))


def band_bits(terms: int) -> float:
    """What naming one band's edge and level discloses at most, and whether it is the last."""
    return math.log2(len(_edges(terms)) * LEVELS * 2)


@lru_cache(maxsize=16)
def _edges(terms: int) -> Ints:
    steps = np.arange(_EDGES_PER_OCTAVE * math.log2(terms))
    rising = np.rint(2 ** (steps / _EDGES_PER_OCTAVE)).astype(np.int64)
    return np.unique(np.concatenate(([0, terms], rising)))
