"""What a recorded eavesdropper's measurements say of one side's terms."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.keying.source.fading_model import reals

_TERMS_PER_WEIGHT = 16  # in the lowest band, at least


class Overhearing(NamedTuple):
    """Each field has a value for each real part of each term."""

    guesses: Reals
    """Hers. Each comes from a fit to other terms than its own."""
    explained: Reals
    """The share of the variance that her measurements explain."""


def filled_columns(heard: Samples) -> Reals:
    """Each real part of each of her columns, without its mean, and with its gaps filled in."""
    columns = reals(np.array(heard, np.complex128 if np.iscomplexobj(heard) else np.float64))
    for column in columns.T:
        known = np.flatnonzero(np.isfinite(column))
        if len(known) and (scale := np.abs(column[known]).max()):
            column[:] = np.interp(np.arange(len(column)), known, column[known] / scale)
        else:
            column[:] = 0
    return columns - columns.mean(axis=0)


def overhear(samples: Reals, numbers: Ints, columns: Reals) -> Overhearing:
    """A linear fit for each octave of the DCT, since shadowing reaches her and fast fading less.

    `samples` has the real parts of one piece's terms `numbers`, and `columns` her measurements
    over the same probes.
    """
    truth = np.nan_to_num(samples).reshape(len(numbers), -1)
    clues = fft.dct(columns, axis=0, norm="ortho")[numbers]
    guesses, explained = np.zeros(truth.shape), np.zeros(truth.shape)
    least = _TERMS_PER_WEIGHT * columns.shape[1]
    # Counted from the top, so that no octave is a stub.
    octaves = np.frexp(len(numbers) / np.maximum(np.arange(1, len(numbers) + 1), 2 * least))[1]
    for octave in np.unique(octaves):
        rows = np.flatnonzero(octaves == octave)
        for fitted, guessed in ((rows[::2], rows[1::2]), (rows[1::2], rows[::2])):
            guesses[guessed] = clues[guessed] @ _weights(clues[fitted], truth[fitted])
        best = clues[rows] @ _weights(clues[rows], truth[rows])
        explained[rows] = np.sum(best**2) / (np.sum(truth[rows] ** 2) or 1.0)
    return Overhearing(guesses.ravel(), explained.ravel())


def _weights(clues: Reals, truth: Reals) -> Reals:
    return np.linalg.lstsq(clues, truth, rcond=None)[0]
