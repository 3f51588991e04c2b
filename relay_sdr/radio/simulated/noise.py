"""Receiver noise, which takes most of the simulated air's time."""

import numpy as np

from relay_sdr.arrays import Complexes

_CHUNK_SAMPLES = 1 << 14  # Small enough for the work to stay in the processor's cache.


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
