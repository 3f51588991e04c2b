"""One piece of a stretch: the recipe that both ends follow, its terms, and what they are worth."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from scipy import fft

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.keying.entropy.rivals import least_surprise, shape_surprise
from relay_sdr.keying.slow import gaps
from relay_sdr.keying.slow.bands import LEVELS, Bands, band_bits
from relay_sdr.keying.source.fading_model import power
from relay_sdr.theory.multi_level import MOST_SAMPLE_BITS

FEWEST_TERMS = 24
MOST_BANDS = 64

_LEAST_LEVEL = 2  # Twice the noise. Below it two ends share under 0.2 bits in a real part.
_REST_BELOW = 2.0**-6
_HIGHEST_FLOOR = 1 / 30  # of the variance
_WHITE_FLOOR = 1 / 5  # Above this the fading itself is nearly white.
_LAST_BANDS_TRIED = 5
_WASTE_BITS = 0.25  # What reconciling one real part costs beyond the ideal.
_REFITS = 2
_POWER_SHORTFALL = math.log(2 * math.pi / math.e)
"""The power of Rayleigh fading has the entropy of a normal value of this much less log-variance."""
_EDGE_TERMS = 2
"""What the past says of a piece's first moments, beyond what it says of any later one."""

_Place = Annotated[int, Meta(ge=0, le=2**24)]


class Recipe(msgspec.Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """How to turn the blocks of a stretch from `start` up to `stop` into terms. It is public."""

    start: _Place
    stop: _Place
    stops: Annotated[list[_Place], Meta(min_length=1, max_length=MOST_BANDS)]
    """Where each band of terms ends. Terms beyond the last band are left out."""
    levels: list[Annotated[int, Meta(ge=0, lt=LEVELS)]]

    @property
    def is_sound(self) -> bool:
        rising = (np.diff([0, *self.stops]) > 0).all()
        fits = FEWEST_TERMS <= self.stops[-1] <= self.stop - self.start
        return bool(rising and fits and len(self.levels) == len(self.stops))

    @property
    def bits(self) -> float:
        """The most that it discloses."""
        return len(self.stops) * band_bits(self.stop - self.start)

    @property
    def variances(self) -> Reals:
        """Of each term that is kept, as a multiple of the noise's."""
        return Bands.from_levels(self.stops, self.levels).of_terms

    @property
    def correlation(self) -> Reals:
        """Of each term with the same one at the link's other end, on faultless radios."""
        return 1 - 1 / self.variances

    @property
    def all_variances(self) -> Reals:
        kept = self.variances
        rest = np.full(self.stop - self.start - len(kept), max(_REST_BELOW * kept[-1], 1.0))
        return np.concatenate((kept, rest))

    def terms(self, piece: Samples) -> Samples:
        """The kept terms of one end's `piece`, whose real parts have about unit variance.

        Each end scales by its own measurements, so the radios' gains play no part. Term 0 is the
        piece's mean, and must not enter a key.
        """
        variances = self.variances
        whole = gaps.bridged(piece, self.all_variances)
        terms = fft.dct(whole, norm="ortho")[: len(variances)] / np.sqrt(variances)
        scale = math.sqrt(power(terms[1:]).mean() / parts_of(piece))
        return terms / scale if scale > 0 else terms

    def series(self, terms: Samples) -> Samples:
        """The piece again, without its mean, and with only one value for each kept term."""
        spectrum = terms * np.sqrt(self.variances / parts_of(terms))
        spectrum[0] = 0
        return fft.idct(spectrum, norm="ortho")


def parts_of(series: Samples) -> int:
    return 2 if np.iscomplexobj(series) else 1


def smoothed(piece: Samples, noise: float, has_jitter: bool) -> tuple[Samples, Bands]:
    """The piece with its gaps bridged, and its spectrum over the variance `noise`.

    With `has_jitter`, a flat floor far below the fading counts as noise too: it is the radios'.
    """
    whole, measured = gaps.joined(piece), noise
    for refit in range(_REFITS + 1):
        powers = power(fft.dct(whole, norm="ortho"))
        powers[0] = powers[1:4].mean()  # The line of sight has no band of its own.
        floor = powers[-len(powers) // 4 :].mean()
        is_jitter = has_jitter and floor < _WHITE_FLOOR * powers.mean()
        noise = max(measured, min(floor, _HIGHEST_FLOOR * powers.mean()) * is_jitter)
        bands = Bands.fit(powers / noise, parts_of(piece))
        if refit < _REFITS:
            whole = gaps.bridged(piece, bands.of_terms)
    return whole, bands


def best_recipe(start: int, piece: Samples, bands: Bands) -> Recipe | None:
    """The recipe that leaves the most secret. None if too few terms stand above the noise.

    The last bands often hold only what the piece's two edges leak, which is easy to predict.
    """
    stops, levels = bands.stops.tolist(), bands.levels
    counts = [
        count
        for count in range(1, min(len(stops), MOST_BANDS) + 1)
        if levels[count - 1] >= _LEAST_LEVEL and stops[count - 1] >= FEWEST_TERMS
    ]
    recipes = [
        Recipe(start, start + len(piece), stops[:count], levels[:count])
        for count in counts[-_LAST_BANDS_TRIED:]
    ]

    # Leaving terms out would only blur what the rivals can see in the probes themselves.
    if recipes and recipes[-1].stops[-1] == len(piece):
        return recipes[-1]

    def worth(recipe: Recipe) -> float:
        shared = parts_of(piece) * (shared_bits(recipe.correlation) - _WASTE_BITS).sum()
        known = known_bits(recipe, recipe.terms(piece), lost_in(piece))
        return float(shared) - known - recipe.bits

    return max(recipes, key=worth, default=None) if len(recipes) != 1 else recipes[0]


def shared_bits(correlation: Reals) -> Reals:
    """What two ends share in one real part of each term, as far as a quantizer can use it."""
    return np.minimum(-np.log2(1 - correlation**2) / 2, MOST_SAMPLE_BITS)


def known_bits(recipe: Recipe, terms: Samples, lost: Ints, is_power: bool = False) -> float:
    """By how much an eavesdropper's best model beats the recipe's, by which the terms are new.

    She is granted all earlier probes, and which blocks were `lost`.
    """
    parts, series = parts_of(terms), recipe.series(terms)
    claimed = float(np.log(recipe.variances).mean())
    lead = max(claimed - least_surprise(series), 0.0) + _POWER_SHORTFALL * is_power
    lead = max(lead, claimed - shape_surprise(series))
    predicted = parts / 2 * len(terms) * lead / math.log(2)
    edges = _EDGE_TERMS * parts * float(shared_bits(recipe.correlation).max())
    bridged = gaps.bridging_bits(lost, recipe.all_variances, len(terms), parts)
    return predicted + edges + bridged


def lost_in(piece: Samples) -> Ints:
    return np.flatnonzero(~np.isfinite(piece))
