"""From a round's channel estimates to independent samples of unit variance, with their account."""

from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Reals, Samples
from relay_sdr.keying.entropy.exposure import combined_knowledge
from relay_sdr.keying.source import health
from relay_sdr.keying.source.fading_model import FadingModel, cosine_terms, reals
from relay_sdr.keying.source.history import History
from relay_sdr.keying.source.periodicity import PatternWatch
from relay_sdr.keying.source.tracking import LinkStatistics, LinkTracker, MagnitudeTracker

_FEWEST_ESTIMATES = 8
# β, the LOS share and the SNR are public, and they follow each round's first two moments.
_PUBLIC_MOMENTS = 2


class Features(NamedTuple):
    """`correlation` and `predictable` hold one value for each sample, or one for all."""

    samples: Reals
    """Two for each block, or one where magnitudes are used. NaN marks one that must not be used."""
    correlation: Reals
    """With the same sample at the link's other end."""
    predictable: Reals
    """An upper bound on the share of its variance that other samples explain."""

    def known_to(self, eve_correlation: float) -> Reals:
        """The share of each sample's variance that an eavesdropper without noise could predict."""
        overheard = eve_correlation**2 * self.correlation
        return combined_knowledge(self.predictable, overheard, _PUBLIC_MOMENTS / len(self.samples))


def unusable(count: int) -> Features:
    return Features(np.full(count, np.nan), np.array(0.0), np.array(1.0))


def decorrelated(
    samples: Samples, model: FadingModel, fading: Reals, noise: float | Reals
) -> Features:
    """The round's DCT terms. A lost block would spread into all of them."""
    if not np.isfinite(samples).all():
        return unusable(len(reals(samples)))
    fading, parts = np.maximum(fading, 0), len(reals(samples)) // len(samples)
    terms = cosine_terms(samples) / np.sqrt((fading + noise) / parts)
    correlation, predictable = fading / (fading + noise), model.terms_predictable(samples)
    return Features(reals(terms), correlation.repeat(parts), predictable.repeat(parts))


def ranked(samples: Reals, model: FadingModel, noise: float) -> Features:
    """Magnitudes are skewed, so equal thresholds on their ranks give unbiased bits."""
    scores, score_noise = model.normal_scores(samples, noise)
    return Features(scores, np.array(max(1 - score_noise, 0.0)), np.array(model.predictable))


def centred(
    samples: Complexes, model: FadingModel, centre: complex, fading: float, noise: float
) -> Features:
    """I and Q about the line of sight, as in the paper."""
    scaled = reals(samples - centre) / np.sqrt((fading + noise) / 2)
    return Features(scaled, np.array(fading / (fading + noise)), np.array(model.predictable))


class LinkObserver:
    """Follows one link at one node, from that node's estimates alone."""

    def __init__(self, blocks: int, magnitudes: bool = False, calibrated: bool = False) -> None:
        self._magnitudes = magnitudes
        self._history, self._patterns = History(blocks, calibrated), PatternWatch(blocks)
        self._tracker, self._magnitude_tracker = LinkTracker(), MagnitudeTracker()
        self._last_round: Samples | None = None
        self._static = False
        self.model: FadingModel | None = None
        self.statistics: LinkStatistics | None = None
        self.ailment: health.Ailment | None = None
        """Why the last round was of no use."""

    def observe(
        self,
        estimates: Complexes,
        noise: float,
        beta: float,
        *,
        decorrelate: bool = False,
        clipped: float = 0.0,
    ) -> Features:
        """Each estimate has the noise variance `noise`, or is NaN. Both ends must `decorrelate`."""
        samples: Samples = estimates.astype(np.complex128)
        samples[~np.isfinite(samples)] = complex(np.nan, np.nan)
        if self._magnitudes:
            samples = np.abs(samples)
        received = samples[np.isfinite(samples)]
        self.ailment = None
        if len(received) < _FEWEST_ESTIMATES or np.isnan(noise):
            return unusable(len(reals(samples)))
        self.ailment = self._receiver_ailment(received, noise, clipped)
        if self.ailment:
            return unusable(len(reals(samples)))
        model, link = self._learn(received, noise, beta)
        if self.ailment:
            return unusable(len(reals(samples)))
        noise = 3 * link.unit_noise / beta / (2 if self._magnitudes else 1)
        if decorrelate:
            return decorrelated(samples, model, model.term_variances - model.noise, noise)
        if self._magnitudes:
            return ranked(samples.real, model, noise)
        return centred(samples, model, link.centre, link.scatter, noise)

    def _receiver_ailment(
        self, received: Samples, noise: float, clipped: float
    ) -> health.Ailment | None:
        last_round, self._last_round = self._last_round, received
        if clipped > health.MOST_CLIPPED:
            return "clipped"
        return "stuck" if not 0 < noise < np.inf or health.is_stuck(received, last_round) else None

    def _learn(
        self, received: Samples, noise: float, beta: float
    ) -> tuple[FadingModel, LinkStatistics]:
        # Only the half of the noise that lies along the gain moves its magnitude.
        model = self._history.add(received, noise / 2 if self._magnitudes else noise)
        if model is not self.model:
            self.model, self._static = model, health.is_static(model)
        self._patterns.add(received, model.predictor)
        self.ailment = "periodic" if self._patterns.periodic else "static" if self._static else None
        if self._magnitudes:
            if self._history.restarted:
                self._magnitude_tracker = MagnitudeTracker()
            link = self._magnitude_tracker.update(received.real, noise, beta, model.slowness)
        else:
            self._tracker.slowness = model.slowness
            link = self._tracker.update(received, noise, beta)
        self.statistics = link
        return model, link
