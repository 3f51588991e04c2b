"""Cascade's strategy: which parities to ask for next, and which bits they show to be wrong.

A block is *odd* if its parity differs between the two pools, so that it holds an odd number of
errors. A pass first *surveys* a shuffle, which splits it into blocks, and then bisects the odd
ones. Flipping a bit turns its block odd in the other passes, and those are bisected in turn: that
is the cascade.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import TypeAlias

import numpy as np

from relay_sdr.arrays import Bits, Ints
from relay_sdr.keying.cascade.shuffles import MAX_SHUFFLES, prefix_parities, shuffled_order

_FEWEST_BLOCKS = 8
_SHORTEST_BLOCK_BITS = 4
# The share of odd blocks above which blocks are too long. One error a block gives 0.43.
_CROWDED = 0.46
# Firm evidence: the share of odd blocks lies this many standard deviations below 1/2.
_FIRM_DEVIATIONS = 2.5
# The first blocks are this many times longer than the guess calls for. Cuts are nested, so
# halving blocks later costs no extra bit, whereas blocks that are too short waste some.
_CAUTION = 4
# How many times longer the second shuffle's blocks are than the first's.
_GROWTH = 2
# Exchanges that one search may take before it gets another shuffle: fewer cost more bits.
_PATIENCE = 36
# Each check, the parity of a random half, misses what errors are left about half of the time.
_CHECKS = 12


class Shuffle:
    """What the corrector knows of one shuffle: the oracle's parity at each cut asked so far.

    A cut is a number of bits from the shuffle's start. The known cuts divide it into blocks.
    """

    def __init__(self, seed: int, index: int, size: int) -> None:
        self.index = index
        self.order = shuffled_order(seed, index, size)
        self._known = np.zeros(size + 1, np.bool_)
        self._known[0] = True
        self._theirs = np.zeros(size + 1, np.uint8)
        self._ours: Bits | None = None
        self._odd: tuple[Ints, Ints] | None = None

    def learn(self, cuts: Ints, parities: Bits) -> None:
        """Note the oracle's parity of the bits before each cut. The arrays have one shape."""
        self._known[cuts] = True
        self._theirs[cuts] = parities
        self._odd = None

    def pool_changed(self) -> None:
        """Forget the corrector's own parities, because some of its bits were flipped."""
        self._ours = self._odd = None

    def unasked_cuts(self, block_bits: int) -> Ints:
        """Return the cuts still needed to split the shuffle into blocks of this length."""
        size = len(self.order)
        cuts = np.append(np.arange(block_bits, size, block_bits), size)
        return cuts[~self._known[cuts]]

    def odd_blocks(self, bits: Bits) -> tuple[Ints, Ints]:
        """Return the cuts at which the odd blocks start and end, given the corrector's pool."""
        if self._odd is None:
            if self._ours is None:
                self._ours = prefix_parities(bits, self.order)
            cuts = self._known.nonzero()[0]
            differs = self._ours[cuts] ^ self._theirs[cuts]
            odd = (differs[1:] != differs[:-1]).nonzero()[0]
            self._odd = cuts[odd], cuts[odd + 1]
        return self._odd


Batch: TypeAlias = list[tuple[Shuffle, Ints]]
"""The questions of one exchange: some shuffles, each with the cuts to ask of it."""


class ErrorSearch:
    """Finds the errors in `bits`, of shape (n,), and flips them in place.

    Call `next_batch` and `learn` in turn. `error_rate` only sets the block length to start from.
    """

    def __init__(self, bits: Bits, seed: int, error_rate: float) -> None:
        self.bits = bits
        self._seed = seed
        self._longest_block_bits = _block_bits(len(bits) / _FEWEST_BLOCKS)
        self._guessed_block_bits = min(
            _block_bits(1.2 / max(error_rate, 1 / len(bits))), self._longest_block_bits
        )
        self._flipped = np.zeros(len(bits), np.bool_)
        self._pool_parity: Bits | None = None
        self._passes: list[Shuffle] = []
        self._checks: list[Shuffle] = []
        self._plan = self._reconcile()

    @property
    def corrected_bits(self) -> int:
        """The number of bits flipped."""
        return int(np.count_nonzero(self._flipped))

    def next_batch(self) -> Batch:
        """Flip the errors found so far, and return what to ask next: nothing once it is over."""
        try:
            return next(self._plan, [])
        except _HopelessError:
            return []

    def learn(self, batch: Batch, parities: Bits) -> None:
        """Take the oracle's parities, one for each cut of the batch and in its order."""
        if self._pool_parity is None:
            # The first batch ends with the whole pool's parity, which every shuffle shares.
            self._pool_parity = parities[-1:]
        for shuffle, cuts in batch:
            shuffle.learn(cuts, parities[: len(cuts)])
            parities = parities[len(cuts) :]

    def _reconcile(self) -> Iterator[Batch]:
        """Yield each batch of questions in turn. Its answers are learnt before this resumes.

        Two passes come first. Then random halves of the pool are checked until `_CHECKS` of them
        agree at once. The shuffle of a check that fails becomes a further pass.
        """
        guess = self._guessed_block_bits
        block_bits = yield from self._survey(self._new_shuffle(), _CAUTION * guess, guess)
        yield from self._bisect()
        yield from self._survey(self._new_shuffle(), _GROWTH * block_bits, _GROWTH * block_bits)
        yield from self._bisect()

        # What is left is mostly a pair or two that shared a block in both shuffles.
        while True:
            failed = next((c for c in self._checks if len(c.odd_blocks(self.bits)[0])), None)
            if failed is not None:
                self._checks.remove(failed)
                yield from self._survey(failed, self._longest_block_bits, self._longest_block_bits)
                yield from self._bisect()
            elif len(self._checks) < _CHECKS:
                batch = []
                while len(self._checks) < _CHECKS:
                    check = self._new_shuffle()
                    self._checks.append(check)
                    batch.append((check, check.unasked_cuts((len(self.bits) + 1) // 2)))
                yield batch
            else:
                return

    def _survey(
        self, shuffle: Shuffle, block_bits: int, guess: int | None = None
    ) -> Generator[Batch, None, int]:
        """Begin a pass: split a shuffle into blocks of about one error, and return their length.

        The blocks start at `block_bits` bits, and are halved for as long as they look crowded. As
        errors crowd in, the share of odd blocks only nears 1/2, and a few blocks can look sparse
        by chance. So it takes firm evidence to stop at any length but the `guess`.
        """
        self._passes.append(shuffle)
        block_bits = min(block_bits, self._longest_block_bits)
        while True:
            cuts = shuffle.unasked_cuts(block_bits)
            if len(cuts):
                yield [(shuffle, cuts)]
            blocks = math.ceil(len(self.bits) / block_bits)
            limit = _CROWDED
            if block_bits != guess:
                limit = min(limit, 0.5 - _FIRM_DEVIATIONS * 0.5 / math.sqrt(blocks))
            odd_starts, _ = shuffle.odd_blocks(self.bits)
            if len(odd_starts) <= limit * blocks or block_bits <= _SHORTEST_BLOCK_BITS:
                return block_bits
            block_bits //= 2

    def _bisect(self) -> Iterator[Batch]:
        """Run the binary search (BINARY) on all odd blocks of all passes, until none is left."""
        for exchange in itertools.count(1):
            while any(self._flip_located_errors(shuffle) for shuffle in self._passes):
                pass
            odd = [(shuffle, *shuffle.odd_blocks(self.bits)) for shuffle in self._passes]
            batch = [(shuffle, (starts + ends) // 2) for shuffle, starts, ends in odd if len(ends)]
            if not batch:
                return
            if exchange % _PATIENCE:
                yield batch
            else:
                # Errors are coming out one after another. A fresh shuffle finds many at once.
                yield from self._survey(self._new_shuffle(), self._longest_block_bits)

    def _flip_located_errors(self, shuffle: Shuffle) -> bool:
        """Flip the shuffle's odd blocks of one bit, and say whether there were any."""
        starts, ends = shuffle.odd_blocks(self.bits)
        wrong = shuffle.order[starts[ends - starts == 1]]
        if not len(wrong):
            return False
        if self._flipped[wrong].any():
            raise _HopelessError  # True answers never condemn a bit twice.
        self._flipped[wrong] = True
        self.bits[wrong] ^= 1
        for other in self._passes + self._checks:
            other.pool_changed()
        return True

    def _new_shuffle(self) -> Shuffle:
        index = len(self._passes) + len(self._checks)
        if index == MAX_SHUFFLES:
            raise _HopelessError
        shuffle = Shuffle(self._seed, index, len(self.bits))
        if self._pool_parity is not None:
            shuffle.learn(np.array([len(self.bits)]), self._pool_parity)
        return shuffle


class _HopelessError(Exception):
    """More questions would not help."""


def _block_bits(at_most: float) -> int:
    """Round a block length down to a power of two, so that each bisection yields a whole bit."""
    return max(2 ** math.floor(math.log2(at_most)), _SHORTEST_BLOCK_BITS)
