"""The polar transform, and the reliability of the bit channels that it makes."""

import numpy as np

from relay_sdr.arrays import Bits, Reals

# A check node's Bhattacharyya parameter lies between the symmetric channel's (weight 0)
# and the erasure channel's (weight 1). Gaussian channels fall near this point.
_ERASURE_WEIGHT = 0.4
# Keeps products clear of subnormal numbers, which some libraries make the CPU flush to zero.
_FLOOR = 1e-70


def transform(bits: Bits) -> Bits:
    """Multiply the last axis by the Kronecker power of [[1, 0], [1, 1]]: its own inverse."""
    result = bits.copy()
    half = bits.shape[-1] // 2
    while half:
        pairs = result.reshape(-1, 2, half)
        pairs[:, 0] ^= pairs[:, 1]
        half //= 2
    return result


def polarize(bhattacharyya: Reals) -> Reals:
    """Estimate the input bits' Bhattacharyya parameters from the coded bits' (last axis).

    Both ends of a link must rank the inputs alike, so this uses only operations that IEEE 754
    rounds exactly: no exp, log, power or long sum.
    """
    result = np.maximum(bhattacharyya, _FLOOR)
    half = result.shape[-1] // 2
    while half:
        pairs = result.reshape(-1, 2, half)
        a, b = pairs[:, 0], pairs[:, 1]
        both = a * b
        symmetric = a * a + b * b - both * both
        erasure_excess = 2 * both * (1 - a) * (1 - b)
        pairs[:, 0] = np.sqrt(symmetric + _ERASURE_WEIGHT * erasure_excess)
        pairs[:, 1] = np.maximum(both, _FLOOR)
        half //= 2
    return result
