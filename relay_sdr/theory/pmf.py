"""Probability mass functions on the integers, without their negligible tails."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from relay_sdr.arrays import Ints, Reals

# Relative to the peak. It has to stay above the rounding noise of an FFT.
_NEGLIGIBLE = 1e-13
_DIRECT_CONVOLUTION_PRODUCTS = 400_000


@dataclass(frozen=True, eq=False)
class Pmf:
    """``probabilities[i]`` is the probability of the value ``start + i``."""

    start: int
    probabilities: Reals

    @property
    def stop(self) -> int:
        """One past the largest value."""
        return self.start + len(self.probabilities)

    @property
    def values(self) -> Ints:
        return np.arange(self.start, self.stop)

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    @property
    def variance(self) -> float:
        return float(self.probabilities @ (self.values - self.mean) ** 2)


def trimmed(start: int, masses: Reals) -> Pmf:
    kept = (masses > _NEGLIGIBLE * masses.max()).nonzero()[0]
    masses = np.maximum(masses[kept[0] : kept[-1] + 1], 0)
    return Pmf(start + int(kept[0]), masses / masses.sum())


def binomial(trials: int, probability: float) -> Pmf:
    hits = np.arange(trials + 1)
    misses = trials - hits
    log_masses = special.xlogy(hits, probability) + special.xlog1py(misses, -probability)
    log_masses -= special.gammaln(hits + 1) + special.gammaln(misses + 1)
    return trimmed(0, np.exp(log_masses - log_masses.max()))


def convolve(first: Reals, second: Reals) -> Reals:
    if len(first) * len(second) <= _DIRECT_CONVOLUTION_PRODUCTS:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length]


def added(first: Pmf, second: Pmf) -> Pmf:
    """X + Y, for independent X and Y."""
    return trimmed(first.start + second.start, convolve(first.probabilities, second.probabilities))


def negated(pmf: Pmf) -> Pmf:
    return Pmf(-(pmf.stop - 1), pmf.probabilities[::-1].copy())


def capped(pmf: Pmf, limit: int | None) -> Pmf:
    """min(X, limit), where None is no limit."""
    if limit is None or pmf.stop - 1 <= limit:
        return pmf
    below = max(limit - pmf.start, 0)
    masses = np.append(pmf.probabilities[:below], pmf.probabilities[below:].sum())
    return Pmf(limit - below, masses)


def halved(pmf: Pmf) -> Pmf:
    """X / 2, with each odd value shared between its neighbours so that the mean is kept."""
    masses = np.convolve(pmf.probabilities, [0.5, 1.0, 0.5])
    first_even = (pmf.start - 1) % 2
    return trimmed((pmf.start - 1 + first_even) // 2, masses[first_even::2])


def distance(first: Pmf, second: Pmf) -> float:
    """The summed absolute difference, or inf if the two cover different values."""
    if (first.start, first.stop) != (second.start, second.stop):
        return np.inf
    return float(np.abs(first.probabilities - second.probabilities).sum())
