"""Turns a wideband stretch into modes that both ends share, and lays them end to end.

Each radio adds its own ripple and timing, so the two ends' responses differ by a fixed factor at
each subcarrier. The end node discloses each piece's slowest terms, its *soundings*. From those
the relay finds the factors and the radios' phase, and answers with the weights that give the end
node the relay's own modes. The modes are then keyed as the pieces of one long stretch.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes, Reals
from relay_sdr.keying.slow import alignment
from relay_sdr.keying.slow.alignment import SOUNDED_TERMS
from relay_sdr.keying.slow.leader import Appraisal
from relay_sdr.keying.slow.pieces import Recipe, shared_bits
from relay_sdr.keying.slow.stretch import Stretch
from relay_sdr.keying.source.band import fading_patterns, joined_rows
from relay_sdr.keying.source.calibration import FASTEST_TURN
from relay_sdr.keying.source.fading_model import power
from relay_sdr.keying.source.modes import foretold_share
from relay_sdr.keying.source.paths import PathWatch

_PHASE_MODES = 4
_BIN_SECONDS, _ANGLE_STEP = 0.05, math.pi / 4
_MOST_RIPPLE = 4.0  # One subcarrier's factor over the usual one, in size.


class Weighed(NamedTuple):
    """One piece at the relay."""

    modes: Complexes
    """A column for each, at the end node's phase, and NaN in the blocks that were lost."""
    weights: Complexes
    """The end node's responses times these give its side of the same modes."""
    steady_power: float
    """Of one block, over all subcarriers."""
    whole_power: float
    """The same with the fading, and without the noise."""


def soundings(piece: Complexes) -> Complexes:
    """A row for each of the slowest terms of `piece`, which has a row for each block."""
    return alignment.cosines(np.arange(SOUNDED_TERMS), len(piece)) @ joined_rows(piece)


def weigh(piece: Complexes, noise: float, theirs: Complexes, block_seconds: float) -> Weighed:
    """`theirs` are the end node's soundings, and `noise` is the variance of one value's noise."""
    whole, seconds = joined_rows(piece), len(piece) * block_seconds
    cosines = alignment.cosines(np.arange(SOUNDED_TERMS), len(piece))
    patterns = fading_patterns(whole, noise).conj()
    angles = _steady_turn(cosines, whole, theirs, seconds)
    factors = _factors((cosines * np.exp(1j * angles)) @ whole, theirs)
    if strongest := min(patterns.shape[1], _PHASE_MODES):
        scaled = patterns[:, :strongest] / math.sqrt(2 * noise)
        rows = (whole @ scaled).T[:, np.newaxis] * cosines
        anchors = (theirs / factors @ scaled).T.ravel()
        angles = alignment.fitted_phase(rows.reshape(len(anchors), -1), anchors, seconds)
        factors = _factors((cosines * np.exp(1j * angles)) @ whole, theirs)
    # The two ends' radios turn the channel by opposite angles.
    steady = float(power(np.exp(0.5j * angles) @ whole / len(whole)).sum())
    return Weighed(
        piece @ patterns * np.exp(1j * angles)[:, np.newaxis],
        patterns / factors[:, np.newaxis],
        steady,
        max(float(power(whole).mean() - noise) * whole.shape[1], steady),
    )


def end_to_end(pieces: Sequence[Complexes], noise: float) -> tuple[Stretch, list[tuple[int, int]]]:
    """One stretch of every column of every piece, and the start and stop of each in it."""
    modes = [mode for piece in pieces for mode in piece.T]
    bounds = np.cumsum([0, *map(len, modes)]).tolist()
    series = np.concatenate([np.zeros(0, np.complex128), *modes])
    return Stretch(series, noise, is_sounded=True), list(pairwise(bounds))


def judged_together(
    pieces: Sequence[Complexes],
    own: Stretch,
    recipes: Sequence[Recipe],
    appraisal: Appraisal,
    paths: PathWatch,
) -> Appraisal:
    """The appraisal of `end_to_end`'s stretch, less what a piece's modes say of each other."""
    by_start, start = {recipe.start: recipe for recipe in recipes}, 0
    shares, has_few_paths = [np.zeros(0)], False
    for piece in filter(np.size, pieces):
        terms = fft.dct(joined_rows(piece), axis=0, norm="ortho")
        if strongest := by_start.get(start):
            has_few_paths |= paths.finds_few_paths(terms[: strongest.stops[-1]])
        for mode in range(piece.shape[1]):
            if recipe := by_start.get(start):
                keyed = recipe.stops[-1] - len(own.places(recipe))
                share = _foretold(terms[: recipe.stops[-1], : mode + 1], keyed, recipe)
                shares.append(np.full(2 * keyed, share))
            start += len(piece)
    features = appraisal.features.given(np.concatenate(shares))
    if has_few_paths:
        features = features._replace(samples=features.samples * np.nan)
    ailment = appraisal.ailment or ("predictable" if has_few_paths else None)
    return appraisal._replace(features=features, ailment=ailment)


def _foretold(terms: Complexes, keyed: int, recipe: Recipe) -> float:
    """Of the last column, by the others."""
    if not (stronger := terms.shape[1] - 1):
        return 0.0
    series = fft.idct(np.vstack((np.zeros_like(terms[:1]), terms[1:])), axis=0, norm="ortho")
    left = 1 - foretold_share(series[:, -1], series[:, :-1])
    # The public patterns make it orthogonal to each stronger mode, which fixes one term for each.
    fixed_bits = stronger * float(shared_bits(recipe.correlation).max()) / keyed
    return float(1 - left * 2 ** (-2 * fixed_bits))


def _factors(own: Complexes, theirs: Complexes) -> Complexes:
    """At each subcarrier, the end node's gain over the relay's."""
    sizes = np.sqrt((power(theirs).sum(axis=0) + 1e-30) / (power(own).sum(axis=0) + 1e-30))
    usual = float(np.median(sizes))
    sizes = sizes.clip(usual / _MOST_RIPPLE, usual * _MOST_RIPPLE)
    return np.asarray(sizes * np.exp(1j * np.angle((own.conj() * theirs).sum(axis=0))))


def _steady_turn(cosines: Reals, whole: Complexes, theirs: Complexes, seconds: float) -> Reals:
    """Each block's angle, at the constant rate that fits best whatever the subcarriers' factors."""
    length = len(whole)
    bins = min(max(math.ceil(seconds / _BIN_SECONDS), 4 * SOUNDED_TERMS), length)
    edges = np.arange(bins + 1) * length // bins
    middles = (edges[:-1] + edges[1:]) // 2
    binned = cosines.T[middles, :, np.newaxis] * np.add.reduceat(whole, edges[:-1])[:, np.newaxis]
    steps = math.ceil(min(FASTEST_TURN * seconds, math.pi * bins) / _ANGLE_STEP)
    turns = _ANGLE_STEP * np.arange(-steps, steps + 1)
    own = np.tensordot(np.exp(1j * np.outer(turns, middles / length)), binned, 1)
    matches = power((own.conj() * theirs).sum(axis=1)) / (power(own).sum(axis=1) + 1e-30)
    return np.asarray(turns[matches.sum(axis=1).argmax()] * (np.arange(length) + 0.5) / length)
