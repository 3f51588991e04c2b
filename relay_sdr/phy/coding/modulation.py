"""Amplitude modulation of one real dimension; a QAM symbol is two of them.

Amplitudes are labelled 0, 1, 2... from the lowest, and bit j of the label is level j. Each
level that is known doubles the distance between the amplitudes that remain.
"""

from functools import cache

import numpy as np

from relay_sdr.arrays import Reals

MAX_LEVELS = 4
_STRETCH = 0.3


@cache
def amplitudes(levels: int) -> Reals:
    """Return the amplitude of each label. Their mean square is 1/2."""
    count = 1 << levels
    even = (2 * np.arange(count) + 1) / count - 1
    # Wider steps at the edge bring the signal nearer to the Gaussian that capacity asks for.
    points = even * (1 + _STRETCH * even**4)
    return points / np.sqrt(2 * np.mean(points**2))


def log_likelihoods(values: Reals, noise_variance: float, levels: int) -> list[Reals]:
    """Return, for each level j, ln p(value | the label's low j + 1 bits), up to a constant.

    Table j has a row for each pattern of those bits and a column for each value.
    `noise_variance` is that of a complex symbol: twice that of a value.
    """
    points = amplitudes(levels)[:, None]
    tables: list[Reals] = [points * (2 * values - points) / noise_variance]
    while (half := len(tables[0]) // 2) > 1:
        tables.insert(0, np.logaddexp(tables[0][:half], tables[0][half:]))
    return tables


def bhattacharyya(levels: int, noise_variance: float) -> Reals:
    """Return each level's Bhattacharyya parameter, given the levels below it."""
    reach = amplitudes(levels)[-1] + 6 * np.sqrt(noise_variance)
    values = np.linspace(-reach, reach, 512)
    parameters = []
    for table in log_likelihoods(values, noise_variance, levels):
        density = np.exp(table - values**2 / noise_variance)
        zero, one = np.split(density, 2)
        parameters.append(2 * np.sqrt(zero * one).sum() / density.sum())
    return np.array(parameters)
