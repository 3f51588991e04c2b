"""Sharpens guesses with the parities that reconciliation disclosed, by belief propagation."""

from collections.abc import Sequence

import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.keying.cascade import KnownBlocks

_SWEEPS = 8
_ALMOST_ONE = 1 - 1e-12


def with_parities(odds: Reals, shuffles: Sequence[KnownBlocks]) -> Reals:
    """`odds` are log P(1)/P(0). The blocks of one shuffle are disjoint, so they update at once."""
    odds = odds.astype(np.float64)
    advice = [np.zeros(len(shuffle.order)) for shuffle in shuffles]
    for _ in range(_SWEEPS):
        for (order, starts, parities), given in zip(shuffles, advice, strict=True):
            own = odds[order] - given
            lengths = np.diff(starts, append=len(order))
            sureness = np.log(np.clip(np.tanh(np.abs(own) / 2), 1e-30, _ALMOST_ONE))
            others = np.add.reduceat(sureness, starts).repeat(lengths) - sureness
            odd = (np.add.reduceat(own > 0, starts, dtype=np.int64) + parities) % 2
            is_one = odd.repeat(lengths) ^ (own > 0)
            given[:] = np.where(is_one, 2, -2) * np.arctanh(np.minimum(np.exp(others), _ALMOST_ONE))
            odds[order] = own + given
    return odds
