"""How a link's samples depend on each other, and so how much of each an outsider could predict."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.source.prediction import Predictor

_CONFIDENCE_ERRORS = 3.0  # Each estimated correlation is raised by this many standard errors.
_LONGEST_TRANSFORM = 128  # samples. The model's cost grows with the cube of this.
_WORTH_DECORRELATING = 0.05  # as a share of the variance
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
    future_is_public: bool = False
    """Whether samples just after each round are disclosed, as calibration's are."""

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
        return self.predictor.explained > _WORTH_DECORRELATING + 3 * self._doubt**2

    @property
    def correlation(self) -> float:
        """Of the fading without its noise, from one block to the next."""
        covariances, fading = self.predictor.covariances, self.predictor.variance - self.noise
        return min(abs(covariances[1]) / fading, 1.0) if len(covariances) > 1 and fading > 0 else 0

    @cached_property
    def slowness(self) -> float:
        """How many samples tell as much about the mean as one independent sample would."""
        if not self.is_correlated:
            return 1.0
        return max(float(self._terms[0][0]) / self.predictor.variance, 1.0)

    @cached_property
    def predictable(self) -> float:
        """An upper bound on the share of a sample's variance that the others explain."""
        return float(self._bound(np.array(self.predictor.explained)))

    @property
    def term_variances(self) -> Reals:
        """Of each of a round's DCT terms, noise included."""
        return np.resize(self._terms[0], self.blocks)

    def terms_predictable(self, samples: Samples) -> Samples:
        """As `predictable`, for each DCT term of this round, given those before it."""
        errors = self.predictor.errors(samples - self.mean)[np.newaxis]
        this_round = self._evenness(errors) * math.exp(3 * _log_power_error(errors))
        return 1 - (1 - self._term_bounds) * min(self._usual_evenness, this_round, 1.0)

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

    @cached_property
    def _terms(self) -> tuple[Reals, Reals]:
        return self.predictor.cosine_terms(transform_length(self.blocks), self.future_is_public)

    @cached_property
    def _term_bounds(self) -> Reals:
        return np.resize(self._bound(self._terms[1]), self.blocks)

    @property
    def _doubt(self) -> float:
        return _CONFIDENCE_ERRORS / math.sqrt(len(self.history))

    def _bound(self, explained: Samples) -> Reals:
        if np.iscomplexobj(self.history):  # What I says of Q
            errors = self.predictor.errors(self.centred)
            improper = float(abs(errors @ errors)) / (len(errors) * self.predictor.error_variance)
            explained = 1 - (1 - explained) * (1 - min(improper, 1.0) ** 2)
        return np.minimum(np.sqrt(np.maximum(explained, 0)) + self._doubt, 1.0) ** 2

    @cached_property
    def _usual_evenness(self) -> float:
        errors = self.predictor.errors(self.centred)
        width = min(self.blocks, len(errors))
        return self._evenness(errors[len(errors) % width :].reshape(-1, width))

    def _evenness(self, errors: Samples) -> float:
        """1 where each row's prediction errors are Gaussian, and near 0 where a few dominate.

        One jolt sets every DCT term at once, which no covariance shows. This is the errors'
        entropy power over their variance, for someone who knows when the jolts came.
        """
        powers = power(errors)
        # A receiver that rounds its readings can repeat one exactly, which noise would not.
        powers = np.maximum(powers, max(self.noise / 100, 1e-200))
        halves = 1.0 if np.iscomplexobj(errors) else 0.5
        gaussian = special.digamma(halves) - math.log(halves)
        return math.exp(np.log(powers).mean() - np.log(powers.mean(axis=1)).mean() - gaussian)


def _log_power_error(errors: Samples) -> float:
    """The standard error of the mean log power of Gaussian samples."""
    return math.pi / math.sqrt((6 if np.iscomplexobj(errors) else 2) * errors.size)


def cosine_terms(samples: Samples) -> Samples:
    """A round's DCT, in pieces if it is long. Term 0 is the public mean, and is given as NaN."""
    length = transform_length(len(samples))
    whole = len(samples) - len(samples) % length
    terms = np.empty_like(samples)
    terms[:whole] = fft.dct(samples[:whole].reshape(-1, length), norm="ortho").ravel()
    terms[::length] = terms[whole:] = complex(np.nan, np.nan) if np.iscomplexobj(terms) else np.nan
    return terms


def transform_length(blocks: int) -> int:
    return blocks // -(-blocks // _LONGEST_TRANSFORM)
