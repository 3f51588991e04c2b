"""A wide band's modes: the few patterns across its subcarriers that fade by themselves.

Neighbouring subcarriers fade alike, so crediting each would count one secret many times. Each
mode is keyed as a tone is, and pays for what the stronger ones foretell of it.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from relay_sdr.arrays import Samples
from relay_sdr.keying.entropy.rivals import least_surprise
from relay_sdr.keying.source.band import MOST_MODES, NOISE_MARGIN, strongest_patterns
from relay_sdr.keying.source.fading_model import power, reals

_LEAST_CORRELATION = 0.3  # of one subcarrier, between the two ends
_LAGS = (0, 1, -1, 2, -2, 3, -3, 4, -4)
_SAMPLES_PER_CLUE, _MOST_CLUES = 8, 160
_SAMPLES_PER_BIN, _MOST_BINS = 64, 16
_PARTS, _NEIGHBOURS, _MOST_DIMENSIONS = 8, 3, 6
_AROUND, _MOST_ECHOES = (-2, -1, 0, 1, 2), 32
_ECHO_EVIDENCE = 18.0  # times the median, in a correlation's squared size
_TINY = 1e-12


def subcarrier_correlations(first: Samples, second: Samples) -> Samples:
    """Each side has a row for each probe. A subcarrier that never moves gets 0."""
    return (_standardised(second) * _standardised(first).conj()).mean(axis=0)


def modes_of(first: Samples, second: Samples) -> tuple[Samples, Samples]:
    """Each side's modes that stand above the noise, as columns, the strongest first.

    Each subcarrier loses its own mean, gain and phase, so a radio's fixed ripple plays no part.
    """
    correlations = subcarrier_correlations(first, second)
    sizes = np.abs(correlations) if np.iscomplexobj(first) else correlations
    used = (sizes > _LEAST_CORRELATION) & (sizes < 1 - _TINY)
    noise = np.sqrt(1 - sizes[used])
    first = _standardised(first[:, used]) * (correlations[used] / sizes[used] / noise)
    second = _standardised(second[:, used]) / noise
    # Only what both ends see adds up here, so one end's timing or gain errors make no mode.
    shared = first.conj().T @ second / len(first)
    variances, patterns = strongest_patterns((shared + shared.conj().T) / 2)
    variances, patterns = variances[:MOST_MODES], patterns[:, :MOST_MODES]
    first, second = first @ patterns, second @ patterns
    chance = NOISE_MARGIN * (1 + math.sqrt(len(noise) / len(first))) ** 2
    stands_out = variances > chance * power(first - second).mean(axis=0) / 2
    stands_out &= variances > _TINY * variances[:1].sum()
    return first[:, stands_out], second[:, stands_out]


def foretold_share(mode: Samples, stronger: Samples) -> float:
    """Of what its own past leaves unknown in a mode, the share that the `stronger` ones give away.

    They have a column each. They are uncorrelated with it at the same probe, but may foretell it
    from another probe, through their products, from what it was when they last stood so, or only
    in its size.
    """
    mode, stronger = mode - mode.mean(), _standardised(stronger)
    table = _clues(stronger, min(len(mode) // _SAMPLES_PER_CLUE, _MOST_CLUES))
    table = np.column_stack((table, _recalled(mode, stronger), *_echoed(mode, stronger)))
    errors = mode - table @ np.linalg.lstsq(table, mode, rcond=None)[0]
    lead = max(least_surprise(mode) - least_surprise(errors), 0.0)
    sorters = [*power(stronger).T, *reals(np.ascontiguousarray(stronger)).T]
    lead += max(_unevenness(power(errors)[np.argsort(sorter)]) for sorter in sorters)
    return 1 - math.exp(-lead)


def _clues(stronger: Samples, most: int) -> Samples:
    both = np.hstack((stronger, stronger.conj())) if np.iscomplexobj(stronger) else stronger
    now, *nearby = (np.roll(both, lag, axis=0).T for lag in _LAGS)
    products = [one * other for one, other in combinations_with_replacement(both.T[:12], 2)]
    clues = [np.ones(len(both)), *now, *nearby[0], *nearby[1], *products]
    clues += [clue for lagged in nearby[2:] for clue in lagged]
    return np.column_stack(clues[: max(most, 1)])


def _echoed(mode: Samples, stronger: Samples) -> Iterator[Samples]:
    """The stronger modes around each distant lag at which they show clearly in this one."""
    length = len(mode)
    spectra = fft.fft(stronger, 2 * length, axis=0).conj() * fft.fft(mode, 2 * length)[:, None]
    sizes = power(fft.ifft(spectra, axis=0))
    # The median is that of chance, which also holds for a slow channel's smooth correlations.
    sizes /= np.median(sizes[: length // 2], axis=0) + _TINY
    sizes[: max(_LAGS) + 1] = sizes[-max(_LAGS) :] = 0
    padded = np.vstack((stronger, np.zeros_like(stronger)))
    for _ in range(min(length // (_SAMPLES_PER_CLUE * len(_AROUND)), _MOST_ECHOES)):
        lag, column = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[lag, column] < _ECHO_EVIDENCE * (1 if np.iscomplexobj(mode) else 3):
            return
        sizes[(lag + np.array(_AROUND)) % len(sizes), column] = 0
        yield from (np.roll(padded[:, column], lag + step)[:length] for step in _AROUND)


def _recalled(mode: Samples, stronger: Samples) -> Samples:
    """Its mean at the probes whose stronger modes were nearest, as when one reflector moves.

    They come from other parts of the trace, since a slow channel is like itself anyway.
    """
    from scipy.spatial import KDTree  # Slow to load, and a tone never needs it.

    places = reals(np.ascontiguousarray(stronger))[:, :_MOST_DIMENSIONS]
    recalled, rows = np.zeros_like(mode), np.arange(len(mode))
    for part in np.array_split(rows, _PARTS):
        rest = np.setdiff1d(rows, part)
        _, nearest = KDTree(places[rest]).query(places[part], _NEIGHBOURS)
        recalled[part] = mode[rest[nearest]].mean(axis=1)
    return recalled


def _unevenness(powers: Samples) -> float:
    """In nats, what knowing each one's place in this order saves on the log of the variance."""
    bins = max(min(len(powers) // _SAMPLES_PER_BIN, _MOST_BINS), 1)
    means = np.array([part.mean() for part in np.array_split(powers, bins)]) + _TINY
    return max(math.log(means.mean()) - float(np.log(means).mean()), 0.0)


def _standardised(table: Samples) -> Samples:
    centred = table - table.mean(axis=0)
    deviations = np.sqrt(power(centred).mean(axis=0))
    return centred / np.where(deviations > _TINY * np.abs(table).max(initial=0), deviations, np.inf)
