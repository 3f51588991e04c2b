"""How a link's samples depend on each other, and so how much of each an outsider could predict."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.source.prediction import Predictor

_CONFIDENCE_ERRORS = 3.0  # Each estimated correlation is raised by this many standard errors.
_WORTH_GATHERING, _WORTHLESS_ALONE = 0.05, 0.3  # as shares of the variance
_CLEAR_SAG = 0.1
_SCORES = np.linspace(-2.5, 2.5, 51)
_MIDDLE = slice(20, 31, 10)  # the scores -0.5 and 0.5


def reals(samples: Samples) -> Reals:
    """I and Q in turn, or real samples as they are."""
    return samples.view(np.float64)


def power(samples: Samples) -> Samples:
    return samples.real**2 + samples.imag**2 if np.iscomplexobj(samples) else samples**2


@dataclass(frozen=True)
class FadingModel:
    """Fitted to `history`, for rounds of `blocks` samples. `noise` is one sample's mean noise."""

    history: Samples
    noise: float
    blocks: int

    @cached_property
    def mean(self) -> complex:
        return self.history.mean().item()

    @cached_property
    def centred(self) -> Samples:
        return self.history - self.mean

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.fit(self.centred)

    @cached_property
    def is_correlated(self) -> bool:
        """Whether the samples would give more if they were gathered into stretches."""
        return self.predictor.explained > _WORTH_GATHERING + 3 * self._doubt**2

    @cached_property
    def is_slow(self) -> bool:
        """Whether they say so much of each other that they must not be keyed one by one."""
        return self.predictor.explained > _WORTHLESS_ALONE + 3 * self._doubt**2

    @property
    def correlation(self) -> float:
        """Of the fading without its noise, from one block to the next."""
        covariances, fading = self.predictor.covariances, self.predictor.variance - self.noise
        return min(abs(covariances[1]) / fading, 1.0) if len(covariances) > 1 and fading > 0 else 0

    @cached_property
    def doppler(self) -> float:
        """A rough figure in cycles a block, from the lag at which Clarke's correlation sags."""
        fading, lag = self.predictor.variance - self.noise, 1
        while True:
            steps = self.history[lag:] - self.history[:-lag]
            sag = (float(power(steps).mean()) / 2 - self.noise) / fading if fading > 0 else 0.0
            if sag > _CLEAR_SAG or 16 * lag > len(self.history):
                # Magnitudes lose their correlation about twice as fast.
                sag = min(max(sag, 0.0), 1.0) / (1 if np.iscomplexobj(self.history) else 2)
                return math.sqrt(sag) / (math.pi * lag)
            lag *= 2

    @cached_property
    def slowness(self) -> float:
        """How many samples tell as much about the mean as one independent sample would."""
        if not self.is_correlated:
            return 1.0
        predictor = self.predictor
        at_zero_hz = predictor.error_variance / max(abs(predictor.taps.sum()) ** 2, 1e-12)
        return min(max(at_zero_hz / predictor.variance, 1.0), self.blocks)

    @cached_property
    def predictable(self) -> float:
        """An upper bound on the share of a sample's variance that the others explain."""
        explained = self.predictor.explained
        if np.iscomplexobj(self.history):  # What I says of Q
            errors = self.predictor.errors(self.centred)
            improper = float(abs(errors @ errors)) / (len(errors) * self.predictor.error_variance)
            explained = 1 - (1 - explained) * (1 - min(improper, 1.0) ** 2)
        return min(math.sqrt(max(explained, 0)) + self._doubt, 1.0) ** 2

    def normal_scores(self, samples: Reals, noise: float) -> tuple[Reals, float]:
        """Real samples mapped to a standard normal by rank, and their noise on that scale."""
        below, above = self._quantiles[_MIDDLE]
        if not (above - below) ** 2 > noise:
            return np.full(len(samples), np.nan), 1.0
        # Both ends must pass a threshold, which moves it outwards by this much on average.
        outwards = np.sign(samples - self._quantiles[len(_SCORES) // 2]) * math.sqrt(noise / np.pi)
        scores = np.interp(samples + outwards, self._quantiles, _SCORES)
        return scores - outwards / (above - below), noise / (above - below) ** 2

    @cached_property
    def _quantiles(self) -> Reals:
        return np.quantile(self.history, special.ndtr(_SCORES))

    @property
    def _doubt(self) -> float:
        return _CONFIDENCE_ERRORS / math.sqrt(len(self.history))
