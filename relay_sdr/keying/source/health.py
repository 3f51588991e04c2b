"""Signs that a link's samples are not fresh, shared randomness. Each one stops its key bits."""

import math
from typing import Literal, TypeAlias

import numpy as np

from relay_sdr.arrays import Mask, Samples
from relay_sdr.keying.source.fading_model import FadingModel, power

Ailment: TypeAlias = Literal[
    "static",
    "stuck",
    "clipped",
    "periodic",
    "repeated",
    "predictable",
    "alike",
    "unsteady",
    "not reciprocal",
]

EXPLANATIONS: dict[Ailment, str] = {
    "static": "the channel hardly fades, so it has no randomness to make a key from",
    "stuck": "the receiver is stuck: it repeats its readings or has no noise",
    "clipped": "the receiver clips, so lower its gain",
    "periodic": "the channel repeats a pattern that others could predict, as a fan would cause",
    "repeated": (
        "the channel comes again as it was earlier, as on a lap that is driven twice, and what "
        "has been used once is no new secret"
    ),
    "alike": (
        "the two links fade alike, so the XOR of their keys would give both away. Move A and B "
        "further apart"
    ),
    "predictable": (
        "the channel moves, but its past foretells its future, as when a fan turns or only a few "
        "things scatter"
    ),
    "unsteady": (
        "the phase between its radios will not hold still, so one is off the shared reference. "
        'Check the 10 MHz cables, or give sync.mode = "free"'
    ),
    "not reciprocal": "the two ends do not see the same channel",
}

MOST_CLIPPED = 0.1
"""The share of a round's probes that may reach full scale."""

_LEAST_FADING = 0.25  # of the noise, in variance
_CLEAR_SIGNAL = 3.0  # times the noise, in power
_PLAIN_SIGNAL = 10.0
_EVIDENCE_ERRORS = 10.0


def is_stuck(samples: Samples, last_round: Samples | None) -> bool:
    """Noise makes two equal estimates all but impossible."""
    if last_round is not None and np.array_equal(samples, last_round):
        return True
    return 2 * len(set(samples.tolist())) <= len(samples)


def is_static(model: FadingModel) -> bool:
    """Judged by magnitude. A phase that moves alone is the oscillators', which anyone can hear."""
    if not np.iscomplexobj(model.history):
        levels, noise = model.history, model.noise
    else:
        levels, noise = np.abs(model.history), model.noise / 2
    clear = levels.mean() ** 2 > _CLEAR_SIGNAL * 2 * noise
    return bool(clear and levels.var() <= (1 + _LEAST_FADING) * noise)


def missing_share(model: FadingModel) -> float:
    """The share of the probes that hold only noise, beyond those that deep fades explain.

    Near zero, fading's power is spread evenly. Probes that were never sent pile up there.
    """
    noise = model.noise if np.iscomplexobj(model.history) else 2 * model.noise
    powers = power(model.history) / noise
    if not powers.mean() > _PLAIN_SIGNAL:
        return 0.0
    faintest = np.count_nonzero(powers < 2)
    next_faintest = np.count_nonzero(powers < 4) - faintest
    # Noise alone puts 86% of its powers in the first bin, and 12% in the second.
    excess = faintest - next_faintest - 4 * math.sqrt(model.slowness * (next_faintest + 1))
    return float(max(excess, 0) / (0.75 * len(powers)))


class ReciprocityTest:
    """Two ends that see one channel keep the same samples more often than chance would have it."""

    def __init__(self) -> None:
        self.reciprocity: float | None = None
        """1 if they agree as often as they should, 0 if by chance. None until it can be told."""
        self._seen = self._due = self._variance = 0.0

    @property
    def failed(self) -> bool:
        return self.reciprocity is not None and self.reciprocity < 0.5

    def update(self, ours: Mask, theirs: Mask, expected: float, chance: float) -> None:
        """`expected` and `chance` are P(they keep | we keep), with and without reciprocity."""
        # The smaller count, so that blocks which one end lost are not held against the link.
        count = min(np.count_nonzero(ours), np.count_nonzero(theirs))
        self._seen += np.count_nonzero(ours & theirs) - chance * count
        self._due += (expected - chance) * count
        self._variance += chance * (1 - chance) * count + expected * (1 - expected) * count
        if self._due > _EVIDENCE_ERRORS * math.sqrt(self._variance) > 0:
            self.reciprocity = self._seen / self._due
            self._seen = self._due = self._variance = 0.0


def too_many_errors(wrong_bits: int, bits: int, mismatch: float) -> bool:
    """Far more than two links that each meet `mismatch` would leave in a pool."""
    return wrong_bits > (0.05 + 4 * mismatch) * bits
