"""The beacon, from which a receiver learns a sender's timing and frequency.

It is a rising chirp, then a falling one. A frequency error shifts their matched filters' peaks in
opposite directions, so together they give both. The relay adds the frame's number, as the cyclic
shifts of two more chirps.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from relay_sdr.arrays import Complexes, Reals
from relay_sdr.phy.bursts import windows
from relay_sdr.phy.frame import BEACON_CHIRPS, CHIRP_SAMPLES, FULL_POWER_RMS, FrameLayout
from relay_sdr.roles import Role

_DIGIT_VALUES = 16
FRAME_NUMBERS = _DIGIT_VALUES**2
"""A beacon gives its frame's number modulo this."""

_BANDWIDTH = 0.5  # cycles per sample
_SHIFT_SAMPLES = 10  # So it finds frequency errors up to 3.9% of the sample rate.
_SUMMED = 4
_FFT_SIZE = 512
_RISING = np.exp(
    1j * np.pi * _BANDWIDTH / CHIRP_SAMPLES * (np.arange(CHIRP_SAMPLES) - CHIRP_SAMPLES / 2) ** 2
).astype(np.complex64)
_PAIR = np.concatenate([_RISING, _RISING.conj()])
_DIGITS = np.array(
    [np.roll(_RISING, digit * CHIRP_SAMPLES // _DIGIT_VALUES) for digit in range(_DIGIT_VALUES)]
)


class Sighting(NamedTuple):
    position: float
    """Of the first chirp's first sample, among the samples searched."""
    frequency: float
    """Cycles per sample."""
    match: float
    """The share of the received energy that the two chirps explain. Noise gives about 0.03."""


def beacon_burst(sender: Role, frame: int, layout: FrameLayout) -> Complexes:
    digits = divmod(frame % FRAME_NUMBERS, _DIGIT_VALUES)[: BEACON_CHIRPS[sender] - 2]
    chirps = np.concatenate([_PAIR, *(_DIGITS[digit] for digit in digits)])
    zeros = layout.padding_samples, layout.beacon_tail_samples
    return np.pad(chirps * np.float32(FULL_POWER_RMS), zeros)


def find_beacon(samples: Complexes) -> Sighting | None:
    """The best candidate. Lost samples may be NaN."""
    if (last := len(samples) - len(_PAIR)) < 2:
        return None
    if not cmath.isfinite(mean := samples.mean()):
        samples = np.where(np.isfinite(samples), samples, np.complex64(0))
        mean = samples.mean()
    samples = samples - mean
    spectrum = fft.fft(samples, fft.next_fast_len(len(samples)))
    rising, falling = np.abs(fft.ifft(spectrum * _matched_filters(len(spectrum))))
    falling = ndimage.maximum_filter1d(falling, 4 * _SHIFT_SAMPLES + 1)[CHIRP_SAMPLES:]
    guess = int(np.minimum(rising[: last + 1], falling[: last + 1]).argmax())
    first = max(guess - _SHIFT_SAMPLES - 1, 0)
    return _refined(samples[first : guess + _SHIFT_SAMPLES + 1 + len(_PAIR)], first)


def read_frame_number(samples: Complexes, sighting: Sighting) -> int | None:
    """From the relay's beacon. None unless both digits are clear."""
    first = round(sighting.position) + len(_PAIR)
    chirps = samples[first : first + 2 * CHIRP_SAMPLES]
    if len(chirps) < 2 * CHIRP_SAMPLES or not np.isfinite(chirps).all():
        return None
    chirps = chirps * np.exp(-2j * np.pi * sighting.frequency * np.arange(len(chirps)))
    scores = np.abs(chirps.reshape(2, -1) @ _DIGITS.conj().T)
    ranked = np.sort(scores)
    if not (ranked[:, -1] > 2 * ranked[:, -2]).all():
        return None
    high, low = scores.argmax(axis=1)
    return int(high * _DIGIT_VALUES + low)


@lru_cache(maxsize=4)
def _matched_filters(size: int) -> Complexes:
    """The spectra of the rising chirp's and of the falling one's."""
    return fft.fft(_PAIR.reshape(2, -1), size).conj()


def _refined(samples: Complexes, first: int) -> Sighting | None:
    """The peak over time and frequency together."""
    rows = windows(samples, len(_PAIR))
    # What is left without the chirps is a slow tone, so sums of neighbours lose little of it.
    tones = rows * _PAIR.conj()
    surface = np.abs(fft.fft(sum(tones[:, part::_SUMMED] for part in range(_SUMMED)), _FFT_SIZE))
    lag, column = divmod(int(surface.argmax()), _FFT_SIZE)
    energy = float(np.vdot(rows[lag], rows[lag]).real)
    if not 0 < lag < len(rows) - 1 or not 0 < energy < math.inf:
        return None
    across_frequency = surface[lag].take([column - 1, column, column + 1], mode="wrap")
    frequency = (column + _peak_offset(across_frequency)) / _FFT_SIZE
    return Sighting(
        first + lag + _peak_offset(surface[lag - 1 : lag + 2, column]),
        ((frequency + 0.5) % 1 - 0.5) / _SUMMED,
        float(surface[lag, column]) ** 2 / (energy * len(_PAIR)),
    )


def _peak_offset(three: Reals) -> float:
    before, peak, after = three.tolist()
    curvature = before - 2 * peak + after
    return 0.5 * (before - after) / curvature if curvature < 0 else 0.0
