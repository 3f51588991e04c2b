"""The side of Cascade that answers questions and never changes its pool."""

import numpy as np

from relay_sdr.arrays import Bits
from relay_sdr.errors import PeerError
from relay_sdr.keying.cascade import wire
from relay_sdr.keying.cascade.shuffles import (
    MAX_SHUFFLES,
    checked_pool,
    prefix_parities,
    shuffled_order,
)


class ParityOracle:
    """Gives parities of the pool that is taken as right, but never more than the pool has bits.

    `bits` is that pool, with shape (n,) and n from 2 to 2**20. `seed` is the public, unsigned
    64-bit number that the shuffles come from. The `Corrector` must have the same n and seed.
    """

    def __init__(self, bits: Bits, seed: int) -> None:
        self._bits = checked_pool(bits, seed)
        self._seed = seed
        self._parities: dict[int, Bits] = {}
        self._disclosed_bits = 0

    @property
    def disclosed_bits(self) -> int:
        """The number of parities given out, repeats included. It bounds what has leaked."""
        return self._disclosed_bits

    def answer(self, questions: bytes) -> bytes:
        """Take a batch from `Corrector.questions`, and return the bytes for `Corrector.absorb`.

        A bad batch raises `PeerError` and changes nothing.
        """
        wire.check_questions(questions)
        shuffles, cuts = wire.unpack_questions(questions)
        if self._disclosed_bits + len(cuts) > len(self._bits):
            raise PeerError("the peer asked for more parities than the pool has bits")
        if shuffles.max() >= MAX_SHUFFLES or cuts.min() < 1 or cuts.max() > len(self._bits):
            raise PeerError("the peer asked for a parity outside the pool")

        answers = np.empty(len(cuts), np.uint8)
        for index in np.flatnonzero(np.bincount(shuffles)).tolist():
            if index not in self._parities:
                order = shuffled_order(self._seed, index, len(self._bits))
                self._parities[index] = prefix_parities(self._bits, order)
            asked = shuffles == index
            answers[asked] = self._parities[index][cuts[asked]]
        self._disclosed_bits += len(cuts)
        return wire.pack_answers(answers)
