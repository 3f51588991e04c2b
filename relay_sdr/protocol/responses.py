"""A wideband link's responses, from the rounds that carry them to one table."""

import math
from collections.abc import Sequence

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.phy.ofdm_probe import SUBCARRIERS
from relay_sdr.protocol.signals import Estimates


def laid_out(rounds: Sequence[Estimates], rows: Sequence[int], shape: tuple[int, int]) -> Complexes:
    """The responses in a row for each block of air, with round i in frame `rows[i]`.

    `shape` is the number of frames and of blocks in each. A block without a gain is NaN. The
    values are scaled so that each has the noise of the round's gains.
    """
    table = np.full((*shape, SUBCARRIERS), np.nan, np.complex64)
    for round_, row in zip(rounds, rows, strict=True):
        if round_.responses.size != SUBCARRIERS * len(round_.gains):
            raise ValueError(f"`responses` must have {SUBCARRIERS} values for each gain")
        known = np.flatnonzero(np.isfinite(round_.gains))
        table[row, known] = round_.responses.reshape(-1, SUBCARRIERS)[known]
    table *= np.float32(1 / math.sqrt(SUBCARRIERS))
    return table.reshape(-1, SUBCARRIERS)
