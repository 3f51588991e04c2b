"""Multi-level quantization: a unit normal sample falls into one of 2^m equally likely cells.

Cells are labelled 0, 1, 2... from the lowest, and bit j of the label is level j. Level 0 is the
finest, and each level that is known doubles the distance between the cells that remain.

A sample's grade is the information that the link's two ends share in it, in 32nds of a bit. It
sets m, and the noise that the other end allows for. Grade 0 leaves a sample out.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from relay_sdr.arrays import Bits, Ints, Reals
from relay_sdr.theory.multi_level import MOST_SAMPLE_BITS

GRADES_PER_BIT = 32
TOP_GRADE = round(GRADES_PER_BIT * MOST_SAMPLE_BITS)
# The finest levels are mostly noise and get disclosed. They cost nothing, and sharpen the rest.
_SPARE_LEVELS = 3.4
# The weight of an exponential tail. It keeps the nearer cell the likelier if the noise is worse
# than the grade says, where Gauss's tail would round to nothing.
_TAIL = 1e-6
_GRID = np.linspace(-5, 5, 1001)


def grades_of(correlation: Reals) -> Bits:
    """From the correlation between the two ends' samples."""
    information = -np.log2(np.maximum(1 - np.square(correlation), 1e-30)) / 2
    return np.minimum(np.rint(GRADES_PER_BIT * information), TOP_GRADE).astype(np.uint8)


def correlation_of(grades: Bits) -> Reals:
    return np.sqrt(1 - 4.0 ** (grades / -GRADES_PER_BIT))


def depths_of(grades: Bits) -> Ints:
    """m, the bits in each sample's label."""
    return np.ceil(grades / GRADES_PER_BIT + _SPARE_LEVELS).astype(np.int64)


def labels_of(samples: Reals, depths: Ints) -> Ints:
    cells = 1 << depths
    ranks = special.ndtr(samples.astype(np.float64))
    return np.minimum((ranks * cells).astype(np.int64), cells - 1)


def level_bits(labels: Ints, depths: Ints, level: int) -> Bits:
    """Of the samples that have this level."""
    return (labels[depths > level] >> level & 1).astype(np.uint8)


def all_bits(labels: Ints, depths: Ints) -> Bits:
    return np.concatenate([level_bits(labels, depths, level) for level in range(depths.max())])


def level_llrs(samples: Reals, correlation: Reals, labels: Ints, depths: Ints, level: int) -> Reals:
    """ln P(0)/P(1) for the other end's bits, given our samples and its labels below `level`."""
    llrs = np.empty(len(samples))
    for depth in np.unique(depths[depths > level]).tolist():
        chosen = depths == depth
        cells = labels[chosen] + (np.arange(1 << depth - level) << level)[:, np.newaxis]
        chances = _chances(samples[chosen], correlation[chosen], cells, depth)
        llrs[chosen] = np.log(chances[0::2].sum(axis=0) / chances[1::2].sum(axis=0))
    return llrs[depths > level]


def log_likelihood(samples: Reals, correlation: Reals, labels: Ints, depths: Ints) -> float:
    """Of the other end's labels, given our samples."""
    return float(np.log(_chances(samples, correlation, labels, depths)).sum())


class LevelQuality(NamedTuple):
    """Of one level's bit at the other end, given the levels below."""

    entropy: Reals
    bhattacharyya: Reals


def level_quality(grades: Bits, level: int) -> LevelQuality:
    """For each sample that has this level."""
    distinct, places = np.unique(grades[depths_of(grades) > level], return_inverse=True)
    table = np.array([_qualities(grade)[level] for grade in distinct.tolist()])
    return LevelQuality(*table[places].T)


@cache
def _qualities(grade: int) -> list[tuple[float, float]]:
    grades = np.array(grade, np.uint8)
    depth = int(depths_of(grades))
    joint = _chances(_GRID, correlation_of(grades), np.arange(1 << depth)[:, np.newaxis], depth)
    joint *= np.exp(-(_GRID**2) / 2)
    joint /= joint.sum()
    qualities: list[tuple[float, float]] = []
    while len(joint) > 1:
        zero, one = np.split(joint, 2)
        nats = special.entr(joint).sum() - special.entr(zero + one).sum()
        qualities.insert(0, (nats / np.log(2), 2 * np.sqrt(zero * one).sum()))
        joint = zero + one
    return qualities


def _chances(samples: Reals, correlation: Reals, cells: Ints, depths: Ints | int) -> Reals:
    """That the other end's sample lies in each of `cells`."""
    guess, doubt = correlation * samples, np.sqrt(1 - correlation**2)
    edges = _edges()
    step = len(edges) - 1 >> depths
    low, high = ((edges[end * step] - guess) / doubt for end in (cells, cells + 1))
    distance = np.clip(np.maximum(low, -high), 0, 500)
    return special.ndtr(high) - special.ndtr(low) + _TAIL * np.exp(-distance)


@cache
def _edges() -> Reals:
    return special.ndtri(np.linspace(0, 1, 1 + (1 << int(depths_of(np.array(TOP_GRADE))))))
