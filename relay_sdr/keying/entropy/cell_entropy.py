"""The ledger of one link's multi-level labels. docs/multi-level.md derives each line."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from relay_sdr.arrays import Bits, Ints, Reals
from relay_sdr.keying import cells
from relay_sdr.keying.entropy.ledger import Ledger
from relay_sdr.keying.statistics.pool import CHANCE_SHORTFALL, pool_entropy

# The Rényi orders to choose from, less 1. Low ones suit a strong eavesdropper or a large pool.
_EXCESSES = 0.5 ** np.arange(6)
_CONFIDENCE_ERRORS = float(special.ndtri(0.99))
_COARSE_DEPTH = 2
# Bits that reconciling a sample costs beyond the ideal, at the least.
_LEAST_WASTE = 0.02


def renyi_cost(known: Reals, excess: float) -> Reals:
    """The most bits of Rényi entropy, of order 1 + `excess`, that a label can lose.

    She can predict the share `known` of a normal sample's variance. This is the divergence of
    the pair from independence, which no quantizer can raise.
    """
    known = np.minimum(known, 1 - 1e-12, dtype=np.float64)
    return -(np.log2(1 - known) + np.log2(1 - excess**2 * known) / excess) / 2


def worthwhile_grades(correlation: Reals, known: Reals) -> Bits:
    """Grade 0 for each sample that would cost more than it brings."""
    grades = cells.grades_of(correlation)
    costs = renyi_cost(known, _EXCESSES[2]) + _LEAST_WASTE
    return np.where(grades / cells.GRADES_PER_BIT > costs, grades, 0).astype(np.uint8)


class LabelEntropy(NamedTuple):
    label_bits: int
    modelled_bits: float
    tested_bits: float
    level_bits: int

    @classmethod
    def of(
        cls, labels: Ints, depths: Ints, known: Reals, groups: Ints, level_bits: int
    ) -> "LabelEntropy":
        """`groups` numbers the samples' rounds, with I even and Q odd."""
        total = int(depths.sum())
        # Min-entropy falls s/excess short of Rényi entropy with probability 2**-s. The ledger
        # takes off the s that it would for collision entropy.
        overheard = min(
            float(renyi_cost(known, excess).sum()) + level_bits * (1 / excess - 1)
            for excess in _EXCESSES.tolist()
        )
        coarse = np.full_like(depths, _COARSE_DEPTH)
        uneven = unevenness(labels, depths, groups % 2)
        uneven += unevenness(labels >> depths - coarse, coarse, groups)
        signs = (labels >> depths - 1).astype(np.uint8)
        # The result is made public, and unlike the rest of the model it depends on the labels.
        modelled = total - overheard - uneven - total.bit_length()
        return cls(total, modelled, _tested_bits(signs, total), level_bits)

    def ledger(self, disclosed_bits: int) -> Ledger:
        return Ledger.draw_up(
            self.label_bits, self.modelled_bits, self.tested_bits, disclosed_bits, self.level_bits
        )


def _tested_bits(signs: Bits, label_bits: int) -> float:
    """Whoever can guess a share of the signs is taken to guess as much of every finer level."""
    shortfall = len(signs) - pool_entropy(signs)
    proven = max(shortfall - CHANCE_SHORTFALL * math.sqrt(len(signs)), 0.0) / len(signs)
    return label_bits - shortfall - proven * (label_bits - len(signs))


def unevenness(labels: Ints, depths: Ints, groups: Ints) -> float:
    """A 99% upper bound on the collision entropy, in bits, that unequal cells cost the labels.

    The cells are equally likely only if the samples are normal, with the mean and the variance
    that the node believes. This is Pearson's χ² within each group and depth.
    """
    _, first, members, sizes = np.unique(
        groups * 16 + depths, return_index=True, return_inverse=True, return_counts=True
    )
    occupied, counts = np.unique(members << 16 | labels, return_counts=True)
    matches = np.bincount(occupied >> 16, counts * (counts - 1))
    choices, others = 2.0 ** depths[first], np.maximum(sizes - 1, 1)
    paired = sizes > 1
    excess = (choices * matches / others - sizes) @ paired
    variance = (2 * (choices - 1) * sizes / others) @ paired
    bound = max(excess + _CONFIDENCE_ERRORS * math.sqrt(variance), 0.0)
    return len(labels) * math.log2(1 + bound / len(labels))
