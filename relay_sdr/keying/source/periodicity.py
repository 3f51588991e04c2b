"""Finds a pattern that repeats, such as a fan's, or that of someone who paces across the path."""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy import fft

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.source.fading_model import power, reals
from relay_sdr.keying.source.history import HISTORY_PROBES
from relay_sdr.keying.source.prediction import Predictor

_LONGEST_PAUSE_PROBES = 3200  # between two looks
_SLOW_ROUNDS = 1024
_SHORTEST_SERIES = 64
_LINE_SHARE = 0.05  # of the variance
_LINE_HEIGHT = 45.0  # times the spectrum on either side
_LINGERING_HEIGHT = 15.0  # the same, for a line that was found at the last look
_EDGE_RISE = 4.0
_LOBE_BINS, _FLANK_BINS = 3, 12
_REPEAT_ERRORS = 7.0
_LEAST_REPEAT = 0.1


class PatternWatch:
    """Keeps a past of its own, since a model forgets its past at each of a pattern's steps."""

    def __init__(self, blocks: int) -> None:
        self._rounds: deque[Samples] = deque(maxlen=-(-HISTORY_PROBES // blocks))
        self._round_powers: deque[float] = deque(maxlen=_SLOW_ROUNDS)
        self._probes_to_next_look = 0.0
        self._probes_to_acquit = 0
        self.periodic = False
        self.in_phase_alone = False
        """Whether the pattern is a line that the power does not show, as when a phase turns."""

    def forget(self) -> None:
        """After a break in the series. A pattern that was found stands until as much is seen."""
        self._probes_to_acquit = sum(map(len, self._rounds)) if self.periodic else 0
        self._rounds.clear()
        self._round_powers.clear()
        self._probes_to_next_look = 0.0

    def add(self, samples: Samples, predictor: Predictor, look: bool = False) -> None:
        self._rounds.append(samples)
        self._round_powers.append(float(np.vdot(samples, samples).real) / len(samples))
        self._probes_to_next_look -= len(samples)
        self._probes_to_acquit -= len(samples)
        if (look or self._probes_to_next_look <= 0) and self._probes_to_acquit <= 0:
            series = np.concatenate(self._rounds)
            self._probes_to_next_look = min(len(series) / 3, _LONGEST_PAUSE_PROBES)
            height = _LINGERING_HEIGHT if self.periodic else _LINE_HEIGHT
            parts = series, series[-len(series) // 8 :]  # A new pattern shows in the recent part.
            levels = [*map(power, parts)] if np.iscomplexobj(series) else [*parts]
            in_level = any(_has_line(x, height) for x in (*levels, np.array(self._round_powers)))
            in_phase = np.iscomplexobj(series) and any(_has_line(part, height) for part in parts)
            self.in_phase_alone = in_phase and not in_level
            # Each about its own mean, or a line of sight that has moved would look like a repeat.
            lengths = np.array([*map(len, self._rounds)])
            means = np.add.reduceat(series, np.cumsum(lengths) - lengths) / lengths
            centred = series - np.repeat(means, lengths)
            self.periodic = in_level or in_phase or _repeats(predictor.errors(centred))


def _has_line(series: Samples, height: float) -> bool:
    """A narrow peak, far above the spectrum on both sides, as slow or Doppler fading never has."""
    if len(series) < _SHORTEST_SERIES:
        return False
    centred = series - series.mean()
    # In single precision for speed, which needs a scale near 1.
    scaled = reals(centred) / (np.abs(reals(centred)).max() or 1.0)
    single = scaled.astype(np.float32).view(np.complex64 if np.iscomplexobj(series) else np.float32)
    tapered = single * _taper(len(series))
    size = fft.next_fast_len(len(series))
    spectrum = power(fft.fft(tapered, size))
    half = spectrum[: size // 2] + np.roll(spectrum[::-1], 1)[: size // 2]
    # The taper spreads a line, and its highest bin then has at least 0.48 of it.
    for peak in np.flatnonzero(half > 0.48 * _LINE_SHARE * half.sum()):
        left = half[max(peak - _LOBE_BINS - _FLANK_BINS, 0) + 1 : max(peak - _LOBE_BINS + 1, 0)]
        right = half[peak + _LOBE_BINS : peak + _LOBE_BINS + _FLANK_BINS]
        if min(len(left), len(right)) < _LOBE_BINS:
            continue
        below, above = left.mean(), np.median(right)  # A pattern's overtones lie above it.
        # Doppler fading peaks by itself at its highest frequency, where its spectrum ends.
        floor = _EDGE_RISE * below if below > _EDGE_RISE * above else max(below, above)
        if half[peak] > height * floor:
            return True
    return False


@lru_cache(maxsize=4)
def _taper(length: int) -> Reals:
    return np.hanning(length).astype(np.float32)


def _repeats(errors: Samples) -> bool:
    """An intricate pattern has no strong line, but it comes again after some lag."""
    if len(errors) < 4 * _SHORTEST_SERIES:
        return False
    signs = np.sign(reals(errors)).astype(np.float32)
    signs -= signs.mean()
    size = fft.next_fast_len(2 * len(signs), real=True)
    products = fft.irfft(power(fft.rfft(signs, size)), size)[: 3 * len(signs) // 4]
    overlaps = len(signs) - np.arange(len(products))
    agreement = products / overlaps
    # What is left at short lags is the predictor's misfit, which does not come after a lull.
    lull = np.argmax(agreement < _LEAST_REPEAT / 2)
    least = np.maximum(_REPEAT_ERRORS / np.sqrt(overlaps), _LEAST_REPEAT)
    return bool(lull and (agreement > least)[lull + 2 :].any())
