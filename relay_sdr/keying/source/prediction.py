"""Linear prediction of a real or complex series from its past, and what it says of each sample."""

import math
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Samples

_HIGHEST_ORDER = 48
_FRUITLESS_ORDERS = 6  # The search ends after this many in a row that explain nothing.
_ALMOST_ONE = 1 - 1e-9
_TINY = 1e-200


class Predictor(NamedTuple):
    """An autoregressive model: the series, convolved with `taps`, is white."""

    taps: Complexes
    error_variance: float
    covariances: Complexes
    """At lags 0 to the order."""

    @classmethod
    def fit(cls, centred: Samples) -> "Predictor":
        """By Burg's method, at the order that the Bayesian information criterion prefers."""
        count = len(centred)
        error = max(float(np.vdot(centred, centred).real) / count, _TINY)
        taps, covariances = np.ones(1, centred.dtype), np.full(1, error, centred.dtype)
        best, best_score = cls(taps, error, covariances), math.log(error)
        forward = backward = centred
        for order in range(1, min(_HIGHEST_ORDER, count // 8) + 1):
            forward, backward = forward[1:], backward[:-1]
            energy = np.vdot(forward, forward).real + np.vdot(backward, backward).real
            if not energy > 0 or order >= len(best.taps) + _FRUITLESS_ORDERS:
                break
            reflection = -2 * _ALMOST_ONE * np.vdot(backward, forward) / energy
            newest = -reflection * error - taps[1:] @ covariances[:0:-1]
            covariances, taps = np.append(covariances, newest), np.append(taps, 0)
            taps = taps + reflection * taps[::-1].conj()
            error *= 1 - float(abs(reflection)) ** 2
            forward, backward = (
                forward + reflection * backward,
                backward + reflection.conjugate() * forward,
            )
            if (score := math.log(error) + order * math.log(count) / count) < best_score:
                best, best_score = cls(taps, error, covariances), score
        return best

    @property
    def variance(self) -> float:
        return float(self.covariances[0].real)

    @property
    def explained(self) -> float:
        """The share of one sample's variance that all the others explain, earlier and later."""
        return 1 - self.error_variance / (self.variance * float(np.vdot(self.taps, self.taps).real))

    def errors(self, centred: Samples) -> Samples:
        """What the past does not predict, for each sample that has enough of a past."""
        if len(self.taps) == 1:
            return centred
        return np.convolve(centred, self.taps, "valid")
