"""Overlapping runs of bits, read as numbers."""

import numpy as np

from relay_sdr.arrays import Bits, Ints


def words(bits: Bits, width: int) -> Ints:
    """Element i is ``bits[i : i + width]``, first bit most significant. `width` is 1 to 62."""
    values, filled = bits.astype(np.int64), 1
    while filled < width:
        extra = min(filled, width - filled)
        values = values[:-extra] << extra | values[extra:] & (1 << extra) - 1
        filled += extra
    return values
