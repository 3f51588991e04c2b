"""The side of Cascade that asks questions and mends its pool."""

from relay_sdr.arrays import Bits
from relay_sdr.errors import InputError, PeerError
from relay_sdr.keying.cascade import wire
from relay_sdr.keying.cascade.search import Batch, ErrorSearch
from relay_sdr.keying.cascade.shuffles import checked_pool

# Honest peers stay far below this. It bounds the work that a dishonest one can cause.
_MAX_EXCHANGES = 1000


class Corrector:
    """Mends a pool until it matches that of a `ParityOracle`.

    `bits` is the pool, with shape (n,), and `seed` is the oracle's. `error_rate` is a guess at the
    share of the bits that differ, from 0 to 1. A wrong guess costs only parities and exchanges.

    Send `questions()` to the oracle and pass its reply to `absorb`, until `questions()` is None.
    That also happens, with errors left, once n parities are disclosed or the answers contradict
    each other.
    """

    def __init__(self, bits: Bits, seed: int, error_rate: float) -> None:
        if not 0 <= error_rate <= 1:
            raise InputError(f"the error rate must be from 0 to 1, not {error_rate}")
        self._search = ErrorSearch(checked_pool(bits, seed), seed, error_rate)
        self._disclosed_bits = 0
        self._exchanges = 0
        self._batch: Batch = []
        self._advance()

    @property
    def bits(self) -> Bits:
        """A copy of the pool as corrected so far, with shape (n,)."""
        return self._search.bits.copy()

    @property
    def disclosed_bits(self) -> int:
        """The number of parities absorbed. It bounds what has leaked."""
        return self._disclosed_bits

    @property
    def corrected_bits(self) -> int:
        """The number of bits flipped."""
        return self._search.corrected_bits

    def questions(self) -> bytes | None:
        """Return the batch to send, the same until it is answered, or None when finished."""
        if not self._batch:
            return None
        return wire.pack_questions((shuffle.index, cuts) for shuffle, cuts in self._batch)

    def absorb(self, answers: bytes) -> None:
        """Take the oracle's reply to `questions()`, and flip every error that it pins down.

        A malformed reply raises `PeerError` and changes nothing.
        """
        count = sum(len(cuts) for _, cuts in self._batch)
        if not count:
            raise PeerError("the peer sent parities after reconciliation had finished")
        wire.check_answers(answers, count)
        self._search.learn(self._batch, wire.unpack_answers(answers, count))
        self._disclosed_bits += count
        self._exchanges += 1
        self._advance()

    def _advance(self) -> None:
        """Set the next batch, cut down to what may still be disclosed; none means finished."""
        self._batch = []
        undisclosed = len(self._search.bits) - self._disclosed_bits
        allowed = undisclosed if self._exchanges < _MAX_EXCHANGES else 0
        for shuffle, cuts in self._search.next_batch():
            if allowed > 0:
                self._batch.append((shuffle, cuts[:allowed]))
            allowed -= len(cuts)
