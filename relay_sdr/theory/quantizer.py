"""Two-level quantization of a pair of correlated Gaussian samples.

Guards are half-widths about the centre, in standard deviations of a received real sample.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relay_sdr.arrays import Reals
from relay_sdr.theory._checks import operating_point, within

_WIDEST_GUARD = 6.0
_TABLE_POINTS = 1024
_BISECTIONS = 32
_ALMOST_ONE = np.nextafter(1.0, 0.0)
# Nothing is kept beyond this guard, so clipping to it keeps an infinite one out of the sums.
_EMPTY_GUARD = 1e3
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(16)


def probe_correlation(los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike) -> Reals:
    """The correlation of the centred real samples at the two ends of a link."""
    los, snr, beta = operating_point(los, snr_db, beta)
    scatter_snr = (1 - los) * beta * snr / 3
    return scatter_snr / (1 + scatter_snr)


def magnitude_correlation(los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike) -> Reals:
    """The same for magnitudes, taken as normal: the share of their variance that is not noise."""
    los, snr, beta = operating_point(los, snr_db, beta)
    noise = 3 / (beta * snr)
    spread = 1 - los + noise
    # Rice's variance over `spread`. At a high K factor it has reached 1/2, and the terms cancel.
    k = np.minimum(los / spread, 1e4)
    laguerre = (1 + k) * special.i0e(k / 2) + k * special.i1e(k / 2)
    variance = spread * (1 + k - np.pi / 4 * laguerre**2)
    return np.maximum(1 - noise / 2 / variance, 0.0)


def consensus_probability(correlation: ArrayLike, guard: ArrayLike) -> Reals:
    """P(both ends' samples lie outside the guard band)."""
    log_same, log_opposite = _log_corners(*_checked(correlation, guard))
    return np.minimum(2 * (np.exp(log_same) + np.exp(log_opposite)), 1.0)


def mismatch_probability(correlation: ArrayLike, guard: ArrayLike) -> Reals:
    """P(the two ends' bits differ | both samples lie outside the guard band)."""
    log_same, log_opposite = _log_corners(*_checked(correlation, guard))
    return special.expit(log_opposite - log_same)


def guard_band(correlation: ArrayLike, mismatch: ArrayLike) -> Reals:
    """The narrowest guard that meets `mismatch`: 0 if none is needed, inf if 6 is too narrow.

    `correlation` may be a raw estimate: above 1 counts as 1, and negative or NaN gives inf.
    """
    if isinstance(mismatch, float):
        return _look_up_guard(correlation, mismatch)
    correlations, targets = np.broadcast_arrays(correlation, mismatch)
    guards = np.empty(targets.shape)
    for target in np.unique(within("mismatch", targets, 0, 0.5, ends=False)):
        chosen = targets == target
        guards[chosen] = _look_up_guard(correlations[chosen], float(target))
    return guards[()]


def _look_up_guard(correlation: ArrayLike, mismatch: float) -> Reals:
    fisher_zs, guards = _guard_table(mismatch)
    fisher_z = np.arctanh(np.minimum(np.fmax(correlation, 0.0, dtype=np.float64), _ALMOST_ONE))
    return np.interp(fisher_z, fisher_zs, guards, left=np.inf, right=0.0)


@lru_cache(maxsize=32)
def _guard_table(mismatch: float) -> tuple[Reals, Reals]:
    """Rising values of arctanh(correlation), and the guard that meets `mismatch` at each."""
    within("mismatch", mismatch, 0, 0.5, ends=False)
    # The curve bends on the scale of `mismatch` near 0, and is geometric further out.
    steps = np.linspace(np.arcsinh(_WIDEST_GUARD / mismatch), 0, _TABLE_POINTS)
    guards = mismatch * np.sinh(steps)
    # With no guard the mismatch is arccos(correlation) / pi, which bounds the search.
    low = np.zeros_like(guards)
    high = np.full_like(guards, -np.log(np.tan(np.pi * mismatch / 2)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        log_same, log_opposite = _log_corners(middle, guards)
        met = log_opposite - log_same <= special.logit(mismatch)
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return high, guards


def _checked(correlation: ArrayLike, guard: ArrayLike) -> tuple[Reals, Reals]:
    correlation = np.clip(within("correlation", correlation, -1, 1), -_ALMOST_ONE, _ALMOST_ONE)
    return np.arctanh(correlation), np.minimum(within("guard", guard, 0, np.inf), _EMPTY_GUARD)


def _log_corners(fisher_z: Reals, guard: Reals) -> tuple[Reals, Reals]:
    """log P(X > guard, Y > guard) and log P(X > guard, Y < -guard), at correlation tanh(z)."""
    return _log_wedge(guard, np.exp(-fisher_z)), _log_wedge(guard, np.exp(fisher_z))


def _log_wedge(guard: Reals, slope: Reals) -> Reals:
    """The log of the integral of exp(-guard² (1 + x²) / 2) / (π (1 + x²)) over x > slope."""
    guard, slope = np.broadcast_arrays(guard, slope)
    result = np.empty(guard.shape)

    near = guard * slope < 3
    g, a = guard[near], slope[near]
    wedge = special.ndtr(-g) - 2 * special.owens_t(g, a)
    result[near] = np.log(np.maximum(wedge, np.finfo(np.float64).tiny))

    # Further out that difference cancels to noise, so integrate the tail itself.
    g, a = guard[~near], slope[~near]
    x_squared = a[:, None] ** 2 + 2 * _LAGUERRE_NODES / g[:, None] ** 2
    integral = (_LAGUERRE_WEIGHTS / (np.sqrt(x_squared) * (1 + x_squared))).sum(axis=1)
    result[~near] = np.log(integral / (np.pi * g**2)) - g**2 * (1 + a**2) / 2
    return result
