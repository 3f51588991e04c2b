"""Random numbers: from the operating system, or from a seed for a reproducible run."""

import hashlib
import os

import numpy as np

from relay_sdr.arrays import Bits, Complexes


class Randomness:
    """One independent stream for each `label`. With no seed, every byte comes from the OS."""

    def __init__(self, seed: int | None, label: str) -> None:
        self._prefix = None if seed is None else f"{seed}/{label}/"
        self._draws = 0

    def branch(self, label: object) -> "Randomness":
        """Another independent stream, whatever has been drawn from this one."""
        other = Randomness(None, "")
        other._prefix = self._prefix and f"{self._prefix}{label}/"
        return other

    def read(self, count: int) -> bytes:
        if self._prefix is None:
            return os.urandom(count)
        self._draws += 1
        return hashlib.shake_128(f"{self._prefix}{self._draws}".encode()).digest(count)

    def integer(self, bits: int = 63) -> int:
        return int.from_bytes(self.read((bits + 7) // 8)) % (1 << bits)

    def bits(self, count: int) -> Bits:
        return np.unpackbits(np.frombuffer(self.read((count + 7) // 8), np.uint8), count=count)

    def gaussians(self, count: int) -> Complexes:
        """Circular complex normal samples of unit variance."""
        words = np.frombuffer(self.read(16 * count), "<u8").reshape(2, count)
        uniform = ((words >> np.uint64(11)) + 0.5) * 2.0**-53
        return np.sqrt(-np.log(uniform[0])) * np.exp(2j * np.pi * uniform[1])

    def generator(self) -> np.random.Generator:
        """A fast generator for bulk noise. Not for secrets."""
        return np.random.Generator(np.random.SFC64(self.integer(192)))
