"""Min-sum successive-cancellation decoding of one polar code, with or without a list.

NumPy's cost is per call, so the decoding tree stops at the largest subcodes that can be
decoded in one step. An LLR is ln P(0)/P(1). A path's cost is the sum of |LLR| over the bits
where it contradicts the LLR's sign.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from relay_sdr.arrays import Bits, Ints, Mask, Reals
from relay_sdr.phy.coding.polar import transform

_MAX_LISTED_BITS = 5
_MAX_CODEBOOK_ENTRIES = 4096
_WEAK_BITS = 6


@dataclass(frozen=True, slots=True)
class _Codebook:
    """A subcode with so few words that all are tried. `columns` is `words` transposed."""

    words: Mask
    columns: Reals


@dataclass(frozen=True, slots=True)
class _Dense:
    """A subcode of all words, or all of even parity: only the weakest bits are doubted."""

    even_parity: bool


@dataclass(frozen=True, slots=True)
class _Split:
    """The subcode of words (first ^ second, second)."""

    first: Tree
    second: Tree


Tree: TypeAlias = _Codebook | _Dense | _Split


def build_tree(information: Mask) -> Tree:
    """Plan the decoding of the code whose other inputs are frozen to zero."""
    return _subtree(information.tobytes())


def decode_single(tree: Tree, llrs: Reals) -> Mask:
    """Return the codeword that successive cancellation finds."""
    if isinstance(tree, _Split):
        half = len(llrs) // 2
        a, b = llrs[:half], llrs[half:]
        first = decode_single(tree.first, _xor_llrs(a, b))
        second = decode_single(tree.second, np.where(first, b - a, b + a))
        return np.concatenate((first ^ second, second))
    if isinstance(tree, _Codebook):
        return tree.words[llrs.dot(tree.columns).argmin()]
    word = llrs < 0
    if tree.even_parity and np.count_nonzero(word) % 2:
        word[np.abs(llrs).argmin()] ^= True
    return word


def decode_list(tree: Tree, llrs: Reals, costs: Reals, size: int) -> tuple[Mask, Reals, Ints]:
    """Extend paths, each a row of LLRs with a cost so far, and keep the `size` cheapest.

    Returns the survivors' codewords, their costs and the rows they grew from, in no order.
    """
    if isinstance(tree, _Codebook):
        zero_word = costs - np.minimum(llrs, 0).sum(axis=1)
        parents, choices, costs = _cheapest(zero_word[:, None] + llrs @ tree.columns, size)
        return tree.words[choices], costs, parents
    if isinstance(tree, _Dense):
        return _flip_weak_bits(llrs, costs, size, tree.even_parity)
    half = llrs.shape[1] // 2
    first, costs, parents = decode_list(
        tree.first, _xor_llrs(llrs[:, :half], llrs[:, half:]), costs, size
    )
    llrs = llrs[parents]
    a, b = llrs[:, :half], llrs[:, half:]
    second, costs, kept = decode_list(tree.second, np.where(first, b - a, b + a), costs, size)
    return np.concatenate((first[kept] ^ second, second), axis=1), costs, parents[kept]


def _xor_llrs(a: Reals, b: Reals) -> Reals:
    # sign(a) sign(b) min(|a|, |b|), in fewer calls.
    return np.maximum(np.minimum(a, b), -np.maximum(a, b))


def _flip_weak_bits(
    llrs: Reals, costs: Reals, size: int, even_parity: bool
) -> tuple[Mask, Reals, Ints]:
    words = llrs < 0
    strengths = np.abs(llrs)
    weak = strengths.argpartition(_WEAK_BITS - 1, axis=1)[:, :_WEAK_BITS]
    flips = _all_words(_WEAK_BITS)
    options = costs[:, None] + np.take_along_axis(strengths, weak, axis=1) @ flips.T
    if even_parity:
        options[words.sum(axis=1)[:, None] % 2 != flips.sum(axis=1) % 2] = np.inf
        size = min(size, options.size // 2)
    parents, choices, costs = _cheapest(options, size)
    words = words[parents]
    words[np.arange(len(words))[:, None], weak[parents]] ^= flips[choices].view(np.bool_)
    return words, costs, parents


def _cheapest(options: Reals, size: int) -> tuple[Ints, Ints, Reals]:
    """Return the rows, columns and values of the `size` smallest entries."""
    flat = options.ravel()
    kept = flat.argpartition(size - 1)[:size] if flat.size > size else np.arange(flat.size)
    rows, columns = np.divmod(kept, options.shape[1])
    return rows, columns, flat[kept]


@cache
def _all_words(length: int) -> Bits:
    return (np.arange(1 << length)[:, None] >> np.arange(length) & 1).astype(np.uint8)


# Codes of nearby payload lengths share almost all of their subtrees.
@lru_cache(maxsize=2048)
def _subtree(information: bytes) -> Tree:
    length, free = len(information), information.count(1)
    if free <= 1 or (free <= _MAX_LISTED_BITS and length << free <= _MAX_CODEBOOK_ENTRIES):
        inputs = np.zeros((1 << free, length), np.uint8)
        inputs[:, np.frombuffer(information, np.bool_)] = _all_words(free)
        words = transform(inputs)
        return _Codebook(words.view(np.bool_), words.T.astype(np.float64))
    if all(information[1:]):
        return _Dense(even_parity=not information[0])
    return _Split(_subtree(information[: length // 2]), _subtree(information[length // 2 :]))
