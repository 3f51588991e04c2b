"""From a round's channel estimates to independent samples of unit variance, with their account."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Complexes, Reals, Samples
from relay_sdr.keying.entropy.exposure import combined_knowledge
from relay_sdr.keying.source import health
from relay_sdr.keying.source.fading_model import FadingModel, reals
from relay_sdr.keying.source.history import History
from relay_sdr.keying.source.periodicity import PatternWatch
from relay_sdr.keying.source.tracking import LinkStatistics, LinkTracker, MagnitudeTracker

_FEWEST_ESTIMATES = 8
# β, the LOS share and the SNR are public, and they follow each round's first two moments.
_PUBLIC_MOMENTS = 2
_FEWEST_PROBES_TO_BE_STILL = 1000  # Over fewer, slow fading can pause by chance.


class Features(NamedTuple):
    """`correlation` and `predictable` hold one value for each sample, or one for all."""

    samples: Reals
    """Real values of unit variance. NaN marks one that must not be used."""
    correlation: Reals
    """With the same sample at the link's other end."""
    predictable: Reals
    """An upper bound on the share of its variance that other samples and public figures explain."""

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        """Each part must hold a value for each sample in all three fields."""
        return cls(*(np.concatenate([np.zeros(0), *(part[i] for part in parts)]) for i in range(3)))

    def known_to(self, eve_correlation: float) -> Reals:
        """The share of each sample's variance that an eavesdropper without noise could predict."""
        return combined_knowledge(self.predictable, eve_correlation**2 * self.correlation)

    def given(self, explained: ArrayLike) -> "Features":
        """With one more clue granted to her, which explains this share of each one's variance."""
        return self._replace(predictable=combined_knowledge(self.predictable, explained))


def unusable(count: int) -> Features:
    return Features(np.full(count, np.nan), np.array(0.0), np.array(1.0))


def ranked(samples: Reals, model: FadingModel, noise: float) -> Features:
    """Magnitudes are skewed, so equal thresholds on their ranks give unbiased bits."""
    scores, score_noise = model.normal_scores(samples, noise)
    return Features(scores, np.array(max(1 - score_noise, 0.0)), _predictable(model, scores))


def centred(
    samples: Complexes, model: FadingModel, centre: complex, fading: float, noise: float
) -> Features:
    """I and Q about the line of sight, as in the paper."""
    scaled = reals(samples - centre) / np.sqrt((fading + noise) / 2)
    return Features(scaled, np.array(fading / (fading + noise)), _predictable(model, scaled))


def _predictable(model: FadingModel, samples: Reals) -> Reals:
    return combined_knowledge(model.predictable, _PUBLIC_MOMENTS / len(samples))


class LinkObserver:
    """Follows one link at one node, from that node's estimates alone.

    Each round's estimates have the noise variance `noise`, or are NaN. `clipped` is the share of
    its probes that reached full scale.
    """

    def __init__(self, blocks: int, magnitudes: bool = False) -> None:
        self._blocks, self._magnitudes = blocks, magnitudes
        self._patterns = PatternWatch(blocks)
        self._last_round: Samples | None = None
        self.statistics: LinkStatistics | None = None
        self.ailment: health.Ailment | None = None
        """Why the last round was of no use."""
        self.correlated = False
        """Whether the last round's fading asks to be gathered into stretches."""
        self.restart()

    @property
    def turns(self) -> bool:
        """Whether the only pattern is that the phase turns steadily."""
        return self._patterns.in_phase_alone

    def restart(self) -> None:
        """Forgets the link's past, since the radios' phases may be new."""
        self._history = History(self._blocks)
        self._tracker, self._magnitude_tracker = LinkTracker(), MagnitudeTracker()
        self._patterns.forget()
        self._static = False
        self.model: FadingModel | None = None

    def follow(self, estimates: Complexes, noise: float, clipped: float = 0.0) -> None:
        """Checks a round that goes into a stretch. What is public of the link stays as it was."""
        self._learn(self._samples_of(estimates), noise, clipped)

    def observe(
        self,
        estimates: Complexes,
        noise: float,
        beta: float,
        *,
        clipped: float = 0.0,
        look: bool = False,
    ) -> Features:
        """A round's features: two samples for each block, or one where magnitudes are used.

        With `look`, the search for patterns runs now, whether or not it is due.
        """
        samples = self._samples_of(estimates)
        if (model := self._learn(samples, noise, clipped)) is None:
            return unusable(len(reals(samples)))
        received = samples[np.isfinite(samples)]
        self.statistics = link = self._track(received, model, noise, beta)
        self._patterns.add(received, model.predictor, look)
        # A few cycles of slow fading look like a pattern. Its stretches will tell.
        if self._patterns.periodic and not model.is_slow:
            self.ailment = "periodic"
        if self.ailment or self._static or model.is_slow:
            return unusable(len(reals(samples)))
        noise = 3 * link.unit_noise / beta / (2 if self._magnitudes else 1)
        if self._magnitudes:
            return ranked(samples.real, model, noise)
        return centred(samples, model, link.centre, link.scatter, noise)

    def _samples_of(self, estimates: Complexes) -> Samples:
        samples = estimates.astype(np.complex128)
        samples[~np.isfinite(samples)] = complex(np.nan, np.nan)
        return np.abs(samples) if self._magnitudes else samples

    def _learn(self, samples: Samples, noise: float, clipped: float) -> FadingModel | None:
        """The model with this round in it, or None if the receiver gave nothing sound."""
        received = samples[np.isfinite(samples)]
        self.ailment, self.correlated = None, False
        if len(received) < _FEWEST_ESTIMATES or np.isnan(noise):
            return None
        self.ailment = self._receiver_ailment(received, noise, clipped)
        if self.ailment:
            return None
        # Only the half of the noise that lies along the gain moves its magnitude.
        model = self._history.add(received, noise / 2 if self._magnitudes else noise)
        if model is not self.model:
            self.model, self._static = model, health.is_static(model)
        is_sure = len(model.history) >= _FEWEST_PROBES_TO_BE_STILL or not model.is_correlated
        self.ailment = "static" if self._static and is_sure else None
        self.correlated = model.is_correlated and not self.ailment
        return model

    def _receiver_ailment(
        self, received: Samples, noise: float, clipped: float
    ) -> health.Ailment | None:
        last_round, self._last_round = self._last_round, received
        if clipped > health.MOST_CLIPPED:
            return "clipped"
        return "stuck" if not 0 < noise < np.inf or health.is_stuck(received, last_round) else None

    def _track(
        self, received: Samples, model: FadingModel, noise: float, beta: float
    ) -> LinkStatistics:
        if not self._magnitudes:
            self._tracker.slowness = model.slowness
            return self._tracker.update(received, noise, beta)
        if self._history.restarted:
            self._magnitude_tracker = MagnitudeTracker()
        return self._magnitude_tracker.update(received.real, noise, beta, model.slowness)
