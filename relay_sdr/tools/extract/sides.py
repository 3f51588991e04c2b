"""Makes a trace's two sides look as two nodes' estimates do: alike, and with a known white noise.

A node measures its noise beside each probe. A trace has no such record, so the two sides are
compared instead, which gives their gain, phase and noise spectrum and nothing about one probe.
"""

from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Reals, Samples
from relay_sdr.keying.entropy.ledger import KEY_BITS
from relay_sdr.keying.source.band import MOST_MODES
from relay_sdr.keying.source.fading_model import power, reals
from relay_sdr.keying.source.health import EXPLANATIONS
from relay_sdr.keying.source.modes import modes_of, subcarrier_correlations
from relay_sdr.keying.source.prediction import Predictor
from relay_sdr.randomness import Randomness
from relay_sdr.settings import Settings
from relay_sdr.tools.extract.hopping import without_channel_means
from relay_sdr.tools.extract.reading import Trace

_LEAST_CORRELATION = 0.3
_FEWEST_PROBES = 16
_WIDEST_DECIBELS = 120
_SAME = 1e-9  # Two measurements of a channel never agree this well.


class UselessError(Exception):
    """Why a trace, or a stretch of it, gives no bits."""


class Sides(NamedTuple):
    """The second is the relay's. Both have a row for each probe that neither side missed.

    They have a column for each mode, and so only one unless the trace is wideband.
    """

    first: Samples
    second: Samples
    correlation: float
    are_magnitudes: bool = False


class Matched(NamedTuple):
    first: Samples
    second: Samples
    errors: Predictor
    """Its taps made the noise white, and left it with its error variance."""


def sides_of(trace: Trace, settings: Settings, randomness: Randomness) -> Sides:
    """Raises UselessError for a trace in which the two ends share no fading."""
    if len(trace.first) < _FEWEST_PROBES:
        check_length(len(trace.first), 1 + np.iscomplexobj(trace.first), settings)
    sides = [_scaled(*each) for each in zip((trace.first, trace.second), trace.names, strict=True)]
    if _likeness(*sides) > 1 - _SAME:
        raise UselessError("the two sides are copies of each other, not two measurements")
    sides, are_magnitudes = [_dithered(side, randomness) for side in sides], False
    # Radios without a common reference turn each probe by a phase of its own.
    if np.iscomplexobj(sides[0]) and _likeness(*map(np.abs, sides)) > _likeness(*sides):
        sides, are_magnitudes = [*map(np.abs, sides)], True
    correlation = _likeness(*sides)
    if trace.first.ndim == 2:
        peaks = [np.abs(side).max() for side in (trace.first, trace.second)]
        sides = _modes(sides, None if are_magnitudes else peaks)
    else:
        sides = [side[:, np.newaxis] for side in sides]
    if trace.channels is not None and sides[0].size:
        sides = [np.apply_along_axis(without_channel_means, 0, s, trace.channels) for s in sides]
        correlation = _likeness(sides[0][:, 0], sides[1][:, 0])
        if correlation < _LEAST_CORRELATION:
            raise UselessError(
                f"only the frequency, which is public, moves the two sides together. On each one "
                f"{EXPLANATIONS['static']}"
            )
    return Sides(sides[0], sides[1], correlation, are_magnitudes)


def check_length(probes: int, parts: int, settings: Settings) -> None:
    """Raises UselessError unless this many probes of `parts` real values could give a key."""
    least = max((KEY_BITS + 4 * settings.security.level_bits) // parts, settings.protocol.blocks)
    if probes < least:
        raise UselessError(
            f"the trace is too short: {probes:,} probes, and one key needs over {least:,}"
        )


def _modes(sides: list[Samples], peaks: list[float] | None) -> list[Samples]:
    """`peaks` gives real values their unit back, in case that is the decibel."""
    if np.iscomplexobj(sides[0]):
        # A timing error turns each subcarrier and moves no power, and it is no fading.
        most = modes_of(*map(power, sides))[0].shape[1]
        return [modes[:, :most] for modes in modes_of(*sides)]
    # Powers are linear in the echoes' products. Any other scale bends a few modes into many.
    scales = [sides, [side**2 for side in sides]]
    if (
        peaks
        and max(np.ptp(s) * peak for s, peak in zip(sides, peaks, strict=True)) < _WIDEST_DECIBELS
    ):
        scales.append(
            [10 ** ((s - s.max()) * peak / 10) for s, peak in zip(sides, peaks, strict=True)]
        )
    found = [modes_of(*scale) for scale in scales]
    return [*min(found, key=lambda modes: modes[0].shape[1] or MOST_MODES + 1)]


def _likeness(first: Samples, second: Samples) -> float:
    """The size of the two sides' correlation, or its median over the subcarriers that move."""
    if first.ndim == 1:
        return abs(_correlation(first, second))
    sizes = np.abs(subcarrier_correlations(first, second))
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def matched(first: Samples, second: Samples) -> Matched:
    """One stretch, with the first side at the second's mean, gain and phase."""
    correlation = _correlation(second, first)
    strength = abs(correlation) if np.iscomplexobj(first) else correlation.real
    if strength < _LEAST_CORRELATION:
        raise UselessError(
            f"the two sides' correlation is only {strength:.2f}: either "
            f"{EXPLANATIONS['not reciprocal']}, or it does not fade"
        )
    if strength > 1 - _SAME:
        raise UselessError("the two sides are copies of each other, not two measurements")
    turn, mean = correlation / strength if np.iscomplexobj(first) else 1.0, second.mean()
    first, second = (first - first.mean()) * (turn * second.std() / first.std()), second - mean
    errors = Predictor.fit((first - second) / np.sqrt(2))
    return Matched(whitened(first, errors) + mean, whitened(second, errors) + mean, errors)


def whitened(centred: Samples, errors: Predictor) -> Samples:
    """The filter can be undone, so it neither adds nor loses anything secret."""
    return np.convolve(centred, errors.taps)[: len(centred)]


def _scaled(side: Samples, name: str) -> Samples:
    if (side == side[0]).all():
        raise UselessError(f"column {name!r:.40} is constant, so it holds no randomness")
    side = np.array(side, np.complex128 if np.iscomplexobj(side) else np.float64, order="C")
    reals(side)[:] /= np.abs(reals(side)).max()
    return side


def _dithered(side: Samples, randomness: Randomness) -> Samples:
    """Spreads rounded values over their steps, with noise that stays private.

    Reconciliation discloses a label's finest bits because they are only noise. Of rounded values
    they would be equations, from which an eavesdropper could work out the whole numbers.
    """
    parts = reals(side).reshape(len(side), -1)
    spread = np.column_stack([_steps(part) for part in parts.T])
    uniform = np.frombuffer(randomness.read(4 * parts.size), "<u4") / 2**32 - 0.5
    return (
        (parts + spread * uniform.reshape(parts.shape)).ravel().view(side.dtype).reshape(side.shape)
    )


def _steps(values: Reals) -> Reals:
    """For each value that occurs again, the distance to the nearest other one."""
    levels, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return np.zeros(len(values))
    gaps = np.pad(np.diff(levels), 1, constant_values=np.inf)
    return np.where(counts > 1, np.minimum(gaps[:-1], gaps[1:]), 0.0)[places]


def _correlation(first: Samples, second: Samples) -> complex:
    first, second = first - first.mean(), second - second.mean()
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return complex(np.vdot(second, first) / scale) if scale > 0 else 0j
