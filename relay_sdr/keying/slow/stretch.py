"""One end's stretch: its probes on an even grid of blocks, and the terms that they give."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Ints, Mask, Reals, Samples
from relay_sdr.keying.slow.alignment import FIT_NOISE, anchor_places
from relay_sdr.keying.slow.pieces import FEWEST_TERMS, Recipe, parts_of
from relay_sdr.keying.source.fading_model import power, reals
from relay_sdr.keying.source.features import Features

MOST_GAPS = 600
"""In one piece. Bridging costs the cube of this."""

TURN_STEPS = 1024
"""In a whole cycle."""

_LONGEST_GAP = 32  # blocks
_LEAST_COHERENCE = 0.05


class Stretch(NamedTuple):
    series: Samples
    """One value for each block of air, and NaN where there is none."""
    noise: float
    """The variance of one value's noise."""
    jumps: Sequence[int] = ()
    """The blocks before which this radio's phase may have jumped, or time was left out."""
    fits_phase: bool = False
    """Whether the two ends' radios add phases of their own."""
    is_power: bool = False
    """Whether the values are the squared magnitudes of the channel's gains."""
    has_jitter: bool = True
    """Whether the radios may add errors that `noise` leaves out."""
    is_sounded: bool = False
    """Whether the values are a wide band's modes, which have been brought to one phase."""

    @classmethod
    def of_powers(cls, gains: Complexes, noise: float, jumps: Sequence[int]) -> "Stretch":
        """For radios without a common phase. Unlike magnitudes, powers keep a narrow spectrum."""
        powers = power(gains)
        known = powers[np.isfinite(powers)]
        mean = float(known.mean()) if len(known) else noise
        return cls(powers, noise * max(2 * mean - noise, noise), jumps, is_power=True)

    @property
    def lost(self) -> Mask:
        return ~np.isfinite(self.series)

    @property
    def snr_db(self) -> int:
        """Of the fading in one value. It is coarse, since it is disclosed."""
        known = self.series[~self.lost]
        ratio = float(known.var()) / self.noise if len(known) and self.noise > 0 else 1.0
        return round(10 * math.log10(min(max(ratio, 1.0), 1e20)))

    @property
    def turn(self) -> int:
        """The mean step of the phase from block to block, in `TURN_STEPS`. 0 if there is none."""
        series = np.nan_to_num(self.series)
        product = complex(np.vdot(series[:-1], series[1:]))
        if not (self.fits_phase and abs(product) > _LEAST_COHERENCE * power(series).sum()):
            return 0
        return round(TURN_STEPS * cmath.phase(product) / math.tau)

    def without(self, blocks: Mask) -> "Stretch":
        return self._replace(series=np.where(blocks, np.nan, self.series))

    def spans(self, other_jumps: Sequence[int]) -> Iterator[tuple[int, int]]:
        """The start and stop of each piece: no jump or long gap lies inside one."""
        known = np.flatnonzero(~self.lost)
        sections = np.searchsorted(sorted({*self.jumps, *other_jumps}), known, "right")
        breaks = (np.diff(sections) > 0) | (np.diff(known) > _LONGEST_GAP)
        for run in np.split(known, 1 + np.flatnonzero(breaks)):
            yield from _halved(run)

    def anchors(self, recipes: Sequence[Recipe]) -> Complexes:
        """The terms that this end discloses, piece after piece."""
        found = [self.terms(recipe)[self.places(recipe)] for recipe in recipes]
        return np.concatenate([np.zeros(0), *found]).astype(np.complex64)

    def places(self, recipe: Recipe) -> Ints:
        """Of a piece's anchors among its terms."""
        return anchor_places(recipe.stops[-1], self.fits_phase, self.is_sounded)

    def terms(self, recipe: Recipe) -> Samples:
        return recipe.terms(self.series[recipe.start : recipe.stop])

    def features(self, recipes: Sequence[Recipe]) -> Features:
        """The real parts of all terms but the anchors. Only the relay works out their worth."""
        found = [self.keyed(recipe, self.terms(recipe), np.zeros(1)) for recipe in recipes]
        return Features.joined(found)

    def correlation(self, recipe: Recipe) -> Reals:
        """Of each term with the same one at the link's other end."""
        fading = recipe.variances - 1
        return fading / (fading + (FIT_NOISE if self.fits_phase or self.is_sounded else 1))

    def keyed(self, recipe: Recipe, terms: Samples, predictable: Reals) -> Features:
        rest, correlation, predictable = (
            np.delete(each, self.places(recipe))
            for each in np.broadcast_arrays(terms, self.correlation(recipe), predictable)
        )
        parts = parts_of(terms)
        return Features(reals(rest), correlation.repeat(parts), predictable.repeat(parts))

    def can_follow(self, recipes: Sequence[Recipe]) -> bool:
        """Whether a peer's recipes fit this stretch, with no block in two of them."""
        bounds = [0, *(end for recipe in recipes for end in (recipe.start, recipe.stop))]
        if (np.diff([*bounds, len(self.series)]) < 0).any():
            return False
        lost = self.lost
        return all(
            recipe.is_sound
            and not lost[recipe.start]
            and np.count_nonzero(lost[recipe.start : recipe.stop]) <= MOST_GAPS
            for recipe in recipes
        )


def _halved(known: Ints) -> Iterator[tuple[int, int]]:
    if len(known) < 2 * FEWEST_TERMS:
        return
    if known[-1] + 1 - known[0] - len(known) <= MOST_GAPS:
        yield int(known[0]), int(known[-1]) + 1
    else:
        for half in np.array_split(known, 2):
            yield from _halved(half)


def dealt(samples: int, rounds: int, least: int) -> list[Ints]:
    """Which of a stretch's samples each of its rounds carries.

    The first rounds take `least` each or more, so their bits are broadcast soon and the others
    need no broadcast. Each gets strong and weak samples alike.
    """
    size = max(least, -(-samples // rounds))
    order = np.argsort(np.arange(samples) % max(-(-samples // size), 1), kind="stable")
    return np.split(order, size * np.arange(1, rounds))
