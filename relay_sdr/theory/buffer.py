"""The relay's buffer as a Markov chain, and the mean length of the broadcast.

Each round, N_AR and N_BR are independent binomials over 2L samples, and D = N_AR - N_BR. If the
buffer holds D bits or more, it changes by -D and N_XOR = N_AR. Otherwise it is left alone and
N_XOR = N_BR, a shortfall of D bits. Through round `switch_on` the buffer only grows.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Reals
from relay_sdr.errors import InputError
from relay_sdr.theory import pmf
from relay_sdr.theory._checks import whole, within
from relay_sdr.theory.pmf import Pmf

_SCHEMES = ("min", "buffer", "optimal")
_EMPTY = Pmf(0, np.ones(1))
# The change in the buffer's PMF over one step, below which it counts as stationary.
_SETTLED = 1e-8
# The stride doubles after this many strides since switch-on, or once the PMF has this many bins.
_STRIDES_PER_DOUBLING = 1024
_MOST_BINS = 8192
# Bins are merged only while a step's variance, in bins², dwarfs what merging adds to it.
_COARSE_VARIANCE = 200.0


def difference_pmf(consensus_a: float, consensus_b: float, blocks: int) -> Pmf:
    """The PMF of D = N_AR - N_BR, given each link's consensus probability."""
    samples = 2 * whole("blocks", blocks, 1)
    bits_a = pmf.binomial(samples, float(within("consensus_a", consensus_a, 0, 1)))
    bits_b = pmf.binomial(samples, float(within("consensus_b", consensus_b, 0, 1)))
    return pmf.added(bits_a, pmf.negated(bits_b))


def buffer_pmf(
    consensus_a: float,
    consensus_b: float,
    blocks: int,
    rounds: int,
    switch_on: int = 0,
    capacity_bits: int | None = None,
) -> Pmf:
    """The PMF of B(m), in bits, after m = `rounds` rounds. Its cost grows as m to the 1.5."""
    _check_schedule(rounds, switch_on, capacity_bits)
    difference = difference_pmf(consensus_a, consensus_b, blocks)
    buffer = _filled(difference, min(rounds, switch_on), capacity_bits)
    walk = _Walk(difference, capacity_bits)
    for _ in range(rounds - switch_on):
        buffer, previous = walk.step(buffer), buffer
        if walk.has_settled(previous, buffer):
            break
    return buffer


def expected_xor_bits(
    consensus_a: ArrayLike,
    consensus_b: ArrayLike,
    blocks: int,
    rounds: int,
    scheme: str,
    switch_on: int = 0,
    capacity_bits: int | None = None,
) -> Reals:
    """E[N_XOR(m)] for m = 1..`rounds`, along a last axis added to the consensus probabilities'.

    B is the link whose surplus fills the buffer. `switch_on` and `capacity_bits` (None for no
    limit) affect only the "buffer" scheme. That scheme is followed round by round at first,
    and in ever longer strides once the buffer's PMF is smooth, so the cost grows as log(rounds).
    """
    if scheme not in _SCHEMES:
        raise InputError(f"scheme must be one of {', '.join(_SCHEMES)}, not {scheme!r}")
    _check_schedule(rounds, switch_on, capacity_bits)
    links_a, links_b = np.broadcast_arrays(consensus_a, consensus_b)
    expected = np.empty((*links_a.shape, rounds))
    for point in np.ndindex(links_a.shape):
        difference = difference_pmf(links_a[point], links_b[point], blocks)
        shortfall = np.zeros(rounds)
        if scheme != "optimal":
            shortfall[:] = _Walk(difference, None).shortfall(_EMPTY)
        if scheme == "buffer" and switch_on < rounds:
            buffer = _filled(difference, switch_on, capacity_bits)
            walk = _Walk(difference, capacity_bits)
            shortfall[switch_on:] = _shortfalls(walk, buffer, rounds - switch_on)
        expected[point] = np.maximum(2 * blocks * links_a[point] - shortfall, 0)
    return expected


class _Walk:
    """One step of the chain, for a buffer that is switched on."""

    def __init__(self, difference: Pmf, capacity: int | None) -> None:
        self.difference = difference
        self.capacity = capacity
        self.drain = difference.mean
        self.variance = difference.variance
        self._change = pmf.negated(difference)
        # P(D > b) and E[D; D > b], for each level b at which they are not zero.
        masses = np.zeros(max(difference.stop, 1))
        masses[max(difference.start, 0) : max(difference.stop, 0)] = difference.probabilities[
            max(-difference.start, 0) :
        ]
        self._refusal = np.cumsum(masses[:0:-1])[::-1]
        self._shortfall = np.cumsum((masses * np.arange(len(masses)))[:0:-1])[::-1]

    def shortfall(self, buffer: Pmf) -> float:
        """E[N_AR - N_XOR] in a step that starts with `buffer`."""
        by_level = self._shortfall[buffer.start : buffer.stop]
        return float(by_level @ buffer.probabilities[: len(by_level)])

    def step(self, buffer: Pmf) -> Pmf:
        moved = pmf.convolve(buffer.probabilities, self._change.probabilities)
        moved_start = buffer.start + self._change.start
        # A draw that would overdraw the buffer leaves it where it was.
        moved, moved_start = moved[max(-moved_start, 0) :], max(moved_start, 0)
        refusal = self._refusal[buffer.start : buffer.stop]
        if not len(refusal):
            return pmf.capped(pmf.trimmed(moved_start, moved), self.capacity)
        masses = np.zeros(max(moved_start + len(moved), buffer.stop))
        masses[moved_start : moved_start + len(moved)] = moved
        masses[buffer.start : buffer.start + len(refusal)] += (
            refusal * buffer.probabilities[: len(refusal)]
        )
        return pmf.capped(pmf.trimmed(0, masses), self.capacity)

    def has_settled(self, previous: Pmf, buffer: Pmf) -> bool:
        return pmf.distance(previous, buffer) <= _SETTLED * min(self.variance, 1)

    def cannot_run_dry(self, buffer: Pmf, steps: float) -> bool:
        deepest_fall = max(self.drain, 0) * steps + 8 * math.sqrt(self.variance * steps)
        return buffer.start >= deepest_fall + len(self._refusal)


def _shortfalls(walk: _Walk, buffer: Pmf, rounds: int) -> Reals:
    """E[N_AR - N_XOR] in each of the first `rounds` rounds after switch-on.

    With equal links the buffer spreads for ever, so waiting for it to settle is not enough. But
    a walk that has spread widely is close to a diffusion, which a step of `stride` rounds on a
    grid of `bin` bits follows as well as single rounds do.
    """
    capacity_bits = walk.capacity
    stride = bin = 1
    elapsed = 0
    times: list[float] = []
    shortfalls: list[float] = []
    while not times or times[-1] < rounds - 1:
        times.append(elapsed + (stride - 1) / 2)
        shortfalls.append(walk.shortfall(buffer) * bin / stride)
        if walk.cannot_run_dry(buffer, max(rounds - elapsed, 0) / stride):
            break
        buffer, previous = walk.step(buffer), buffer
        if walk.has_settled(previous, buffer):
            break
        elapsed += stride
        if elapsed >= _STRIDES_PER_DOUBLING * stride or len(buffer.probabilities) > _MOST_BINS:
            stride *= 2
            difference = pmf.added(walk.difference, walk.difference)
            while difference.variance > _COARSE_VARIANCE:
                bin *= 2
                difference, buffer = pmf.halved(difference), pmf.halved(buffer)
            capacity = None if capacity_bits is None else round(capacity_bits / bin)
            walk = _Walk(difference, capacity)
    return np.interp(np.arange(rounds), times, shortfalls)


def _filled(difference: Pmf, rounds: int, capacity_bits: int | None) -> Pmf:
    """The buffer after `rounds` rounds of only growing, by repeated doubling."""
    surplus = pmf.negated(pmf.capped(difference, 0))
    buffer = _EMPTY
    for digit in f"{rounds:b}":
        buffer = pmf.added(buffer, buffer)
        if digit == "1":
            buffer = pmf.added(buffer, surplus)
        buffer = pmf.capped(buffer, capacity_bits)
    return buffer


def _check_schedule(rounds: int, switch_on: int, capacity_bits: int | None) -> None:
    whole("rounds", rounds, 0)
    whole("switch_on", switch_on, 0)
    if capacity_bits is not None:
        whole("capacity_bits", capacity_bits, 0)
