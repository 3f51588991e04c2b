"""Practical key generation: what a round yields and loses, and the best β for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relay_sdr.arrays import Reals
from relay_sdr.theory._checks import whole, within
from relay_sdr.theory.code_gap import code_gap_db
from relay_sdr.theory.outage import finite_outage
from relay_sdr.theory.quantizer import consensus_probability, guard_band, probe_correlation

# Gauss-Hermite rule over the broadcast's length.
_DEVIATIONS = np.array([-np.sqrt(3), 0, np.sqrt(3)])
_WEIGHTS = np.array([1, 4, 1]) / 6
# β is searched on the scale of log(β / (1 - β)), from 0.001 to 0.999.
_COARSE_GRID = np.linspace(-1, 1, 25) * special.logit(0.999)
_REFINEMENT = 13
# A β that gives fewer bits a round meets an outage limit only by sending nothing.
_LEAST_BITS = 1.0


class Lengths(NamedTuple):
    """N_XOR in bits, over the rounds in which there is a broadcast."""

    mean: Reals
    deviation: Reals
    share: Reals
    """Of all rounds, those that have a broadcast."""


class Forecast(NamedTuple):
    bits: Reals
    """E[N_XOR]."""
    outage: Reals
    """The share of broadcasts that are lost."""
    delivered: Reals
    """Bits per round that reach the receiver."""


class Optimum(NamedTuple):
    beta: float
    limit_met: bool = True


@dataclass(frozen=True)
class TwoLevel:
    """The lengths that two-level quantization gives on equal links, in the long run."""

    blocks: int
    mismatch: float
    scheme: str
    samples_per_block: int = 2

    def __call__(self, correlation: Reals) -> Lengths:
        consensus = consensus_probability(correlation, guard_band(correlation, self.mismatch))
        samples = self.samples_per_block * whole("blocks", self.blocks, 1)
        counts = np.arange(samples + 1)
        rest = samples - counts
        chance = np.asarray(consensus)[..., None]
        log_masses = special.xlogy(counts, chance) + special.xlog1py(rest, -chance)
        log_masses -= special.gammaln(counts + 1) + special.gammaln(rest + 1)
        masses = np.exp(log_masses + special.gammaln(samples + 1))
        # P(N >= n) for n >= 1. A buffer's shortfall fades, so it counts as the optimal scheme.
        at_least = np.cumsum(masses[..., :0:-1], axis=-1)[..., ::-1]
        if self.scheme == "min":
            at_least = at_least**2
        share = at_least[..., 0]
        at_least = at_least / np.maximum(share, 1e-300)[..., None]
        mean = np.maximum(at_least.sum(-1), 1)
        variance = at_least @ (2.0 * counts[1:] - 1) - mean**2
        return Lengths(mean, np.sqrt(np.maximum(variance, 0)), np.minimum(share, 1))


@dataclass(frozen=True)
class Practical:
    """A quantizer and a code of `blocks` symbols."""

    lengths: Callable[[Reals], Lengths]
    """From the probes' correlation. Another quantizer needs only its own such function."""
    blocks: int
    real_code: bool = True
    """False is the paper's analysis: a code at the bound, and every broadcast of mean length."""
    correlation: Callable[[ArrayLike, ArrayLike, ArrayLike], Reals] = probe_correlation
    """From the LOS share, the SNR in dB and β."""

    def forecast(
        self, los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, margin_db: float = 0.0
    ) -> Forecast:
        """`margin_db` is taken off the broadcast's SNR."""
        lengths = self.lengths(self.correlation(los, snr_db, beta))
        mean_bits = lengths.mean * lengths.share
        snr_db = np.asarray(snr_db, np.float64) - margin_db
        if not self.real_code:
            outage = finite_outage(los, snr_db, beta, mean_bits, self.blocks)
            return Forecast(mean_bits, outage, mean_bits * (1 - outage))
        bits = np.maximum(lengths.mean[..., None] + lengths.deviation[..., None] * _DEVIATIONS, 1)
        los, snr_db, beta = (np.asarray(value)[..., None] for value in (los, snr_db, beta))
        lost = finite_outage(los, snr_db - code_gap_db(bits, self.blocks), beta, bits, self.blocks)
        lost_share = (bits * lost) @ _WEIGHTS / (bits @ _WEIGHTS)
        return Forecast(mean_bits, lost @ _WEIGHTS, mean_bits * np.maximum(1 - lost_share, 0))

    def throughput_beta(self, los: float, snr_db: float) -> Optimum:
        """The β that delivers the most bits."""
        grid = _COARSE_GRID
        for _ in range(2):
            delivered = self.forecast(los, snr_db, special.expit(grid)).delivered
            if not delivered.any():
                return Optimum(0.75)  # No β gives a key, so every phase gets the same power.
            best = int(delivered.argmax())
            low, middle, high = grid[max(best - 1, 0)], grid[best], grid[best : best + 2][-1]
            around = delivered[max(best - 1, 0) : best + 2]
            grid = np.linspace(low, high, _REFINEMENT)
        if len(around) == 3 and (bend := 2 * around[1] - around[0] - around[2]) > 0:
            middle += (high - low) / 4 * (around[2] - around[0]) / bend
        return Optimum(float(special.expit(middle)))

    def key_rate_beta(
        self, los: float, snr_db: float, max_outage: float, margin_db: float = 0.0
    ) -> Optimum:
        """The β that gives the longest key with an outage of at most `max_outage`.

        Where there is none, the β of least outage that still gives a bit a round.
        """
        within("max_outage", max_outage, 0, 1, ends=False)

        def forecast(logits: ArrayLike) -> Forecast:
            return self.forecast(los, snr_db, special.expit(logits), margin_db)

        def bits(logits: Reals) -> Reals:
            lengths = self.lengths(self.correlation(los, snr_db, special.expit(logits)))
            return lengths.mean * lengths.share

        lowest = _crossing(bits, _LEAST_BITS, _COARSE_GRID)
        if lowest < _COARSE_GRID[-1] and forecast(lowest).outage <= max_outage:
            grid = np.linspace(lowest, _COARSE_GRID[-1], _REFINEMENT)
            highest = _crossing(lambda logits: forecast(logits).outage, max_outage, grid)
            return Optimum(float(special.expit(highest)))
        fallback = min(float(special.expit(lowest)), self.throughput_beta(los, snr_db).beta)
        return Optimum(fallback, limit_met=False)


def _crossing(rising: Callable[[Reals], Reals], level: float, grid: Reals) -> float:
    """Where a rising function first passes `level`, or the nearer end of `grid`."""
    for _ in range(2):
        values = rising(grid)
        above = int((values > level).argmax())
        if above == 0:
            return float(grid[0] if values[0] > level else grid[-1])
        ends, heights = grid[above - 1 : above + 1], values[above - 1 : above + 1]
        grid = np.linspace(ends[0], ends[1], _REFINEMENT)
    return float(np.interp(np.log(level), np.log(np.maximum(heights, 1e-300)), ends))
