"""In multi-level mode: her attempt to decode a link's pool as its end node does."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Bits, Ints, Reals
from relay_sdr.experiment.eve.links import SUREST
from relay_sdr.keying import cells
from relay_sdr.keying.bits import NO_BITS, unpack
from relay_sdr.phy.coding.syndromes import Mender, Syndrome
from relay_sdr.protocol import messages
from relay_sdr.protocol.link.reconciliation import amplified

_HUNCH = 1e-3  # Her log-odds for a guess that the tag has shown to be wrong somewhere.
_ALMOST_ONE = 1 - 1e-6


class Attempt(NamedTuple):
    key: Bits
    decoded: bool
    """Whether her tag matched the relay's."""

    @property
    def odds(self) -> Reals:
        """log P(1)/P(0) for each bit of the key."""
        return (2.0 * self.key - 1) * (SUREST if self.decoded else _HUNCH)


@dataclass
class OverheardPool:
    """All that the relay has said about one pool."""

    offer: messages.Grades
    levels: list[list[messages.Instalment]] = field(default_factory=list)
    seal: messages.Seal | None = None

    @property
    def is_closed(self) -> bool:
        return self.seal is not None or not self.offer.grades

    def read(self, prompt: object) -> None:
        if isinstance(prompt, messages.Seal):
            self.seal = prompt
        elif isinstance(prompt, messages.Instalment):
            if not self.levels or self.levels[-1][0].checksum != prompt.checksum:
                self.levels.append([])
            self.levels[-1].append(prompt)

    def attempt(self, clues: Reals, truth: Reals, level_bits: int) -> Attempt:
        """`truth` only tells her how good her clues are."""
        if not (self.seal and self.seal.key_bits):
            return Attempt(NO_BITS, False)
        grades = np.frombuffer(self.offer.grades, np.uint8)
        depths = cells.depths_of(grades[grades > 0])
        guesses, correlation = _calibrated(clues[grades > 0], truth[grades > 0], depths)
        labels = np.zeros_like(depths)
        for level, instalments in enumerate(self.levels):
            llrs = cells.level_llrs(guesses, correlation, labels, depths, level)
            labels[depths > level] |= _decoded(llrs, instalments).astype(np.int64) << level
        seed = unpack(self.seal.hash_seed, depths.sum() + level_bits + self.seal.key_bits - 1)
        tag, key = amplified(labels, depths, seed, level_bits, self.seal.key_bits)
        return Attempt(key, tag == self.seal.tag)


def _calibrated(clues: Reals, truth: Reals, depths: Ints) -> tuple[Reals, Reals]:
    """Her clues at unit variance, and their correlation with the relay's samples."""
    energy, product = (
        np.bincount(depths, clues * other)[depths] / np.bincount(depths)[depths]
        for other in (clues, truth)
    )
    scale = 1 / np.sqrt(np.maximum(energy, 1e-30))
    return clues * scale, np.clip(product * scale, 0, _ALMOST_ONE)


def _decoded(llrs: Reals, instalments: list[messages.Instalment]) -> Bits:
    mender = Mender(llrs)
    for instalment in instalments:
        places = unpack(instalment.places, len(llrs)).astype(bool)
        values = unpack(instalment.values, np.count_nonzero(places))
        if (bits := mender.mend(Syndrome(places, values, instalment.checksum))) is not None:
            return bits
    return (llrs < 0).astype(np.uint8)
