"""One trace to its pairwise key, round by round, through the nodes' own keying code.

A node measures its noise beside each probe. A trace has no such record, so the two sides are
compared instead, which gives their gain, phase and noise spectrum and nothing about one probe.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Bits, Reals, Samples
from relay_sdr.keying.entropy.exposure import combined_knowledge
from relay_sdr.keying.entropy.ledger import KEY_BITS
from relay_sdr.keying.quantizer import ERASED, TwoLevelAccountant, cross_levels
from relay_sdr.keying.source import features
from relay_sdr.keying.source.fading_model import FadingModel, reals
from relay_sdr.keying.source.health import EXPLANATIONS, is_static
from relay_sdr.keying.source.history import HISTORY_PROBES
from relay_sdr.keying.source.periodicity import is_periodic
from relay_sdr.settings import Settings
from relay_sdr.theory import guard_band
from relay_sdr.tools.extract.overhearing import Overhearing
from relay_sdr.tools.extract.reading import Trace

_LEAST_CORRELATION = 0.3
_SAME = 1e-9  # Two measurements of a channel never agree this well.


class UselessError(Exception):
    """Why a trace, or a stretch of it, gives no bits."""


class RoundKey(NamedTuple):
    first: Bits
    second: Bits
    exposure: Bits
    odds: Reals
    """The recorded eavesdropper's, for a 1."""


@dataclass
class Link:
    rounds: list[RoundKey] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    correlation: float | None = None
    magnitudes: bool = False
    decorrelated: bool = False


def key_link(trace: Trace, settings: Settings) -> Link:
    link, blocks = Link(), settings.protocol.blocks
    try:
        _check_length(trace.first, settings)
        sides = _scaled(trace.first, trace.names[0]), _scaled(trace.second, trace.names[1])
    except UselessError as error:
        return Link(reasons=[str(error)])
    link.correlation, eve = abs(_correlation(*sides)), trace.eve
    if np.iscomplexobj(sides[0]):
        # Radios without a common reference turn each probe by a phase of its own.
        by_magnitude = _correlation(*map(np.abs, sides)).real
        if by_magnitude > link.correlation:
            link.correlation, link.magnitudes = by_magnitude, True
            sides = np.abs(sides[0]), np.abs(sides[1])
    if eve is not None and not np.iscomplexobj(sides[0]) and np.iscomplexobj(eve):
        eve = np.abs(eve)
    probes = np.arange(len(trace.first) // blocks * blocks).reshape(-1, blocks)
    for stretch in np.array_split(probes, -(-probes.size // HISTORY_PROBES)):
        rows = stretch.ravel()
        heard = None if eve is None else eve[rows]
        try:
            link.rounds += _key_stretch(sides[0][rows], sides[1][rows], heard, settings, link)
        except UselessError as error:
            link.reasons.append(str(error))
            nothing = np.zeros(0, np.uint8)
            link.rounds += [RoundKey(nothing, nothing, nothing, np.zeros(0))] * len(stretch)
    return link


def _check_length(side: Samples, settings: Settings) -> None:
    bits = KEY_BITS + 4 * settings.security.level_bits
    least = max(bits // (2 if np.iscomplexobj(side) else 1), settings.protocol.blocks)
    if len(side) < least:
        raise UselessError(
            f"the trace is too short: {len(side):,} probes, and one key needs over {least:,}"
        )


def _scaled(side: Samples, name: str) -> Samples:
    if (side == side[0]).all():
        raise UselessError(f"column {name!r:.40} is constant, so it holds no randomness")
    side = np.array(side, np.complex128 if np.iscomplexobj(side) else np.float64)
    reals(side)[:] /= np.abs(reals(side)).max()
    return side


def _correlation(first: Samples, second: Samples) -> complex:
    first, second = first - first.mean(), second - second.mean()
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return complex(np.vdot(second, first) / scale) if scale > 0 else 0j


def _key_stretch(
    first: Samples, second: Samples, heard: Samples | None, settings: Settings, link: Link
) -> Iterator[RoundKey]:
    blocks, mismatch = settings.protocol.blocks, settings.protocol.mismatch
    second = _matched(second, first)
    errors = FadingModel((first - second) / np.sqrt(2), 0.0, blocks)
    models = [FadingModel(side, errors.predictor.variance, blocks) for side in (first, second)]
    for model in models:
        if is_static(model):
            raise UselessError(EXPLANATIONS["static"])
        if is_periodic(model.history, model.predictor):
            raise UselessError(EXPLANATIONS["periodic"])
    decorrelate = any(model.is_correlated for model in models)
    link.decorrelated |= decorrelate
    own, theirs = (_rounds_of(model, errors, decorrelate) for model in models)
    eve = Overhearing(np.array([round_.samples for round_ in own]), heard, blocks, decorrelate)
    accountant = TwoLevelAccountant(mismatch, settings.security.assumed_eve_correlation)
    for ours, other, odds in zip(own, theirs, eve.odds, strict=True):
        values, other_values = (
            cross_levels(side.samples, guard_band(side.correlation, mismatch))
            for side in (ours, other)
        )
        known = ours._replace(predictable=combined_knowledge(ours.predictable, eve.explained))
        exposure = accountant.account(known, values).exposure
        kept = (values != ERASED) & (other_values != ERASED)
        yield RoundKey(values[kept], other_values[kept], exposure[kept], odds[kept])


def _matched(second: Samples, first: Samples) -> Samples:
    """With the first side's mean, gain and phase."""
    correlation = _correlation(first, second)
    strength = abs(correlation) if np.iscomplexobj(first) else correlation.real
    if strength < _LEAST_CORRELATION:
        raise UselessError(
            f"the two sides' correlation is only {strength:.2f}: either "
            f"{EXPLANATIONS['not reciprocal']}, or it does not fade"
        )
    if strength > 1 - _SAME:
        raise UselessError("the two sides are copies of each other, not two measurements")
    turn = correlation / strength if np.iscomplexobj(first) else 1.0
    return (second - second.mean()) * (turn * first.std() / second.std()) + first.mean()


def _rounds_of(
    model: FadingModel, errors: FadingModel, decorrelate: bool
) -> list[features.Features]:
    def features_of(samples: Samples) -> features.Features:
        if (samples == samples[0]).all():
            return features.unusable(len(reals(samples)))
        if decorrelate:
            noise = errors.term_variances
            return features.decorrelated(samples, model, model.term_variances - noise, noise)
        if not np.iscomplexobj(samples):
            return features.ranked(samples, model, model.noise)
        fading = model.predictor.variance - model.noise
        return features.centred(samples, model, model.mean, fading, model.noise)

    return [features_of(samples) for samples in model.history.reshape(-1, model.blocks)]
