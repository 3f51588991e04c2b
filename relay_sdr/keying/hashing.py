"""The universal hash behind privacy amplification."""

import numpy as np
from scipy import fft

from relay_sdr.arrays import Bits
from relay_sdr.errors import InputError


def toeplitz_hash(bits: Bits, seed: Bits, length: int) -> Bits:
    """Multiply `bits`, over GF(2), by the `length`-row Toeplitz matrix that `seed` defines.

    Entry (i, j) of the matrix is ``seed[i - j + len(bits) - 1]``. The seed may be public, but
    it must be uniform, independent of `bits`, and ``len(bits) + length - 1`` bits long.
    """
    if not 0 <= length <= len(bits) or len(bits) == 0:
        raise InputError(f"cannot hash {len(bits)} bits down to {length}")
    seed_length = len(bits) + length - 1
    if len(seed) != seed_length:
        raise InputError(f"the hash seed must have {seed_length} bits, not {len(seed)}")
    if any(np.ndim(part) != 1 or np.any((part != 0) & (part != 1)) for part in (bits, seed)):
        raise InputError("the hash takes flat arrays of bits, each 0 or 1")

    # The product is the middle of a convolution, which wrap-around at this size leaves alone.
    # The sums are whole numbers and float64 is off by under 1e-6 at 2**20 bits, so rounding
    # recovers them exactly.
    size = fft.next_fast_len(max(seed_length, len(bits)), real=True)
    spectrum = fft.rfft(seed.astype(np.float64), size)
    spectrum *= fft.rfft(bits.astype(np.float64), size)
    sums = fft.irfft(spectrum, size)[len(bits) - 1 : seed_length]
    return (np.rint(sums).astype(np.int64) & 1).astype(np.uint8)
