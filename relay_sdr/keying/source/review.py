"""A second opinion on rounds that were keyed one by one, from the rivals that price a stretch."""

import math

import numpy as np

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.entropy.rivals import is_plainly_white, least_surprise
from relay_sdr.keying.source.fading_model import power
from relay_sdr.keying.source.features import Features
from relay_sdr.keying.source.lines import LineWatch

_FEWEST_SAMPLES, _MOST_SAMPLES = 512, 4096
# Of the variance. The rivals are fitted to what they predict, and gain up to 7% by chance.
_TOLERATED_LEAD = 0.12
_CLEARED_SHARE = 0.1


class Review:
    """Says when a link must be gathered into stretches although its long model finds it white."""

    def __init__(self, are_complex: bool) -> None:
        self._are_complex, self._lines = are_complex, LineWatch()
        self._samples: list[Reals] = []
        self._charged = 1.0
        self.objects = False

    def add(self, features: Features) -> None:
        self._samples.append(features.samples)
        self._charged = min(self._charged, float(features.predictable.min()))
        if (len(self._samples) - 1) * len(features.samples) > 2 * _MOST_SAMPLES:
            del self._samples[0]

    def look(self) -> None:
        """Judges the latest rounds that were added since the last look."""
        samples = np.concatenate([np.zeros(0), *self._samples])
        series = samples.view(np.complex128) if self._are_complex else samples
        series, charged = series[np.isfinite(series)], self._charged
        self._samples, self._charged = [], 1.0
        if len(series) >= _FEWEST_SAMPLES and (series != series[0]).any():
            series = series - series.mean()
            self.objects = self._lines.finds_few_paths(series) or _is_foretold(series, charged)

    def hear_stretch(self, features: Features) -> None:
        """The objection stands until a stretch has proved nearly unpredictable."""
        if np.isfinite(features.samples).any() and features.predictable.mean() < _CLEARED_SHARE:
            self.objects = False


def _is_foretold(series: Samples, charged: float) -> bool:
    """Whether a rival explains clearly more of the variance than the share `charged`."""
    if is_plainly_white(series, _TOLERATED_LEAD):
        return False
    explained = 1 - math.exp(least_surprise(series)) / float(power(series).mean())
    return explained > charged + _TOLERATED_LEAD
