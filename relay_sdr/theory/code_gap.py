"""How far the broadcast's real code and pilots fall short of the normal approximation."""

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Reals

MEASURED_GAPS = {
    16: (
        (1, 2, 4, 8, 15, 24, 39, 61, 76, 96, 112),
        (7.12, 5.92, 4.83, 3.46, 2.87, 2.63, 2.09, 2.28, 2.31, 2.38, 3.27),
    ),
    40: (
        (1, 2, 5, 12, 27, 46, 80, 139, 182, 240, 280),
        (6.85, 5.67, 3.8, 2.52, 1.65, 1.57, 1.37, 1.46, 1.45, 1.53, 1.92),
    ),
    100: (
        (1, 3, 7, 18, 46, 88, 167, 316, 436, 600, 700),
        (7.11, 5.22, 3.41, 2.08, 1.16, 0.97, 1.14, 1.13, 1.11, 1.26, 1.63),
    ),
    400: (
        (1, 3, 10, 33, 107, 232, 506, 1102, 1626, 2400, 2800),
        (8.97, 6.16, 3.68, 1.82, 1.12, 0.89, 0.97, 1.23, 1.19, 1.23, 1.6),
    ),
    2000: (
        (1, 4, 17, 68, 280, 717, 1834, 4691, 7503, 12000, 14000),
        (10.91, 7.4, 4.6, 2.31, 1.21, 0.99, 0.88, 1.15, 1.11, 1.21, 1.59),
    ),
}
"""For each L, payload bits and the gap in dB at each, from benchmarks/code_gap.py.

Short payloads pay for the CRC, and for a channel estimate made at a low SNR.
"""

_LOG_BLOCKS = np.log(list(MEASURED_GAPS))
# Lengths of L and L' count as alike when they are the same power of 6L and 6L'.
_TOP_RATE = 6


def code_gap_db(bits: ArrayLike, blocks: int) -> Reals:
    """The extra SNR that the real receiver needs for `bits` payload bits in `blocks` symbols.

    Beyond the measured lengths, the nearest measurement stands.
    """
    power = np.log(np.maximum(bits, 1.0)) / np.log(_TOP_RATE * blocks)
    gap = np.zeros(power.shape)
    for measured_blocks, (lengths, gaps) in MEASURED_GAPS.items():
        weight = np.interp(
            np.log(blocks), _LOG_BLOCKS, np.equal(list(MEASURED_GAPS), measured_blocks)
        )
        if weight:
            gap += weight * np.interp(
                power * np.log(_TOP_RATE * measured_blocks), np.log(lengths), gaps
            )
    return gap[()]
