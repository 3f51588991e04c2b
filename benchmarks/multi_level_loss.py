"""What one link loses of the information in a sample, against what theory/multi_level.py holds.

After a change to the quantizer, its code or its ledger, copy these values into MEASURED_LOSS.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from relay_sdr.theory.multi_level import MEASURED_LOSS, POOL_CHARGES, pool_rounds
from tests.support.links import BLOCKS, rician, run_pooled_reciprocal

_POOLS = 6
_TOLERANCE = 0.03


def measure() -> Iterator[Figure]:
    rng, rounds = np.random.default_rng(1), _POOLS * pool_rounds(2 * BLOCKS)
    for shared, held in zip(*MEASURED_LOSS, strict=True):
        noise = (1 - 4**-shared) ** -0.5 - 1
        link = run_pooled_reciprocal(rng, rician(rng, rounds, los=0), noise=noise)
        loss = shared - (link.lengths.sum() + _POOLS * POOL_CHARGES) / (2 * BLOCKS * rounds)
        name = f"{shared} bits shared in a sample: bits lost"
        yield Figure(name, loss, held - _TOLERANCE, held + _TOLERANCE)
