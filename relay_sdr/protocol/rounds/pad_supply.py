"""Each round's one-time pad. The relay and the broadcast's receiver run the same steps."""

import math
from collections.abc import MutableMapping

import numpy as np

from relay_sdr.keying.pads import KeyBits, PadBuffer, Segment, XorLengths, xor_lengths
from relay_sdr.randomness import Randomness
from relay_sdr.settings.schema import ProtocolSettings


class PadSupply:
    """One link's buffer under one of the three schemes."""

    def __init__(self, protocol: ProtocolSettings, segments: MutableMapping[int, Segment]) -> None:
        self._protocol = protocol
        self.buffer = PadBuffer(segments, protocol.buffer_bits)

    def lengths(self, round_number: int, message_bits: int, pad_key_bits: int) -> XorLengths:
        available: float = 0
        if self._protocol.scheme == "optimal":
            available = math.inf
        elif self._protocol.scheme == "buffer" and round_number > self._protocol.switch_on:
            available = len(self.buffer)
        return xor_lengths(message_bits, pad_key_bits, available)

    def spend(
        self, round_number: int, message_bits: int, pad_key: KeyBits, bypass_buffer: bool = False
    ) -> KeyBits:
        """The pad, N_XOR bits long. The buffer lends a shortfall, or gains what is spare."""
        if bypass_buffer:
            return KeyBits(*(part[:message_bits] for part in pad_key))
        lengths = self.lengths(round_number, message_bits, len(pad_key.bits))
        if self._protocol.scheme == "optimal":
            shared = Randomness(round_number, "pre-shared pad").bits(lengths.borrowed)
            borrowed = KeyBits(shared, np.zeros_like(shared))
        else:
            borrowed = self.buffer.pop(lengths.borrowed)
        if self._protocol.scheme == "buffer":
            bits, exposure = (part[lengths.sent :].tobytes() for part in pad_key)
            self.buffer.push(round_number, Segment(lengths.sent, bits, exposure))
        parts = zip(pad_key, borrowed, strict=True)
        return KeyBits(*(np.concatenate([own[: lengths.sent], lent]) for own, lent in parts))
