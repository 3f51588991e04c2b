"""Brings the relay's piece to the end node's phase and instants, from a few disclosed terms.

Those terms are the *anchors*. They never enter a key, and the others are charged given them.
"""

import math

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes, Ints, Reals, Samples
from relay_sdr.keying.source.calibration import FASTEST_TURN, PHASE_WALK

_FEWEST_PHASE_ANCHORS, _MOST_PHASE_ANCHORS, _TERMS_PER_ANCHOR = 6, 16, 24
FIT_NOISE = 1.4
"""The factor by which the errors of a fitted phase add to the noise in a term."""
SOUNDED_TERMS = 12
"""The slowest terms of a wideband piece, which are disclosed at every subcarrier."""
_WALK_TERMS = 12
_BIN_SECONDS = 0.02
_SEARCH_STEPS = 8  # for each turn over the piece
_REFINEMENTS = 4


def anchor_places(terms: int, fits_phase: bool, is_sounded: bool) -> Ints:
    """The slowest terms show the phase. Two fast ones show the timing, and test reciprocity."""
    slow = min(max(terms // _TERMS_PER_ANCHOR, _FEWEST_PHASE_ANCHORS), _MOST_PHASE_ANCHORS)
    slow = SOUNDED_TERMS if is_sounded else slow if fits_phase else 1
    return np.array([*range(slow), terms // 2, 3 * terms // 4])


def shifted(series: Samples, blocks: float) -> Samples:
    """The series as it was `blocks` later, where that is a fraction of one block."""
    terms = fft.dct(series)
    angles = np.pi * blocks * np.arange(len(series)) / len(series)
    sines = np.roll(terms * np.sin(angles), -1)
    return fft.idct(terms * np.cos(angles)) - fft.idst(sines)


def cosines(places: Ints, length: int) -> Reals:
    """The rows `places` of the orthonormal DCT."""
    rows = np.cos(np.pi / length * np.outer(places, np.arange(length) + 0.5))
    return rows * np.sqrt(np.where(places, 2, 1) / length)[:, np.newaxis]


def fitted_phase(weighted: Complexes, anchors: Complexes, seconds: float) -> Reals:
    """For each block, the angle in radians by which to turn the relay's estimate.

    Row i of `weighted` sums to the relay's own value of anchor i. Both are scaled so that their
    difference has unit variance. The angle turns steadily, and wanders as a random walk does.
    """
    length = weighted.shape[1]
    times = (np.arange(length) + 0.5) / length
    walks = np.arange(1, _WALK_TERMS + 1)
    shapes = np.vstack([np.ones(length), times, np.cos(np.pi * np.outer(walks, times))])
    stiffness = np.diag([1e-6, 1e-6, *(np.pi * walks) ** 2 / (2 * PHASE_WALK * seconds)])
    amounts = np.zeros(len(shapes))
    amounts[1] = _steady_turn(weighted, anchors, seconds)
    amounts[0] = np.angle(np.vdot(weighted @ np.exp(1j * amounts[1] * times), anchors))
    for _ in range(_REFINEMENTS):
        turned = weighted * np.exp(1j * (amounts @ shapes))
        own = turned.sum(axis=1)
        gain = np.linalg.norm(anchors) / (np.linalg.norm(own) or 1.0)
        slopes = 1j * gain * turned @ shapes.T
        pull = 2 * (slopes.conj().T @ (anchors - gain * own)).real - stiffness @ amounts
        amounts += np.linalg.solve(2 * (slopes.conj().T @ slopes).real + stiffness, pull)
    return amounts @ shapes


def _steady_turn(weighted: Complexes, anchors: Complexes, seconds: float) -> float:
    """The angle over the whole piece, at a constant rate, that best matches the anchors."""
    bins = min(math.ceil(seconds / _BIN_SECONDS), weighted.shape[1])
    binned = np.add.reduceat(weighted, np.arange(bins) * weighted.shape[1] // bins, axis=1)
    size = fft.next_fast_len(_SEARCH_STEPS * bins)
    angles = -2 * np.pi * bins * fft.fftfreq(size)
    allowed = np.abs(angles) <= FASTEST_TURN * seconds
    candidates = fft.fft(binned, size)[:, allowed]
    matches = np.abs(anchors.conj() @ candidates) / (np.linalg.norm(candidates, axis=0) + 1e-30)
    return float(angles[allowed][matches.argmax()])
