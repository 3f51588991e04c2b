"""What it tells an eavesdropper to know on which frequency each probe was taken."""

import math

import numpy as np

from relay_sdr.arrays import Ints, Samples
from relay_sdr.keying.entropy.rivals import least_surprise

_VISITS = 8
_FITS = ((1, 0), (2, 0), (4, 0), (8, 0), (2, 1), (4, 1), (8, 1), (4, 2), (8, 2))
"""How many visits a polynomial is fitted to, and its degree."""
_NEIGHBOURS = (-4, -3, -2, -1, 1, 2, 3, 4)
_RECENT_PROBES = 4
_AGE_GROUPS = 8
_RIDGE = 1e-3


def without_channel_means(side: Samples, channels: Ints) -> Samples:
    """Each frequency's mean level is the room's, and stays when nothing moves."""
    sums = np.zeros(channels.max() + 1, side.dtype)
    np.add.at(sums, channels, side)
    return side - (sums / np.maximum(np.bincount(channels), 1))[channels]


def foretold_share(side: Samples, channels: Ints) -> float:
    """Of what the probes just before leave unknown, the share that the frequencies give away.

    Each probe is predicted from the earlier ones on its own frequency and on those beside it.
    `channels` numbers the frequencies in rising order.
    """
    side, times = side - side.mean(), np.arange(len(side))
    visits = _earlier_visits(channels, 0, _VISITS)
    padded = np.append(side, 0)  # for the place −1
    ages = np.where(visits < 0, len(side), times[:, np.newaxis] - visits) / (channels.max() + 1)
    clues = [_extrapolated(padded[visits[:, :n]], ages[:, :n], degree) for n, degree in _FITS]
    clues += [padded[_earlier_visits(channels, step, 1)[:, 0]] for step in _NEIGHBOURS]
    clues += [padded[np.maximum(times - lag, -1)] for lag in range(1, _RECENT_PROBES + 1)]
    table, errors = np.column_stack(clues), side.copy()
    # The best mix of the clues depends on how long ago the last visit was.
    for group in np.array_split(np.argsort(ages[:, 0], kind="stable"), _AGE_GROUPS):
        errors[group] -= table[group] @ np.linalg.lstsq(table[group], side[group], rcond=None)[0]
    return max(1 - math.exp(least_surprise(errors) - least_surprise(side)), 0.0)


def _earlier_visits(channels: Ints, step: int, count: int) -> Ints:
    """For each probe, the latest `count` before it that lie `step` frequencies away, or −1."""
    length = len(channels)
    keys = np.sort(channels * length + np.arange(length))
    own = np.searchsorted(keys, (channels + step) * length + np.arange(length))
    places = own[:, np.newaxis] - 1 - np.arange(count)
    found = keys[np.maximum(places, 0)]
    fits = (places >= 0) & (found // length == (channels + step)[:, np.newaxis])
    return np.where(fits, found % length, -1)


def _extrapolated(values: Samples, ages: Samples, degree: int) -> Samples:
    """Each row's least-squares polynomial in the age, at age 0."""
    powers = (ages / ages.mean(axis=1, keepdims=True))[..., np.newaxis] ** np.arange(degree + 1)
    gram = powers.swapaxes(1, 2) @ powers + _RIDGE * np.eye(degree + 1)
    weights = np.linalg.solve(gram, powers.swapaxes(1, 2))[:, 0]
    return (weights * values).sum(axis=1)
