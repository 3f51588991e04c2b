"""The relay's part in a stretch: it writes the recipes, aligns itself, and keeps the account."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Reals, Samples
from relay_sdr.keying.slow import alignment, pieces
from relay_sdr.keying.slow.pauses import pauses
from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.stretch import TURN_STEPS, Stretch
from relay_sdr.keying.source.calibration import FASTEST_TURN
from relay_sdr.keying.source.fading_model import FadingModel, power
from relay_sdr.keying.source.features import Features
from relay_sdr.keying.source.health import Ailment, is_static
from relay_sdr.keying.source.lines import LineWatch

# What is made public of a stretch besides its recipes: both ends' levels and SNRs, the LOS share,
# the turn and its entropy. Each is rounded so coarsely that it takes 5 bits or fewer to write.
_REPORTED_BITS = 40
# Recipes and most reports tell of the terms' sizes. Of their signs they tell only as far as the
# terms are correlated.
_SIZES_TELL_OF_SIGNS = 0.25
_SHARE_STEPS = 128
_DROPOUT_BITS = 8  # A block that was taken for a dropout may have been a deep fade.
_HOPELESS_SHARE = 0.85
_SHIFT_PRIOR, _SUREST_SHIFT = 3.0, 20.0  # log-odds
_TOLERATED_MISFIT = 0.02  # of a term's variance
_MISFIT_LIMIT = 8.0


class Appraisal(NamedTuple):
    features: Features
    ailment: Ailment | None
    steady_share: float | None
    """The part of the power that lies in the pieces' means. None without a piece."""


class _Piece(NamedTuple):
    recipe: Recipe
    whole: Samples
    """With its gaps bridged as well as this end can."""


def moving_spans(own: Stretch, their_jumps: Sequence[int]) -> list[tuple[int, int]]:
    """The start and stop of each piece in which the channel fades."""
    if not 0 < own.noise < math.inf:
        return []

    def is_still(piece: Samples) -> bool:
        return is_static(FadingModel(piece[np.isfinite(piece)], own.noise, len(piece)))

    spans = own.without(pauses(own.series, own.noise)).spans(their_jumps)
    return [(start, stop) for start, stop in spans if not is_still(own.series[start:stop])]


class Leader:
    """Follows one link from stretch to stretch.

    The end node measures `lag_blocks` after the relay does, and a block lasts `block_seconds`.
    With `signs_only`, the account holds for a quantizer that keeps only each sample's sign.
    """

    def __init__(self, block_seconds: float, lag_blocks: float, signs_only: bool) -> None:
        self._weight_of_sizes = _SIZES_TELL_OF_SIGNS if signs_only else 1.0
        self._block_seconds, self._lag_blocks = block_seconds, lag_blocks
        # A simulated channel may hold each gain for a whole block. Then no shift is due.
        self._shift_odds = _SHIFT_PRIOR
        self._pieces: list[_Piece] = []
        self._lines = LineWatch()

    def plan(
        self, own: Stretch, spans: Iterable[tuple[int, int]], snr_lead_db: int
    ) -> list[Recipe]:
        """A recipe for each span that is worth one. `own` must lack what either end lacks.

        The relay's SNR is `snr_lead_db` above the end node's.
        """
        self._pieces = []
        noise = own.noise * (1 + 10 ** (snr_lead_db / 10)) / 2
        for start, stop in spans:
            piece = own.series[start:stop]
            whole, bands = pieces.smoothed(piece, noise, own.has_jitter)
            if recipe := pieces.best_recipe(start, piece, bands):
                self._pieces.append(_Piece(recipe, whole))
        return [piece.recipe for piece in self._pieces]

    def is_adrift(self, own_turn: int, their_turn: int) -> bool:
        """The channel turns both ends' probes alike, and an offset between the radios apart."""
        apart = abs(math.remainder(own_turn - their_turn, TURN_STEPS)) - 1
        return math.tau * apart / TURN_STEPS > FASTEST_TURN * self._block_seconds

    def appraise(
        self, own: Stretch, anchors: Complexes, dropouts: int = 0, is_adrift: bool = False
    ) -> Appraisal:
        """The features of the stretch that was just planned, given the end node's anchors."""
        unlike: Ailment = "unsteady" if is_adrift else "not reciprocal"
        found, ailments, steady, total = [], list[Ailment | None](), 0.0, 0.0
        length = 0
        counts = np.cumsum([len(own.places(piece.recipe)) for piece in self._pieces], dtype=int)
        terms_in_all = sum(piece.recipe.stops[-1] for piece in self._pieces)
        for (recipe, whole), theirs in zip(self._pieces, np.split(anchors, counts), strict=False):
            angles = self._phase(own, recipe, whole, theirs) if own.fits_phase else None
            turned = whole if angles is None else whole * np.exp(1j * angles)
            terms, misfit = self._timed(own, recipe, turned, theirs)
            disclosed = (_REPORTED_BITS + _DROPOUT_BITS * dropouts) * len(terms) / terms_in_all
            disclosed = self._weight_of_sizes * (disclosed + recipe.bits)
            share = _known_share(own, recipe, terms, disclosed)
            has_few_paths = self._lines.finds_few_paths(recipe.series(terms))
            # A piece's modes follow each other. A weak one's noise can hide what ails a strong one.
            is_weaker = own.is_sounded and len(whole) == length
            inherited, length = ailments[-1] if is_weaker else None, len(whole)
            ailments.append(
                unlike
                if misfit > _MISFIT_LIMIT
                else "predictable"
                if share > _HOPELESS_SHARE or has_few_paths
                else inherited
            )
            # Each term bears its part by its worth, so leaving out weak ones sheds no charge.
            predictable = 1 - np.exp2(-2 * share * pieces.shared_bits(own.correlation(recipe)))
            found.append(own.keyed(recipe, terms * np.nan if ailments[-1] else terms, predictable))
            # The two ends' radios turn the channel by opposite angles.
            still = whole if angles is None else whole * np.exp(0.5j * angles)
            steady += len(still) * abs(still.mean()) ** 2
            total += float(power(still).sum())
        ailment = ailments[0] if ailments and all(ailments) else None
        if is_adrift and not all(each is None for each in ailments or [unlike]):
            ailment = "unsteady"
        return Appraisal(Features.joined(found), ailment, steady / total if total else None)

    def _phase(self, own: Stretch, recipe: Recipe, whole: Samples, theirs: Complexes) -> Reals:
        places, whole = own.places(recipe), alignment.shifted(whole, self._lag_blocks)
        deviations = np.sqrt(recipe.variances[places])
        rows = alignment.cosines(places, len(whole)) * whole
        anchors = theirs * deviations / 2
        scale = np.linalg.norm(anchors) / math.sqrt(power(rows).sum() or 1.0)
        slow = slice(-2)  # The fast ones are kept back as a test.
        return alignment.fitted_phase(
            scale * rows[slow], anchors[slow], len(whole) * self._block_seconds
        )

    def _timed(
        self, own: Stretch, recipe: Recipe, whole: Samples, theirs: Complexes
    ) -> tuple[Samples, float]:
        """The piece's terms at the end node's instants, and how badly its fast anchors fit."""
        lost, places = own.lost[recipe.start : recipe.stop], own.places(recipe)[-2:]
        choices = [
            recipe.terms(np.where(lost, np.nan, series))
            for series in (whole, alignment.shifted(whole, self._lag_blocks))
        ]
        parts, noise = pieces.parts_of(whole), 2 / recipe.variances[places]
        errors = [power(terms[places] - theirs[-2:]) / parts for terms in choices]
        lead = parts / 2 * float(((errors[0] - errors[1]) / noise).sum())
        lead = min(max(lead, -_SHIFT_PRIOR), _SHIFT_PRIOR)
        self._shift_odds = min(max(self._shift_odds + lead, -_SUREST_SHIFT), _SUREST_SHIFT)
        chosen = int(self._shift_odds >= 0)
        return choices[chosen], float((errors[chosen] / (noise + _TOLERATED_MISFIT)).mean())


def _known_share(own: Stretch, recipe: Recipe, terms: Samples, disclosed_bits: float) -> float:
    """Of what the two ends share in a piece's keyed terms, the part that is not secret."""
    lost = pieces.lost_in(own.series[recipe.start : recipe.stop])
    known = pieces.known_bits(recipe, terms, lost, own.is_power) + disclosed_bits
    shared = np.delete(pieces.shared_bits(own.correlation(recipe)), own.places(recipe)).sum()
    share = min(known / (pieces.parts_of(terms) * shared), 1.0)
    return (math.ceil(_SHARE_STEPS * math.sqrt(share)) / _SHARE_STEPS) ** 2
