"""How well an eavesdropper's best model could predict a series.

The ledger credits no more than the best of these rivals leaves. Each is fitted to the very series
that it predicts, since she may know the true model.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.keying.source.fading_model import power

_HIGHEST_ORDER = 64
_SAMPLES_PER_TAP = 16
_HIGHEST_CALM_ORDER, _REWEIGHTINGS, _CALM_RANGE = 16, 6, 4.0
_SHORTEST_WINDOW = 16
_WINDOW_SAMPLES_PER_TAP = 3
_HIGHEST_WINDOW_ORDER = 48
_LONGEST_WINDOW = 1024
_CHANCE_LEAD = 0.055  # What choosing the best windows and orders gains on white, real noise.
_DOUBT_ERRORS, _SURE_ERRORS = 2.0, 4.0
_SAMPLES_PER_BIN, _MOST_BINS = 16, 1024
_TINY = 1e-12  # of the variance


def least_surprise(series: Samples) -> float:
    """The log of the variance that the best rival leaves in a sample of a series without a mean.

    Where that variance changes from sample to sample, this is the mean of its log.
    """
    scale = float(power(series).mean())
    if not scale > 0:
        return -math.inf
    series = series / math.sqrt(scale)
    long = _long_model(series)
    lead = max(long - _short_windows(series), 0.0)
    # A lead that chance gives any series is let off. One of twice that is charged in full.
    chance = _CHANCE_LEAD / (2 if np.iscomplexobj(series) else 1)
    return math.log(scale) + long - min(max(2 * (lead - chance), 0.0), lead)


def is_plainly_white(series: Samples, lead: float) -> bool:
    """Whether `least_surprise`, which is slow, would surely gain less than `lead` nats.

    The series has no mean, and is not all zeros.
    """
    series = series / math.sqrt(power(series).mean())
    return not _jolts(series) and _most_from_windows(series) - _impropriety(series) < lead


def shape_surprise(series: Samples) -> float:
    """The same for a rival who knows which values occur, as when there are only a few.

    It is the log of the variance of a normal sample that has as much entropy.
    """
    scale = float(power(series).mean())
    if not scale > 0:
        return -math.inf
    rows = series[np.newaxis] / math.sqrt(scale)
    order = min(len(series) // _SAMPLES_PER_BIN**2, _HIGHEST_ORDER)
    errors = [rows[0], _burg(rows, order)[1][0]]
    return math.log(scale) + min(_shaped(errors[0]), _shaped(errors[1]) + order / len(series))


def _shaped(errors: Samples) -> float:
    variance = max(float(power(errors).mean()), _TINY)
    bins = max(min(len(errors) // _SAMPLES_PER_BIN, _MOST_BINS), 2)
    if not np.iscomplexobj(errors):
        ranks = special.ndtr(errors / math.sqrt(variance))
        return math.log(variance) - 2 * _divergence(_bin_of(ranks, bins), bins)
    sizes, side = np.exp(-power(errors) / variance), math.isqrt(bins)
    places = side * _bin_of(sizes, side) + _bin_of(np.angle(errors) / math.tau + 0.5, side)
    uneven = max(_divergence(_bin_of(sizes, bins), bins), _divergence(places, side**2))
    return math.log(variance) - uneven


def _bin_of(ranks: Reals, bins: int) -> Ints:
    return np.minimum((ranks * bins).astype(np.int64), bins - 1)


def _divergence(places: Ints, bins: int) -> float:
    """In nats, from bins that are equally likely, less what chance alone would give."""
    shares = np.bincount(places, minlength=bins) / len(places)
    chance = (bins + _DOUBT_ERRORS * math.sqrt(2 * bins)) / (2 * len(places))
    return max(math.log(bins) - float(special.entr(shares).sum()) - chance, 0.0)


def _long_model(series: Samples) -> float:
    """One linear predictor for the whole series, and then what is not Gaussian in its errors."""
    order = min(len(series) // _SAMPLES_PER_TAP, _HIGHEST_ORDER)
    variances, errors = _burg(series[np.newaxis], order)
    # Fitting a tap gains 1/length by chance alone.
    fitted = np.log(variances[:, 0]) + np.arange(order + 1) / len(series)
    if not (jolts := _jolts(errors[0])):
        return float(fitted.min()) + _impropriety(errors[0])
    return min(float(fitted.min()) + jolts, _between_jolts(series)) + _impropriety(errors[0])


def _between_jolts(series: Samples) -> float:
    """A predictor that is fitted to the calm samples, since jolts would spoil a plain fit."""
    order = min(len(series) // _SAMPLES_PER_TAP**2 + 1, _HIGHEST_CALM_ORDER)
    rows = sliding_window_view(series, order + 1)
    past, errors = np.column_stack((rows[:, :-1], np.ones(len(rows)))), np.diff(rows[:, -2:])[:, 0]
    for _ in range(_REWEIGHTINGS):
        powers = power(errors)
        weighted = past.conj().T / (powers + _CALM_RANGE * np.median(powers) + _TINY)
        errors = (
            rows[:, -1] - past @ np.linalg.lstsq(weighted @ past, weighted @ rows[:, -1], None)[0]
        )
    variance = max(float(power(errors).mean()), _TINY)
    return math.log(variance) + _jolts(errors) + order / len(series)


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


def _most_from_windows(series: Samples) -> float:
    """What linear predictors could gain on a series of unit variance, if that is little.

    By Szegő's theorem the best predictor leaves the geometric mean of the spectrum. Leakage makes
    this understate a large gain, but never so far that it looks small.
    """
    lowest, width = 0.0, _SHORTEST_WINDOW
    single = series.astype(np.complex64)  # for speed
    while width <= min(len(series), _LONGEST_WINDOW):
        windows = single[: len(series) // width * width].reshape(-1, width)
        spectra = power(fft.fft(windows, 2 * width)) / width
        lowest, width = min(lowest, np.log(spectra + _TINY).mean() + np.euler_gamma), 2 * width
    values = len(series) if np.iscomplexobj(series) else len(series) / 2
    return float(_SURE_ERRORS / math.sqrt(values) - lowest)


def _burg(rows: Samples, order: int) -> tuple[Reals, Samples]:
    """Each row's error variance at the orders 0 to `order`, and its errors at the highest."""
    forward = backward = rows
    energy = 2 * power(rows).sum(axis=1)
    variances = [energy / (2 * rows.shape[1])]
    for _ in range(order):
        # Burg's recursion for the energy, which saves two passes over the samples.
        energy = np.maximum(energy - power(forward[:, 0]) - power(backward[:, -1]), _TINY)
        forward, backward = forward[:, 1:], backward[:, :-1]
        reflection = (
            -2 * (backward.conj()[:, np.newaxis] @ forward[..., np.newaxis])[:, 0, 0] / energy
        )
        reflection /= np.maximum(np.abs(reflection), 1)
        energy = energy * (1 - power(reflection))
        variances.append(energy / (2 * forward.shape[1]))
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
