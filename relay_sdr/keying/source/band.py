"""What one end can tell of a wide band from its own probes alone.

A *response* is the channel's gain at each subcarrier. A *pattern* is a unit vector over the
subcarriers, and a *mode* is how much of it the response holds, as a series in time.
"""

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes, Reals, Samples
from relay_sdr.keying.source.fading_model import power

MOST_MODES = 16
NOISE_MARGIN = 1.5
"""By this factor a mode must pass the strongest pattern that noise alone would show."""

_IN_BAND = 1.3  # times the noise, in a term's power over all subcarriers
_MEMORY = 0.8  # per round
_SHOWN_PATTERNS = 10


def strongest_patterns(products: Samples) -> tuple[Reals, Samples]:
    """A Hermitian matrix's eigenvalues, the largest first, and its eigenvectors as columns.

    LAPACK leaves each vector's sign to rounding, which differs between machines and thread counts.
    Here each is turned towards one fixed vector, so that the same samples give the same bits.
    """
    variances, patterns = np.linalg.eigh(products)
    # An irregular vector, to which no channel's pattern is orthogonal by symmetry.
    overlaps = np.cos(np.arange(len(products)) ** 2) @ patterns
    overlaps[overlaps == 0] = 1
    return variances[::-1], (patterns * (np.abs(overlaps) / overlaps))[:, ::-1]


def fading_patterns(responses: Complexes, noise: float) -> Complexes:
    """As columns, the strongest first: the patterns whose modes fade by more than the noise.

    `responses` has a row for each block and no gap, and each value has the noise variance `noise`.
    What stands still, such as the line of sight, makes no pattern. Together the modes have no
    more terms inside the Doppler band than there are blocks.
    """
    blocks, subcarriers = responses.shape
    terms = fft.dct(responses, axis=0, norm="ortho")[1:]
    if not (len(terms) and noise > 0):
        return np.zeros((subcarriers, 0), np.complex128)
    band = 1 + int(np.cumsum(power(terms).mean(axis=1) / noise - _IN_BAND).argmax())
    terms = terms[:band].astype(np.complex128)
    variances, patterns = strongest_patterns(terms.T @ terms.conj() / band)
    chance = NOISE_MARGIN * noise * (1 + (subcarriers / band) ** 0.5) ** 2
    count = min(np.count_nonzero(variances > chance), MOST_MODES, blocks // band, band)
    return np.asarray(patterns[:, :count])


def joined_rows(responses: Complexes) -> Complexes:
    """With a straight line across each run of rows that are NaN. Some row must be known."""
    known = np.flatnonzero(np.isfinite(responses[:, 0]))
    gaps = np.flatnonzero(~np.isfinite(responses[:, 0]))
    places = np.interp(gaps, known, np.arange(len(known)))
    before = places.astype(np.int64)
    left, right = responses[known[before]], responses[known[np.ceil(places).astype(np.int64)]]
    whole = responses.copy()
    whole[gaps] = left + (places - before)[:, np.newaxis] * (right - left)
    return whole


class StrongestMode:
    """Gives one gain for each block, with a tone's noise, for the tests that watch a radio.

    Its pattern follows the last few rounds, so these gains never enter a key.
    """

    def __init__(self) -> None:
        self._products: Complexes | None = None
        self._pattern: Complexes | None = None

    def gains(self, responses: Complexes) -> Complexes:
        heard = responses[np.isfinite(responses).all(axis=1)].astype(np.complex128)
        fresh = heard.T @ heard.conj()
        # Earlier rounds choose the pattern, or it would follow this round's noise.
        past = fresh if self._products is None or not self._products.any() else self._products
        pattern = strongest_patterns(past)[1][:, 0]
        if self._pattern is not None:
            pattern = pattern * np.exp(1j * np.angle(np.vdot(pattern, self._pattern)))
        self._pattern, self._products = pattern, _MEMORY * past + fresh
        return (responses @ (pattern.conj() / np.sqrt(len(pattern)))).astype(np.complex64)

    def cleaned(self, response: Complexes) -> Complexes:
        """For display: without the noise that lies outside the recent rounds' strong patterns."""
        assert self._products is not None
        patterns = strongest_patterns(self._products)[1][:, :_SHOWN_PATTERNS]
        return np.asarray(patterns @ (response @ patterns.conj()))
