"""How the relay's tests see a wide band: as one tone, and as modes that the other link may share.

One echo that both links have in common can hardly be seen at any one frequency, yet it is credited
as a mode of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes
from relay_sdr.keying.source.band import fading_patterns, joined_rows
from relay_sdr.keying.source.fading_model import power
from relay_sdr.keying.source.likeness import REACH, Likeness
from relay_sdr.keying.source.steps import Hearing

_WATCHED_SHARE = 0.8  # How far up the band the one tone lies.
_LAGS_PER_MOMENT = 4
_EVIDENCE_ERRORS, _DOUBT_ERRORS = 2.0, 2.0
_MOST_CORRELATION = 0.999


class BandHearing(NamedTuple):
    """What the relay heard of one link since it last looked. NaN marks a block without a probe."""

    tone: Hearing
    """One subcarrier, without the noise that lies outside the modes."""
    modes: Complexes
    """A column for each."""

    @classmethod
    def of(cls, responses: Complexes, noise: float) -> "BandHearing":
        """`responses` has a row for each block, and each value has the noise variance `noise`."""
        watched, known = int(_WATCHED_SHARE * responses.shape[1]), np.isfinite(responses[:, 0])
        patterns = fading_patterns(joined_rows(responses), noise) if known.any() else None
        if patterns is None or not patterns.size:
            return cls(Hearing(responses[:, watched].astype(complex), noise), responses[:, :0])
        mean = responses[known].mean(axis=0)
        modes = (responses - mean) @ patterns.conj()
        tone = mean[watched] + modes @ patterns[watched]
        return cls(Hearing(tone, noise * float(power(patterns[watched]).sum())), modes)


def shared_modes(one: Complexes, other: Complexes, moment: int) -> Likeness:
    """The likeness that, in every mode, tells as much as the links' common patterns do.

    Those are the canonical correlations, at the best lag, that chance does not explain.
    """
    stride = max(moment // _LAGS_PER_MOMENT, 1)
    ours, theirs = (_white_steps(modes, moment)[::stride] for modes in (one, other))
    busy = [power(steps).sum(axis=1) for steps in (ours, theirs)]
    if not (pairs := np.count_nonzero(busy[0] * busy[1])):
        return Likeness()
    reach = min(REACH // stride, len(ours) - 1)
    size, lags = fft.next_fast_len(2 * len(ours)), np.arange(-reach, reach + 1)
    spectra, rows, variance = fft.fft(theirs, size, axis=0).conj(), [], 0.0
    for spectrum in fft.fft(ours, size, axis=0).T:
        products = fft.ifft(spectrum[:, np.newaxis] * spectra, axis=0) / pairs
        variance += float(power(products).sum()) / pairs / (ours.shape[1] * theirs.shape[1])
        rows.append(products[lags])
    # Links that are busy at the same times have larger products by chance.
    together = float(busy[0] @ busy[1]) * pairs / float(busy[0].sum() * busy[1].sum())
    error = math.sqrt(variance * max(together, 1.0))
    chance = error * (math.sqrt(ours.shape[1]) + math.sqrt(theirs.shape[1]) + _EVIDENCE_ERRORS)
    sizes = np.linalg.svd(np.stack(rows, axis=1), compute_uv=False)
    found = sizes[np.argmax(np.where(sizes > chance, sizes, 0).sum(axis=1))]
    found = found[found > chance]

    def spread_out(doubt: float) -> float:
        left = 1 - np.clip(found + doubt * error, 0, _MOST_CORRELATION) ** 2
        return float(1 - left.prod() ** (1 / sizes.shape[1]))

    return Likeness(spread_out(-_DOUBT_ERRORS), spread_out(_DOUBT_ERRORS))


def _white_steps(modes: Complexes, moment: int) -> Complexes:
    """Columns that are uncorrelated and of unit variance, with 0 where a step is not known."""
    if not modes.size:
        return modes
    steps = np.column_stack([Hearing(mode, 0.0).steps(moment).gains for mode in modes.T])
    known = np.isfinite(steps).all(axis=1)
    steps[~known] = 0
    return np.asarray(np.linalg.qr(steps)[0] * known[:, np.newaxis] * math.sqrt(known.sum()))
