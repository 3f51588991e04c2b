"""What an eavesdropper learns of the oracle's pool by listening to Cascade."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Bits, Ints
from relay_sdr.keying.cascade import wire
from relay_sdr.keying.cascade.shuffles import shuffled_order


class KnownBlocks(NamedTuple):
    """The disjoint blocks of one shuffle whose parities have become public."""

    order: Ints
    """The pool's positions in shuffled order, as far as the last cut that was asked."""
    starts: Ints
    """Where each block begins in `order`, with shape (blocks,). It ends where the next begins."""
    parities: Bits
    """The oracle's parity of each block, with shape (blocks,)."""


def known_blocks(
    seed: int, size: int, exchanges: Iterable[tuple[bytes, bytes]]
) -> list[KnownBlocks]:
    """Return all that a transcript discloses, as one entry for each shuffle that it mentions.

    `seed` is the shuffles' seed and `size` the pool's length in bits. Each exchange is a batch of
    questions and its answers, as they were sent.
    """
    known: dict[int, dict[int, int]] = {}
    for questions, answers in exchanges:
        shuffles, cuts = wire.unpack_questions(questions)
        parities = wire.unpack_answers(answers, len(cuts))
        for index, cut, parity in zip(shuffles.tolist(), cuts.tolist(), parities, strict=False):
            known.setdefault(index, {0: 0})[cut] = parity
    blocks = []
    for index, prefixes in known.items():
        cuts, parities = np.array(sorted(prefixes.items())).T
        order = shuffled_order(seed, index, size)[: cuts[-1]]
        blocks.append(
            KnownBlocks(order, cuts[:-1], (parities[1:] ^ parities[:-1]).astype(np.uint8))
        )
    return blocks
