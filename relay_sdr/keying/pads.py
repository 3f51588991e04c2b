"""The paper's XOR rule, and the last-in first-out buffer of unused pad bits."""

from collections.abc import Iterable, MutableMapping
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np

from relay_sdr.arrays import Bits
from relay_sdr.keying.entropy.exposure import FULLY_EXPOSED

Span: TypeAlias = tuple[int, int, int]
"""Round, start and stop: which bits of which round's pairwise key. It discloses none of them."""


class XorLengths(NamedTuple):
    sent: int
    """N_XOR."""
    borrowed: int
    """Pad bits taken from the buffer."""
    spare: int
    """Bits of this round's pad key that are left over."""


def xor_lengths(message_bits: int, pad_bits: int, available_bits: float) -> XorLengths:
    """The four cases. The buffer covers a whole shortfall or none of it, as in the paper."""
    shortfall = message_bits - pad_bits
    if shortfall <= 0:
        return XorLengths(message_bits, 0, -shortfall)
    if shortfall <= available_bits:
        return XorLengths(message_bits, shortfall, 0)
    return XorLengths(pad_bits, 0, 0)


class Segment(msgspec.Struct, frozen=True, array_like=True):
    """Consecutive bits of one round's pairwise key."""

    start: int
    bits: bytes
    """One byte for each bit."""
    exposure: bytes = b""
    """One byte for each bit. Only the relay keeps it."""

    @property
    def stop(self) -> int:
        return self.start + len(self.bits)

    def cut(self, start: int, stop: int) -> "Segment":
        part = slice(start - self.start, stop - self.start)
        return Segment(start, self.bits[part], self.exposure[part])


class KeyBits(NamedTuple):
    bits: Bits
    exposure: Bits
    """What an eavesdropper knows of each. Only the relay has it."""


class PadBuffer:
    """A stack of bits, kept in `segments` by round, oldest first. A bit leaves it only once."""

    def __init__(self, segments: MutableMapping[int, Segment], capacity_bits: int) -> None:
        self._segments = segments
        self._capacity_bits = capacity_bits
        self._length = sum(len(segment.bits) for segment in segments.values())

    def __len__(self) -> int:
        return self._length

    def push(self, round_number: int, segment: Segment) -> None:
        if segment.bits:
            self._segments[round_number] = segment
            self._length += len(segment.bits)
        while (excess := self._length - self._capacity_bits) > 0:
            oldest = next(iter(self._segments))
            old = self._segments[oldest]
            self._narrow(oldest, old.start + excess, old.stop)

    def pop(self, count: int) -> KeyBits:
        """Remove the newest `count` bits, and give them in the order they were pushed."""
        if count > self._length:
            raise ValueError(f"the buffer holds {self._length} bits, not {count}")
        taken: list[Segment] = []
        while count:
            newest, segment = self._segments.popitem()
            self._segments[newest] = segment
            split = max(segment.start, segment.stop - count)
            taken.insert(0, segment.cut(split, segment.stop))
            count -= segment.stop - split
            self._narrow(newest, segment.start, split)
        return KeyBits(
            np.frombuffer(b"".join(segment.bits for segment in taken), np.uint8),
            np.frombuffer(b"".join(segment.exposure for segment in taken), np.uint8),
        )

    def distrust(self) -> None:
        """From now on, every bit held counts as known to an eavesdropper."""
        for number, segment in list(self._segments.items()):
            exposed = bytes([FULLY_EXPOSED]) * len(segment.bits)
            if segment.exposure != exposed:
                self._segments[number] = Segment(segment.start, segment.bits, exposed)

    def spans(self) -> list[Span]:
        return [(number, part.start, part.stop) for number, part in self._segments.items()]

    def keep_only(self, spans: Iterable[Span]) -> None:
        """Discard every bit that a peer holding `spans` lacks."""
        theirs = {number: (start, stop) for number, start, stop in spans}
        for number, start, stop in self.spans():
            their_start, their_stop = theirs.get(number, (0, 0))
            if their_start > start or their_stop < stop:
                self._narrow(number, max(start, their_start), min(stop, their_stop))

    def _narrow(self, round_number: int, start: int, stop: int) -> None:
        segment = self._segments[round_number]
        self._length -= len(segment.bits) - max(stop - start, 0)
        if start < stop:
            self._segments[round_number] = segment.cut(start, stop)
        else:
            del self._segments[round_number]
