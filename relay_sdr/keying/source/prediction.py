"""Linear prediction of a real or complex series from its past, and what it says of each sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from relay_sdr.arrays import Complexes, Reals, Samples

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

    def cosine_terms(self, length: int, future_is_public: bool) -> tuple[Reals, Reals]:
        """Of each term of a block's DCT: its variance, and the share that is not new.

        The rest is new given the lower terms and every earlier sample, and if need be every later.
        """
        covariance = linalg.toeplitz(self._covariances_to(length).real)
        variances = np.maximum(np.diag(fft.dctn(covariance, norm="ortho")), _TINY)
        rows = length + (len(self.taps) - 1 if future_is_public else 0)
        whitening = linalg.convolution_matrix(self.taps, length)[:rows]
        # QR from the last term down leaves each term's precision with the higher ones unknown.
        reversed_terms = fft.dct(whitening, norm="ortho")[:, ::-1]
        precisions = np.abs(np.diag(np.linalg.qr(reversed_terms, "r"))[::-1]) ** 2
        return variances, np.clip(1 - self.error_variance / (variances * precisions), 0, 1)

    def _covariances_to(self, length: int) -> Complexes:
        order = len(self.taps) - 1
        covariances = np.concatenate([self.covariances, np.zeros(length)])
        for lag in range(order + 1, length if order else 0):
            covariances[lag] = -self.taps[:0:-1] @ covariances[lag - order : lag]
        return covariances[:length]
