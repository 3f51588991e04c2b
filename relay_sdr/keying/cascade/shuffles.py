"""What both sides compute alike: each pass's permutation of the pool, and parities along it."""

import hashlib

import numpy as np

from relay_sdr.arrays import Bits, Ints
from relay_sdr.errors import InputError

MAX_SHUFFLES = 48
"""Honest peers stay far below this. It bounds the work that a dishonest one can cause."""

_MAX_POOL_BITS = 2**20


def checked_pool(bits: Bits, seed: int) -> Bits:
    """Return a copy of the pool as uint8, or raise `InputError` if it or the seed is unfit."""
    if not 0 <= seed < 2**64:
        raise InputError(f"the shuffle seed must be an unsigned 64-bit number, not {seed}")
    if bits.ndim != 1 or np.any((bits != 0) & (bits != 1)):
        raise InputError("a pool must be a flat array of bits, each 0 or 1")
    if not 2 <= len(bits) <= _MAX_POOL_BITS:
        raise InputError(f"a pool must have 2 to {_MAX_POOL_BITS} bits, not {len(bits)}")
    return bits.astype(np.uint8)


def shuffled_order(seed: int, index: int, size: int) -> Ints:
    """Return shuffle number `index` of a pool of `size` bits, as pool positions of shape (size,).

    It comes from SHAKE-128, because NumPy's generators may differ between the two sides' versions.
    """
    label = b"relay-sdr cascade" + int(seed).to_bytes(8, "big") + bytes([index])
    # 16-bit keys sort in linear time. Their ties fall on random bits, and so do no harm.
    keys = np.frombuffer(hashlib.shake_128(label).digest(2 * size), "<u2")
    return np.argsort(keys, kind="stable")


def prefix_parities(bits: Bits, order: Ints) -> Bits:
    """Return shape (len(bits) + 1,), whose element k is the parity of `bits[order[:k]]`."""
    parities = np.zeros(len(bits) + 1, np.uint8)
    np.bitwise_xor.accumulate(bits.take(order), out=parities[1:])
    return parities
