"""How well an eavesdropper's best model could predict a series.

The ledger credits no more than the best of these rivals leaves. Each is fitted to the very series
that it predicts, which flatters it, as it should: she may know the true model.
"""

import math

import numpy as np
from scipy import special

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.source.fading_model import power

_HIGHEST_ORDER = 64
_SAMPLES_PER_TAP = 16
_SHORTEST_WINDOW = 16
_WINDOW_SAMPLES_PER_TAP = 3
_HIGHEST_WINDOW_ORDER = 48
_LONGEST_WINDOW = 1024
_DOUBT_ERRORS = 2.0
_TINY = 1e-12  # of the variance


def least_surprise(series: Samples) -> float:
    """The log of the variance that the best rival leaves in a sample of a series without a mean.

    Where that variance changes from sample to sample, this is the mean of its log.
    """
    scale = float(power(series).mean())
    if not scale > 0:
        return -math.inf
    series = series / math.sqrt(scale)
    return math.log(scale) + min(_long_model(series), _short_windows(series))


def _long_model(series: Samples) -> float:
    """One linear predictor for the whole series, and then what is not Gaussian in its errors."""
    order = min(len(series) // _SAMPLES_PER_TAP, _HIGHEST_ORDER)
    variances, errors = _burg(series[np.newaxis], order)
    return math.log(variances[-1, 0]) + _impropriety(errors[0]) + _jolts(errors[0])


def _short_windows(series: Samples) -> float:
    """A predictor for each window, as suits a few scatterers whose speed changes, or a pause.

    Each window is halved for as long as that describes it in fewer bits.
    """
    parts = 2 if np.iscomplexobj(series) else 1
    halvings = (len(series) // _SHORTEST_WINDOW).bit_length() - 1
    finer: Reals | None = None
    for count in (1 << step for step in range(halvings, 0, -1)):
        width = len(series) // count
        if width > _LONGEST_WINDOW:
            break
        starts = np.arange(count) * len(series) // count
        windows = series[starts[:, np.newaxis] + np.arange(width)]
        highest = min(width // _WINDOW_SAMPLES_PER_TAP, _HIGHEST_WINDOW_ORDER)
        variances, _ = _burg(windows, highest)
        # Fitting a tap gains 1/width by chance alone. The rest is for choosing the best order.
        taps = np.arange(highest + 1)[:, np.newaxis]
        chance = (1.5 * taps + 2 / parts) / (width - taps)
        scores = (np.log(variances) + chance).min(axis=0)
        finer = scores if finer is None else np.minimum(scores, finer.reshape(-1, 2).mean(axis=1))
    return math.inf if finer is None else float(finer.mean())


def _burg(rows: Samples, order: int) -> tuple[Reals, Samples]:
    """Each row's error variance at the orders 0 to `order`, and its errors at the highest."""
    forward = backward = rows
    variances = [power(rows).mean(axis=1)]
    for _ in range(order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = power(forward).sum(axis=1) + power(backward).sum(axis=1)
        reflection = -2 * np.einsum("ij,ij->i", backward.conj(), forward) / (energy + _TINY)
        variances.append((1 - power(reflection)) * energy / (2 * forward.shape[1]))
        turn = reflection[:, np.newaxis]
        forward, backward = forward + turn * backward, backward + turn.conj() * forward
    return np.maximum(variances, _TINY), forward


def _impropriety(errors: Samples) -> float:
    """What I says of Q, as a change in the log of the variance."""
    if not np.iscomplexobj(errors):
        return 0.0
    likeness = abs(errors @ errors) / (power(errors).sum() + _TINY)
    return math.log(max(1 - likeness**2, _TINY)) / 2


def _jolts(errors: Samples) -> float:
    """What knowing when the large errors come is worth. Gaussian errors give 0."""
    halves = 1.0 if np.iscomplexobj(errors) else 0.5
    powers = np.maximum(power(errors), _TINY)
    gaussian = special.digamma(halves) - math.log(halves)
    error = math.sqrt((special.polygamma(1, halves) - 1 / halves) / len(errors))
    unevenness = np.log(powers).mean() - math.log(powers.mean()) - gaussian
    return min(float(unevenness) + _DOUBT_ERRORS * error, 0.0)
