"""The broadcast's outage at the reference point, more finely than 2,000 rounds can tell it."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.harness import Figure
from tests.support.waterfall import is_lost

_LOS, _SNR, _BLOCKS, _BITS = 0.2, 0.4 * 100, 100, 113.93
_BOUND = 0.0292  # the finite-blocklength outage
# The gains are spread evenly over the deepest fifth of the fades. Stronger ones do not fail.
_DEEPEST, _TRIALS = 0.2, 20_000


def measure() -> Iterator[Figure]:
    rng, deviation = np.random.default_rng(1), np.sqrt((1 - _LOS) / 2)
    ranks = _DEEPEST * (np.arange(_TRIALS) + 0.5) / _TRIALS
    gains = np.sqrt(_SNR) * stats.rice.ppf(ranks, np.sqrt(_LOS) / deviation, scale=deviation)
    lengths = rng.binomial(2 * _BLOCKS, _BITS / (2 * _BLOCKS), _TRIALS).tolist()
    lost = [is_lost(bits, _BLOCKS, gain, rng) for bits, gain in zip(lengths, gains, strict=True)]
    outage = _DEEPEST * np.mean(lost)
    yield Figure("outage", outage, most=0.041)
    yield Figure("times the finite-blocklength outage", outage / _BOUND, 1, 1.4)
    yield Figure(
        "lost among the strongest tenth of those fades", sum(lost[-_TRIALS // 10 :]), most=0
    )
