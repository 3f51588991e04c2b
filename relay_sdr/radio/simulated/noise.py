"""Receiver noise, drawn fast."""

import math
from functools import cache, lru_cache

import numpy as np

from relay_sdr.arrays import Complexes

_CHUNK_SAMPLES = 1 << 14  # Small enough for the work to stay in the processor's cache.
_LOUDEST_NOISE = 0.05  # of full scale, in power
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def complex_noise(generator: np.random.Generator, count: int, variance: float) -> Complexes:
    """Circular normal samples, by the Box-Muller method.

    In single precision that is three times as fast as `standard_normal`. It ends the tails at
    6.7 standard deviations, which true noise exceeds once in 4e10 values.
    """
    noise = np.empty(count, np.complex64)
    for first in range(0, count, _CHUNK_SAMPLES):
        part = noise[first : first + _CHUNK_SAMPLES]
        words = generator.bit_generator.random_raw(len(part)).view(np.int32).reshape(2, -1)
        radius, angle = words.astype(np.float32)
        np.abs(radius, out=radius)
        radius += np.float32(0.5)
        radius *= np.float32(2.0**-31)
        np.log(radius, out=radius)
        radius *= np.float32(-variance)
        np.sqrt(radius, out=radius)
        angle *= np.float32(np.pi * 2.0**-31)
        # The two are independent, so they need not share a sample. Contiguous writes are faster.
        cosines, sines = part.view(np.float32).reshape(2, -1)
        np.multiply(radius, np.cos(angle, out=cosines), out=cosines)
        np.multiply(radius, np.sin(angle, out=sines), out=sines)
    return noise


def tabled_noise(generator: np.random.Generator, count: int, variance: float) -> Complexes:
    """Independent draws from 65,536 normal values, as GNU Radio's `channel_model` draws from 8,192.

    That is three times as fast again. One sample's power ends at 10 times the mean, but a
    receiver's filters sum 32 samples or more, which brings back the tails.
    """
    noise, table = np.empty(count, np.complex64), _table(variance)
    for first in range(0, count, _CHUNK_SAMPLES):
        part = noise[first : first + _CHUNK_SAMPLES]
        places = generator.bit_generator.random_raw(-(-len(part) // 4)).view(np.uint16)
        # `take` is slow to widen the places by itself, and its default mode would copy.
        table.take(places[: len(part)].astype(np.intp), out=part, mode="wrap")
    return noise


def keep_from_clipping(stream: Complexes, noise: float) -> None:
    """Turn a stream down, in place, if noise of this variance alone would reach full scale."""
    if noise > _LOUDEST_NOISE:
        stream *= np.float32(math.sqrt(_LOUDEST_NOISE / noise))


class NoiseStream:
    """Endless receiver noise, which does not depend on the pieces in which it is taken."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator
        self._rest: Complexes = np.zeros(0, np.complex64)

    def fill(self, output: Complexes, variance: float) -> None:
        """Overwrite `output` with the next samples, scaled to this variance."""
        if (chunks := -((len(self._rest) - len(output)) // _CHUNK_SAMPLES)) > 0:
            fresh = complex_noise(self._generator, chunks * _CHUNK_SAMPLES, 1.0)
            self._rest = np.concatenate([self._rest, fresh])
        np.multiply(self._rest[: len(output)], np.float32(math.sqrt(variance)), out=output)
        self._rest = self._rest[len(output) :]


@lru_cache(maxsize=1)
def _table(variance: float) -> Complexes:
    return _unit_table() * np.float32(math.sqrt(variance))


@cache
def _unit_table() -> Complexes:
    """Quantiles of the power on a spiral, in four turned copies, so its moments are circular."""
    steps = np.arange(1 << 14)
    powers = -np.log((steps + 0.5) / len(steps))
    spiral = np.sqrt(powers / powers.mean()) * np.exp(0.5j * np.pi * _GOLDEN_RATIO * steps)
    return np.outer([1, 1j, -1, -1j], spiral).astype(np.complex64).ravel()
