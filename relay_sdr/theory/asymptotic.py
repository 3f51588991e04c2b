"""Optimal key generation and a code at capacity. Rates are in bits per coherence block."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relay_sdr.arrays import Mask, Reals
from relay_sdr.errors import InputError
from relay_sdr.theory._checks import operating_point

_UNIMODAL_ABOVE = 1.862
# Where the two branches of the lower bound meet, in units of k_m (1 - c) β ρ.
_BOUND_KNEE = 1.5
_LEAST_SCATTER = 1e-14
# Beyond this noncentrality the gain is as good as Gaussian, and the series is slow.
_GAUSSIAN_ABOVE = 1e5


class Model(NamedTuple):
    k_m: float
    """Scales the probes' SNR."""
    k_q: float
    """The fading's variance per real dimension, over 1 - c."""


MODELS = {"signal": Model(1.0, 0.5), "printed": Model(0.5, 0.5), "table1": Model(1.0, 1.0)}


class Point:
    """The terms that the formulas and their derivatives share."""

    def __init__(self, los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, model: str) -> None:
        if model not in MODELS:
            raise InputError(f"model must be one of {', '.join(MODELS)}, not {model!r}")
        self.model = MODELS[model]
        self.los, self.snr, self.beta = operating_point(los, snr_db, beta)
        self.x = self.model.k_m * (1 - self.los) * self.beta * self.snr
        self.variance = self.model.k_q * np.maximum(1 - self.los, _LEAST_SCATTER)

    @property
    def needed_snr(self) -> Reals:
        """2^M - 1."""
        return self.x**2 / (9 + 6 * self.x)

    @property
    def marcum_arguments(self) -> tuple[Reals, Reals]:
        needed_gain = self.needed_snr / ((1 - self.beta) * self.snr)
        return np.sqrt(self.los / self.variance), np.sqrt(needed_gain / self.variance)

    @property
    def outage(self) -> Reals:
        """1 - Q1(a, b)."""
        a, b = self.marcum_arguments
        # 40 standard deviations above the mean, the distribution has reached 1.
        series = special.chndtr(
            np.minimum(b**2, (np.minimum(a, _GAUSSIAN_ABOVE**0.5) + 40) ** 2),
            2,
            np.where(a**2 > _GAUSSIAN_ABOVE, 0, a**2),
        )
        return np.where(a**2 > _GAUSSIAN_ABOVE, special.ndtr(b - np.hypot(a, 1)), series)[()]

    @property
    def outage_slope(self) -> Reals:
        """The derivative with respect to log(β / (1 - β))."""
        a, b = self.marcum_arguments
        density = b * np.exp(-((a - b) ** 2) / 2) * special.i0e(a * b)
        log_gain_slope = (2 - 6 * self.x / (9 + 6 * self.x)) * (1 - self.beta) + self.beta
        return density * b / 2 * log_gain_slope

    @property
    def bound_snr(self) -> Reals:
        return np.where(self.x <= _BOUND_KNEE, self.x**2 / 18, self.x / 12)

    @property
    def bound_decay(self) -> float:
        return self.model.k_m / self.model.k_q / 12

    @property
    def log_bound_slope(self) -> Reals:
        """d log(lower bound) / dβ. The factor that vanishes as c nears 1 drops out of it."""
        snr = np.maximum(self.bound_snr, 1e-300)
        power = np.where(self.x <= _BOUND_KNEE, 2, 1)
        rising = power * snr / ((1 + snr) * np.log1p(snr)) / self.beta
        return rising - self.bound_decay / (1 - self.beta) ** 2


def key_rate(los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, model: str = "signal") -> Reals:
    """M: the mutual information of a probe pair."""
    return np.log1p(Point(los, snr_db, beta, model).needed_snr) / np.log(2)


def asymptotic_outage(
    los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, model: str = "signal"
) -> Reals:
    """P(the broadcast's capacity is below M), by the Marcum Q function."""
    return Point(los, snr_db, beta, model).outage


def throughput(los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, model: str = "signal") -> Reals:
    """Θ = M (1 - outage)."""
    return key_rate(los, snr_db, beta, model) * (1 - asymptotic_outage(los, snr_db, beta, model))


def throughput_lower_bound(
    los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike, model: str = "signal"
) -> Reals:
    point = Point(los, snr_db, beta, model)
    exponent = point.los / (2 * point.variance) + point.bound_decay * point.beta / (1 - point.beta)
    return np.log1p(point.bound_snr) / np.log(2) * np.exp(-exponent)


def unimodality_condition(los: ArrayLike, snr_db: ArrayLike, model: str = "signal") -> Mask:
    """k_m (1 - c) ρ > 1.862. The paper's proof that the bound has one peak also needs k_m = k_q."""
    point = Point(los, snr_db, 0.5, model)
    return point.x / point.beta > _UNIMODAL_ABOVE
