"""Finds fading that is the sum of only a few paths, even if their speed keeps changing.

A few angles and phases define such a channel for good, and no predictor that is fitted to noisy
probes does as well as someone who knows them. It shows as spectral lines that stay in place from
one short window to the next, where rich scattering has a new fine structure in each.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.source.evidence import Evidence
from relay_sdr.keying.source.fading_model import power

_WIDTHS = (32, 64, 128, 256, 512)
_HOPS = 2  # in a window
_ENVELOPE_BINS = 7
_LOWEST_BINS = 3  # Slow fading and the line of sight peak here by themselves.
_HONEST_BINS = 8.0  # Clarke's two horns stay in place too, and count for nearly this many.
_DEEPEST, _HIGHEST = -1.0, 2.5  # a bin's log-power over the envelope


class LineWatch:
    def __init__(self) -> None:
        self._evidence = Evidence(enough=4.5, usual=2.0, surest=12.0)

    def finds_few_paths(self, series: Samples) -> bool:
        """`series` has no mean and no gap, and fills most of its band."""
        forms = [series] if np.iscomplexobj(series) else [series, _as_powers(series)]
        widths = [width for width in _WIDTHS if 2 * width + _WIDTHS[0] <= len(series)]
        fresh = max((_evidence(form, width) for form in forms for width in widths), default=0.0)
        return self._evidence.convicts(fresh)


def _as_powers(series: Samples) -> Samples:
    """Decibels smear the lines. Ranks undo that, whatever the unit, for Rayleigh fading."""
    ranks = np.argsort(np.argsort(-series))
    return -np.log((ranks + 0.5) / len(series)) - 1


def _evidence(series: Samples, width: int) -> float:
    """How far neighbouring windows' fine structures agree, in standard errors."""
    edge = np.minimum(np.arange(width), np.arange(width)[::-1]) + 1
    taper = np.sin(np.pi / 2 * np.minimum(4 * edge / (width + 1), 1)) ** 2
    windows = sliding_window_view(series, width)[:: width // _HOPS] * taper
    logs = np.log(power(fft.fft(windows)) + 1e-30).astype(np.float32)
    stop = width + 1 - _LOWEST_BINS if np.iscomplexobj(series) else width // 2
    bins, reach = stop - _LOWEST_BINS, _ENVELOPE_BINS // 2
    around = logs.take(np.arange(_LOWEST_BINS - reach, stop + reach), axis=1, mode="wrap")
    envelope = _median([around[:, shift : shift + bins] for shift in range(_ENVELOPE_BINS)])
    fine = np.clip(logs[:, _LOWEST_BINS:stop] - envelope, _DEEPEST, _HIGHEST)
    fine -= fine.mean()
    agreement = float((fine[_HOPS:] * fine[:-_HOPS]).mean() / (fine.var() or 1.0))
    return (agreement - _HONEST_BINS / width) * math.sqrt((len(series) / width - 1) * bins)


def _median(layers: list[Reals]) -> Reals:
    """Of an odd number of arrays, place by place. NumPy is slow to sort many short rows."""
    largest, *rest = layers
    for _ in range(len(layers) // 2 + 1):
        for index, layer in enumerate(rest):
            rest[index], largest = np.minimum(layer, largest), np.maximum(layer, largest)
        median, largest = largest, rest.pop()
    return median
