"""How far the broadcast's real code and pilots fall short of the normal approximation."""

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Reals

_CRC_BITS = 16
_RESIDUAL_DB = 0.6


def code_gap_db(bits: ArrayLike, blocks: int) -> Reals:
    """The extra SNR that the real receiver needs for `bits` payload bits in `blocks` symbols."""
    bits = np.maximum(bits, 1.0)
    needed, ideal = (np.expm1(np.log(2) * count / blocks) for count in (bits + _CRC_BITS, bits))
    return 10 * np.log10(needed / ideal) + _RESIDUAL_DB
