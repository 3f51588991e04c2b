"""How well an eavesdropper did."""

from typing import Any

import msgspec
import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.experiment.intervals import share_of


class EveScore(msgspec.Struct, frozen=True):
    raw_bits: int = 0
    """Shared bits before hashing."""
    raw_right: float = 0.0
    key_bits: int = 0
    key_right: int = 0
    keys_guessed: int = 0
    """Keys of which she has every bit."""

    def __add__(self, other: "EveScore") -> "EveScore":
        pairs = zip(*map(msgspec.structs.astuple, (self, other)), strict=True)
        return EveScore(*map(sum, pairs))

    def figures(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self) | {
            "raw_agreement": self.raw_right / self.raw_bits if self.raw_bits else None,
            "raw_interval": _interval(self.raw_right, self.raw_bits),
            "key_agreement": self.key_right / self.key_bits if self.key_bits else None,
            "key_interval": _interval(self.key_right, self.key_bits),
        }


def raw_score(odds: Reals, signs: Reals) -> EveScore:
    """`signs` is +1 for a 1 and −1 for a 0. Having no opinion is worth half a bit."""
    return EveScore(len(signs), float(len(signs) + np.sign(odds) @ signs) / 2)


def _interval(right: float, bits: int) -> list[float | None] | None:
    _, *limits = share_of(right, bits)
    return limits if bits else None
