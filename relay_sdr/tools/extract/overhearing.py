"""What a recorded eavesdropper's measurements say of one side's samples."""

from collections.abc import Iterator

import numpy as np

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.keying.source.fading_model import cosine_terms, reals, transform_length


class Overhearing:
    """A linear fit for each octave of the DCT, since shadowing reaches her and fast fading less.

    `samples` has a row for each round, and `heard` a column for each of her measurements.
    """

    def __init__(
        self, samples: Reals, heard: Samples | None, blocks: int, decorrelate: bool
    ) -> None:
        self.odds: Reals = np.zeros(samples.shape)
        """Her guess of each sample. Each comes from a fit to the other half of the rounds."""
        self.explained: Reals = np.zeros(samples.shape[1])
        """The share of the variance that her measurements explain, at each place in a round."""
        if heard is None:
            return
        parts = samples.shape[1] // blocks
        clues = np.stack(list(_clues(heard, blocks, decorrelate)), axis=-1).repeat(parts, axis=1)
        terms = np.arange(blocks) % transform_length(blocks) * decorrelate
        groups = parts * np.frexp(terms // 2)[1].repeat(parts) + np.arange(blocks * parts) % parts
        for group in np.unique(groups):
            self._fit(np.flatnonzero(groups == group), samples, clues)

    def _fit(self, places: Ints, samples: Reals, clues: Reals) -> None:
        truth, clues = np.nan_to_num(samples[:, places]), clues[:, places]
        for half in (0, 1):
            weights = _weights(clues[half::2], truth[half::2])
            self.odds[1 - half :: 2, places] = clues[1 - half :: 2] @ weights
        guesses = clues @ _weights(clues, truth)
        self.explained[places] = np.sum(guesses**2) / (np.sum(truth**2) or 1.0)


def _weights(clues: Reals, truth: Reals) -> Reals:
    return np.linalg.lstsq(clues.reshape(-1, clues.shape[-1]), truth.ravel(), rcond=None)[0]


def _clues(heard: Samples, blocks: int, decorrelate: bool) -> Iterator[Reals]:
    """Each real part of each of her columns, with gaps filled in, as rounds."""
    for column in reals(np.ascontiguousarray(heard)).T:
        known = np.flatnonzero(np.isfinite(column))
        series = np.zeros(len(column))
        if len(known) and (scale := np.abs(column[known]).max()):
            series = np.interp(np.arange(len(column)), known, column[known] / scale)
        rounds = (series - series.mean()).reshape(-1, blocks)
        yield np.nan_to_num([cosine_terms(row) for row in rounds]) if decorrelate else rounds
