"""The code for a message length and a symbol count, which both ends derive alone.

Each level of the modulation carries one polar codeword, cut down to two bits per symbol. The
message takes the most reliable inputs of all levels together, which sets each level's rate.
"""

import hashlib
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from relay_sdr.arrays import Bits, Mask
from relay_sdr.phy.coding.decoder import Tree, build_tree
from relay_sdr.phy.coding.modulation import bhattacharyya
from relay_sdr.phy.coding.polar import polarize

# Message bits per 100 symbols, above which one more level is used.
_LEVEL_THRESHOLDS = (150, 280, 420)
_DESIGN_SNRS_DB = tuple(step / 4 for step in range(-80, 121))
# Parameters are rounded to whole parts of this, far above the error of any platform's exp.
_PARTS = 10_000
_PUNCTURE_ABOVE = 0.55


@dataclass(frozen=True)
class Level:
    """One level's polar code.

    `sent` is the part of the codeword that goes on the air, XORed with `scrambler`. Bits before
    it are punctured (unknown to the receiver) and bits after it are shortened (always zero).
    """

    information: Mask
    sent: slice
    scrambler: Bits

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.information)


@dataclass(frozen=True)
class Code:
    """The levels, lowest first, and their `information` masks as the rows of one array."""

    levels: tuple[Level, ...]
    information: Mask


@lru_cache(maxsize=128)
def construct(message_bits: int, symbols: int) -> Code:
    """Return the code that carries `message_bits`, CRC included, in `symbols` symbols."""
    width = 2 * symbols
    length = 1 << (width - 1).bit_length()
    channels = _design_channels(message_bits, symbols)

    coded = np.zeros((len(channels), length))
    usable = np.zeros(coded.shape, np.bool_)
    spans = []
    for row, parts in enumerate(channels):
        # Puncturing suits a weak level's low rate, and shortening a strong level's high one.
        start = length - width if parts > _PUNCTURE_ABOVE * _PARTS else 0
        sent = slice(start, start + width)
        coded[row, :start] = 1
        coded[row, sent] = parts / _PARTS
        usable[row, sent] = True
        spans.append(sent)

    unreliability = np.where(usable, polarize(coded), np.inf)
    # Ties go to the later input, which is never the weaker in a polar code's partial order.
    best_first = coded.size - 1 - np.argsort(unreliability.ravel()[::-1], kind="stable")
    information = np.zeros(coded.shape, np.bool_)
    information.flat[best_first[:message_bits]] = True
    levels = (
        Level(information[row], sent, _scrambler(row, width)) for row, sent in enumerate(spans)
    )
    return Code(tuple(levels), information)


def _design_channels(message_bits: int, symbols: int) -> tuple[int, ...]:
    """Return the levels' Bhattacharyya parameters near the SNR where decoding starts to work."""
    levels = 1 + sum(100 * message_bits > limit * symbols for limit in _LEVEL_THRESHOLDS)

    def carries_message(snr_db: float) -> bool:
        # A binary channel with parameter Z carries at least 1 - Z bits.
        capacity = sum(_PARTS - parts for parts in _channels(levels, snr_db))
        return 2 * symbols * capacity >= message_bits * _PARTS

    step = bisect_left(_DESIGN_SNRS_DB, True, key=carries_message)
    return _channels(levels, _DESIGN_SNRS_DB[min(step, len(_DESIGN_SNRS_DB) - 1)])


@cache
def _channels(levels: int, snr_db: float) -> tuple[int, ...]:
    parameters = bhattacharyya(levels, 10 ** (-snr_db / 10))
    return tuple(min(max(round(float(z) * _PARTS), 1), _PARTS - 1) for z in parameters)


def _scrambler(level: int, width: int) -> Bits:
    """Return public pseudo-random bits, so that a regular payload gives no regular signal."""
    octets = hashlib.shake_128(b"relay_sdr broadcast level %d" % level).digest(width // 8 + 1)
    return np.unpackbits(np.frombuffer(octets, np.uint8), count=width)
