"""How much the two links' fading has in common. Only the relay hears both."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from relay_sdr.arrays import Samples
from relay_sdr.keying.source.fading_model import power
from relay_sdr.keying.source.steps import Hearing

REACH = 1024
"""The longest lag between the links that is measured, in blocks."""

_MEMORY = 0.85  # per look
# Of a correlation's squared size over its variance. Chance passes each once in a million looks.
_COMPLEX_EVIDENCE, _REAL_EVIDENCE = 22.0, 38.0
_DOUBT_ERRORS = 2.0
_MAGNITUDES_SHOW = 0.9  # Rayleigh magnitudes correlate by at least this times |ρ|².
_PEAK_MOMENTS = 2
_LEAST_FADING = 0.1  # of the steps' variance


class Likeness(NamedTuple):
    """Bounds on the share of one link's fading, in variance, that the other's explains."""

    least: float = 0.0
    most: float = 0.0


class _Products(NamedTuple):
    """Two series' products at each lag, summed over time."""

    sums: Samples
    full: float
    """What the sum would be if the two faded as one."""
    variance: float
    """Of a sum, if they have nothing in common."""

    @classmethod
    def of(cls, one: Hearing, other: Hearing) -> "_Products":
        size = fft.next_fast_len(2 * max(len(one.gains), REACH + 1))
        spectra, fading = [], 1.0
        for link in (one, other):
            total = link.mean_power or math.inf
            spectra.append(fft.fft(np.nan_to_num(link.gains) / math.sqrt(total), size))
            fading *= max(1 - link.noise / total, _LEAST_FADING)
        sums = fft.ifft(spectra[0] * spectra[1].conj())
        pairs = np.count_nonzero(np.isfinite(one.gains + other.gains))
        near = np.concatenate((sums[-REACH:], sums[: REACH + 1]))
        # A pause adds no products, so it must not thin their variance.
        count = max(1, *(np.count_nonzero(np.isfinite(link.gains)) for link in (one, other)))
        return cls(near, float(pairs) * math.sqrt(fading), float(power(sums).sum()) / count)

    def after(self, past: "_Products") -> "_Products":
        return _Products(
            self.sums + _MEMORY * past.sums,
            self.full + _MEMORY * past.full,
            self.variance + _MEMORY**2 * past.variance,
        )

    def likeness(self, moment: int, are_magnitudes: bool) -> Likeness:
        """The sum over the peaks that chance does not explain."""
        sizes, least, most = np.abs(self.sums), 0.0, 0.0
        evidence = _REAL_EVIDENCE if are_magnitudes else _COMPLEX_EVIDENCE
        doubt, width = _DOUBT_ERRORS * math.sqrt(self.variance), _PEAK_MOMENTS * moment
        while self.full and most < 1 and sizes.max() ** 2 > evidence * self.variance:
            peak = int(sizes.argmax())
            low, high = ((float(sizes[peak]) + error) / self.full for error in (-doubt, doubt))
            least += low if are_magnitudes else low**2
            most += high / _MAGNITUDES_SHOW if are_magnitudes else high**2
            sizes[max(peak - width, 0) : peak + width + 1] = 0
        return Likeness(min(least, 1.0), min(most, 1.0))


class LikenessWatch:
    """Compares complex gains, and also magnitudes, which no radio's phase can hide.

    It keeps sums and no gains. Each look counts alone, and together with the last few.
    """

    def __init__(self) -> None:
        self._past: dict[bool, _Products] = {}

    def look(self, one: Hearing, other: Hearing, moment: int) -> Likeness:
        """The two must cover the same blocks. `moment` is as for their steps."""
        found, have_phases = [], np.iscomplexobj(one.gains) and np.iscomplexobj(other.gains)
        for are_magnitudes in (False, True) if have_phases else (True,):
            links = (link.magnitudes if are_magnitudes else link for link in (one, other))
            fresh = _Products.of(*(link.steps(moment) for link in links))
            past = self._past.get(are_magnitudes)
            self._past[are_magnitudes] = lasting = fresh.after(past) if past else fresh
            found += [products.likeness(moment, are_magnitudes) for products in (fresh, lasting)]
        return Likeness(*map(max, zip(*found, strict=True)))
