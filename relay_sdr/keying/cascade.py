"""Cascade reconciliation, batched for a network and free of I/O.

A `Corrector` mends its pool until it matches that of a `ParityOracle`. Both derive a series of
shuffles of the pool from a public seed. Every question has one form: "what is the parity of the
first `cut` bits of this shuffle?" Two neighbouring cuts give the parity of the block between
them, so each answer splits a block in two, and every block ever formed stays available to
expose a further error once one of its bits is flipped.

On the wire a question is a big-endian 32-bit word, ``shuffle << 24 | cut``. The answers are one
bit each, in order, packed most significant bit first and padded with zeros.

The questions depend only on where the two pools differ, never on the bits' values. Cascade does
not prove that the pools match: confirm that with a hash afterwards.
"""

import hashlib
import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Bits, Ints
from relay_sdr.errors import InputError, PeerError

_QUESTION = np.dtype(">u4")
_CUT_BITS = 24
_MAX_POOL_BITS = 2**20
# Honest peers stay far below these two; they bound the work that a dishonest one can cause.
_MAX_SHUFFLES = 48
_MAX_EXCHANGES = 1000

_FEWEST_BLOCKS = 8
_SHORTEST_BLOCK_BITS = 4
# The share of odd blocks above which blocks are too long. One error a block gives 0.43.
_CROWDED = 0.46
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


class ParityOracle:
    """The side whose pool is taken as right. It never gives more parities than it has bits."""

    def __init__(self, bits: Bits, seed: int) -> None:
        self._bits = _checked_pool(bits, seed)
        self._seed = seed
        self._parities: dict[int, Bits] = {}
        self._disclosed_bits = 0

    @property
    def disclosed_bits(self) -> int:
        """The number of parities given out, repeats included."""
        return self._disclosed_bits

    def answer(self, questions: bytes) -> bytes:
        """Answer one batch. A bad batch raises `PeerError` and changes nothing."""
        count, spare_bytes = divmod(len(questions), _QUESTION.itemsize)
        if spare_bytes or not count:
            raise PeerError(f"{len(questions)} bytes is not a batch of parity questions")
        if self._disclosed_bits + count > len(self._bits):
            raise PeerError("the peer asked for more parities than the pool has bits")
        words = np.frombuffer(questions, _QUESTION).astype(np.int64)
        shuffles, cuts = words >> _CUT_BITS, words & (2**_CUT_BITS - 1)
        if shuffles.max() >= _MAX_SHUFFLES or cuts.min() < 1 or cuts.max() > len(self._bits):
            raise PeerError("the peer asked for a parity outside the pool")

        answers = np.empty(count, np.uint8)
        for index in np.flatnonzero(np.bincount(shuffles)).tolist():
            if index not in self._parities:
                order = _shuffled_order(self._seed, index, len(self._bits))
                self._parities[index] = _prefix_parities(self._bits, order)
            asked = shuffles == index
            answers[asked] = self._parities[index][cuts[asked]]
        self._disclosed_bits += count
        return np.packbits(answers).tobytes()


class KnownBlocks(NamedTuple):
    """What a transcript says of one shuffle: the parities of the blocks that `order` falls into."""

    order: Ints
    starts: Ints
    parities: Bits


def known_blocks(
    seed: int, size: int, exchanges: Iterable[tuple[bytes, bytes]]
) -> list[KnownBlocks]:
    """All that these questions and their answers tell a listener."""
    known: dict[int, dict[int, int]] = {}
    for questions, answers in exchanges:
        words = np.frombuffer(questions, _QUESTION).tolist()
        for word, parity in zip(
            words, np.unpackbits(np.frombuffer(answers, np.uint8)), strict=False
        ):
            known.setdefault(word >> _CUT_BITS, {0: 0})[word % 2**_CUT_BITS] = parity
    blocks = []
    for index, prefixes in known.items():
        cuts, parities = np.array(sorted(prefixes.items())).T
        order = _shuffled_order(seed, index, size)[: cuts[-1]]
        blocks.append(
            KnownBlocks(order, cuts[:-1], (parities[1:] ^ parities[:-1]).astype(np.uint8))
        )
    return blocks


class _Shuffle:
    """What the corrector knows of one shuffle: the oracle's parity at each cut asked so far."""

    def __init__(self, seed: int, index: int, size: int) -> None:
        self.index = index
        self.order = _shuffled_order(seed, index, size)
        self._known = np.zeros(size + 1, np.bool_)
        self._known[0] = True
        self._theirs = np.zeros(size + 1, np.uint8)
        self._ours: Bits | None = None
        self._odd: tuple[Ints, Ints] | None = None

    def learn(self, cuts: Ints, parities: Bits) -> None:
        self._known[cuts] = True
        self._theirs[cuts] = parities
        self._odd = None

    def pool_changed(self) -> None:
        self._ours = self._odd = None

    def unasked_cuts(self, block_bits: int) -> Ints:
        """The cuts still needed to split the shuffle into blocks of this length."""
        size = len(self.order)
        cuts = np.append(np.arange(block_bits, size, block_bits), size)
        return cuts[~self._known[cuts]]

    def odd_blocks(self, bits: Bits) -> tuple[Ints, Ints]:
        """The starts and ends of the blocks that hold an odd number of errors."""
        if self._odd is None:
            if self._ours is None:
                self._ours = _prefix_parities(bits, self.order)
            cuts = self._known.nonzero()[0]
            differs = self._ours[cuts] ^ self._theirs[cuts]
            odd = (differs[1:] != differs[:-1]).nonzero()[0]
            self._odd = cuts[odd], cuts[odd + 1]
        return self._odd


_Batch = list[tuple[_Shuffle, Ints]]


class Corrector:
    """The side that mends its pool. `error_rate` is a guess, and affects only the cost."""

    def __init__(self, bits: Bits, seed: int, error_rate: float) -> None:
        if not 0 <= error_rate <= 1:
            raise InputError(f"the error rate must be from 0 to 1, not {error_rate}")
        self._bits = _checked_pool(bits, seed)
        self._seed = seed
        self._longest_block_bits = _block_bits(len(bits) / _FEWEST_BLOCKS)
        self._guessed_block_bits = min(
            _block_bits(1.2 / max(error_rate, 1 / len(bits))), self._longest_block_bits
        )
        self._flipped = np.zeros(len(bits), np.bool_)
        self._disclosed_bits = 0
        self._exchanges = 0
        self._pool_parity: Bits | None = None
        self._searched: list[_Shuffle] = []
        self._checks: list[_Shuffle] = []
        self._plan = self._reconcile()
        self._batch: _Batch = []
        self._advance()

    @property
    def bits(self) -> Bits:
        """A copy of the pool, as corrected so far."""
        return self._bits.copy()

    @property
    def disclosed_bits(self) -> int:
        """The number of parities absorbed."""
        return self._disclosed_bits

    @property
    def corrected_bits(self) -> int:
        """The number of bits flipped."""
        return int(np.count_nonzero(self._flipped))

    def questions(self) -> bytes | None:
        """The batch to send, the same until it is answered, or None when finished."""
        if not self._batch:
            return None
        words = [shuffle.index << _CUT_BITS | cuts for shuffle, cuts in self._batch]
        return np.concatenate(words).astype(_QUESTION).tobytes()

    def absorb(self, answers: bytes) -> None:
        """Take the answers to `questions()`. Bad ones raise `PeerError` and change nothing."""
        count = sum(len(cuts) for _, cuts in self._batch)
        if not count:
            raise PeerError("the peer sent parities after reconciliation had finished")
        if len(answers) != (count + 7) // 8 or answers[-1] & ((1 << -count % 8) - 1):
            raise PeerError(f"{len(answers)} bytes from the peer do not hold {count} parities")
        parities = np.unpackbits(np.frombuffer(answers, np.uint8), count=count)
        if self._pool_parity is None:
            # The first batch ends with the whole pool's parity, which every shuffle shares.
            self._pool_parity = parities[-1:]
        for shuffle, cuts in self._batch:
            shuffle.learn(cuts, parities[: len(cuts)])
            parities = parities[len(cuts) :]
        self._disclosed_bits += count
        self._exchanges += 1
        self._advance()

    def _advance(self) -> None:
        """Set the next batch, cut down to what may still be disclosed; none means finished."""
        self._batch = []
        try:
            wanted = next(self._plan, [])
        except _HopelessError:
            return
        allowed = len(self._bits) - self._disclosed_bits if self._exchanges < _MAX_EXCHANGES else 0
        for shuffle, cuts in wanted:
            if allowed > 0:
                self._batch.append((shuffle, cuts[:allowed]))
            allowed -= len(cuts)

    def _reconcile(self) -> Iterator[_Batch]:
        """Yield each batch of questions in turn. Its answers are learnt before this resumes."""
        guess = self._guessed_block_bits
        block_bits = yield from self._survey(self._new_shuffle(), _CAUTION * guess, guess)
        yield from self._search()
        yield from self._survey(self._new_shuffle(), _GROWTH * block_bits, _GROWTH * block_bits)
        yield from self._search()

        # What is left is mostly a pair or two that shared a block in both shuffles.
        while True:
            failed = next((c for c in self._checks if len(c.odd_blocks(self._bits)[0])), None)
            if failed is not None:
                self._checks.remove(failed)
                yield from self._survey(failed, self._longest_block_bits, self._longest_block_bits)
                yield from self._search()
            elif len(self._checks) < _CHECKS:
                batch = []
                while len(self._checks) < _CHECKS:
                    check = self._new_shuffle()
                    self._checks.append(check)
                    batch.append((check, check.unasked_cuts((len(self._bits) + 1) // 2)))
                yield batch
            else:
                return

    def _survey(
        self, shuffle: _Shuffle, block_bits: int, guess: int | None = None
    ) -> Generator[_Batch, None, int]:
        """Split a shuffle into blocks of about one error each, and return their length.

        The blocks are halved for as long as they look crowded. As errors crowd in, the share of
        odd blocks only nears 1/2, and a few blocks can look sparse by chance. So it takes firm
        evidence to stop at any length but the `guess`.
        """
        self._searched.append(shuffle)
        block_bits = min(block_bits, self._longest_block_bits)
        while True:
            cuts = shuffle.unasked_cuts(block_bits)
            if len(cuts):
                yield [(shuffle, cuts)]
            blocks = math.ceil(len(self._bits) / block_bits)
            limit = _CROWDED
            if block_bits != guess:
                limit = min(limit, 0.5 - _FIRM_DEVIATIONS * 0.5 / math.sqrt(blocks))
            odd_starts, _ = shuffle.odd_blocks(self._bits)
            if len(odd_starts) <= limit * blocks or block_bits <= _SHORTEST_BLOCK_BITS:
                return block_bits
            block_bits //= 2

    def _search(self) -> Iterator[_Batch]:
        """Halve every odd block at once, until none is left in any shuffle surveyed so far."""
        for exchange in itertools.count(1):
            while any(self._flip_located_errors(shuffle) for shuffle in self._searched):
                pass
            odd = [(shuffle, *shuffle.odd_blocks(self._bits)) for shuffle in self._searched]
            batch = [(shuffle, (starts + ends) // 2) for shuffle, starts, ends in odd if len(ends)]
            if not batch:
                return
            if exchange % _PATIENCE:
                yield batch
            else:
                # Errors are coming out one after another. A fresh shuffle finds many at once.
                yield from self._survey(self._new_shuffle(), self._longest_block_bits)

    def _flip_located_errors(self, shuffle: _Shuffle) -> bool:
        """Flip the shuffle's odd blocks of one bit, and say whether there were any."""
        starts, ends = shuffle.odd_blocks(self._bits)
        wrong = shuffle.order[starts[ends - starts == 1]]
        if not len(wrong):
            return False
        if self._flipped[wrong].any():
            raise _HopelessError  # True answers never condemn a bit twice.
        self._flipped[wrong] = True
        self._bits[wrong] ^= 1
        for other in self._searched + self._checks:
            other.pool_changed()
        return True

    def _new_shuffle(self) -> _Shuffle:
        index = len(self._searched) + len(self._checks)
        if index == _MAX_SHUFFLES:
            raise _HopelessError
        shuffle = _Shuffle(self._seed, index, len(self._bits))
        if self._pool_parity is not None:
            shuffle.learn(np.array([len(self._bits)]), self._pool_parity)
        return shuffle


class _HopelessError(Exception):
    """More questions would not help."""


def _checked_pool(bits: Bits, seed: int) -> Bits:
    if not 0 <= seed < 2**64:
        raise InputError(f"the shuffle seed must be an unsigned 64-bit number, not {seed}")
    if bits.ndim != 1 or np.any((bits != 0) & (bits != 1)):
        raise InputError("a pool must be a flat array of bits, each 0 or 1")
    if not 2 <= len(bits) <= _MAX_POOL_BITS:
        raise InputError(f"a pool must have 2 to {_MAX_POOL_BITS} bits, not {len(bits)}")
    return bits.astype(np.uint8)


def _block_bits(at_most: float) -> int:
    """Lengths are powers of two, so that each answer of a binary search is worth a whole bit."""
    return max(2 ** math.floor(math.log2(at_most)), _SHORTEST_BLOCK_BITS)


def _shuffled_order(seed: int, index: int, size: int) -> Ints:
    """A permutation that, unlike those of NumPy's generators, is the same on every version."""
    label = b"relay-sdr cascade" + int(seed).to_bytes(8, "big") + bytes([index])
    # 16-bit keys sort in linear time. Their ties fall on random bits, and so do no harm.
    keys = np.frombuffer(hashlib.shake_128(label).digest(2 * size), "<u2")
    return np.argsort(keys, kind="stable")


def _prefix_parities(bits: Bits, order: Ints) -> Bits:
    """Element k is the parity of the first k bits in `order`."""
    parities = np.zeros(len(bits) + 1, np.uint8)
    np.bitwise_xor.accumulate(bits.take(order), out=parities[1:])
    return parities
