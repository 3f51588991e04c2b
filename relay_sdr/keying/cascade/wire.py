"""A batch of questions, and its answers, as the bytes that the two sides exchange.

A question is a big-endian 32-bit word, ``shuffle << 24 | cut``. The answers are one bit each, in
the questions' order, packed most significant bit first and padded with zeros.
"""

from collections.abc import Iterable

import numpy as np

from relay_sdr.arrays import Bits, Ints
from relay_sdr.errors import PeerError

_QUESTION = np.dtype(">u4")
_CUT_BITS = 24


def pack_questions(batch: Iterable[tuple[int, Ints]]) -> bytes:
    """Encode a batch, given as pairs of a shuffle's number and the cuts asked of that shuffle."""
    words = [shuffle << _CUT_BITS | cuts for shuffle, cuts in batch]
    return np.concatenate(words).astype(_QUESTION).tobytes()


def check_questions(questions: bytes) -> None:
    """Raise `PeerError` unless the bytes are one or more whole questions."""
    if not questions or len(questions) % _QUESTION.itemsize:
        raise PeerError(f"{len(questions)} bytes is not a batch of parity questions")


def unpack_questions(questions: bytes) -> tuple[Ints, Ints]:
    """Return each question's shuffle number and its cut, as two arrays of shape (questions,)."""
    words = np.frombuffer(questions, _QUESTION).astype(np.int64)
    return words >> _CUT_BITS, words & (2**_CUT_BITS - 1)


def pack_answers(parities: Bits) -> bytes:
    """Encode one parity for each question of a batch."""
    return np.packbits(parities).tobytes()


def check_answers(answers: bytes, count: int) -> None:
    """Raise `PeerError` unless the bytes hold exactly `count` parities, and then only zeros."""
    if len(answers) != (count + 7) // 8 or answers[-1] & ((1 << -count % 8) - 1):
        raise PeerError(f"{len(answers)} bytes from the peer do not hold {count} parities")


def unpack_answers(answers: bytes, count: int) -> Bits:
    """Return the parities that answer `count` questions, with shape (count,)."""
    return np.unpackbits(np.frombuffer(answers, np.uint8))[:count]
