"""From overheard probes to the odds of a link's key bits."""

import cmath
from collections.abc import Sequence

import numpy as np

from relay_sdr.arrays import Mask, Reals
from relay_sdr.keying.bits import unpack
from relay_sdr.keying.slow.stretch import dealt
from relay_sdr.keying.source.fading_model import reals
from relay_sdr.keying.source.features import LinkObserver
from relay_sdr.protocol.air.gathering import gathered
from relay_sdr.protocol.messages import Recipes
from relay_sdr.protocol.signals import Estimates
from relay_sdr.radio.simulated.eavesdropper import Overheard
from relay_sdr.settings import Settings

SUREST = 20.0
"""The largest log-odds that she gives."""

_PHASE_MEMORY, _MEMORY = 1 - 1 / 16, 1 - 1 / 128  # per round


class LinkGuesser:
    """Treats her probes as the nodes treat theirs, then weighs them by a linear discriminant."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._magnitudes = settings, settings.sync.mode == "free"
        self._observer = LinkObserver(settings.protocol.blocks, self._magnitudes)
        self._turn = 0j
        self._count = self._lead = self._energy = 0.0

    def clues(self, heard: Overheard, beta: float) -> Reals:
        """For a round that is keyed by itself."""
        gains = heard.gains[-self._settings.protocol.blocks :] / np.sqrt(beta)
        features = self._observer.observe(gains, heard.noise / beta, beta)
        return np.nan_to_num(features.samples * features.correlation)

    def stretch_clues(
        self, rounds: Sequence[tuple[Overheard, float]], recipes: Recipes
    ) -> list[Reals]:
        """For each round of a stretch, given with its β. She follows the public recipes."""
        estimates = [
            Estimates(
                session=0,
                frame=heard.frame,
                link=heard.link,
                gains=heard.gains / np.sqrt(beta),
                beta=beta,
                noise=heard.noise / beta,
            )
            for heard, beta in rounds
        ]
        stretch = gathered(estimates, self._settings).stretch
        stretch = stretch.without(unpack(recipes.lost, len(stretch.series)).astype(bool))
        features = stretch.features(recipes.pieces)
        clues = features.samples * features.correlation
        shares = dealt(len(clues), len(rounds), self._settings.protocol.blocks)
        return [clues[places] for places in shares]

    def odds(self, clues: Reals, kept: Mask) -> Reals:
        """log P(1)/P(0) for each bit of the pairwise key."""
        spread = self._count * self._energy - self._lead**2
        slope = 2 * self._count * self._lead / spread if spread > 0 else 0.0
        return np.clip(slope * self._aligned(clues)[kept], -SUREST, SUREST)

    def aligned(self, clues: Reals, truth: Reals) -> Reals:
        """For multi-level mode: her clues, turned to the phase of the link."""
        usable = np.isfinite(truth)
        self.learn(clues, usable, truth[usable])
        return self._aligned(clues)

    def learn(self, clues: Reals, kept: Mask, signs: Reals) -> None:
        if not len(clues):
            return
        aligned = self._aligned(clues)[kept]
        self._count = _MEMORY * self._count + len(signs)
        self._lead = _MEMORY * self._lead + float(aligned @ signs)
        self._energy = _MEMORY * self._energy + float(aligned @ aligned)
        if not self._magnitudes:  # Real radios turn the link's phase, and she follows it.
            truth = np.zeros(len(clues))
            truth[kept] = signs
            turn = complex(np.vdot(clues.view(np.complex128), truth.view(np.complex128)))
            self._turn = _PHASE_MEMORY * self._turn + turn

    def _aligned(self, clues: Reals) -> Reals:
        if self._magnitudes:
            return clues
        return reals(clues.view(np.complex128) * cmath.exp(1j * cmath.phase(self._turn)))
