"""Finds where a stretch stands still, so that its pieces hold only the times of movement."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relay_sdr.arrays import Mask, Samples

_STEP_BLOCKS, _WINDOW_STEPS = 64, 12
_MOST_VARIANCE = 3.0  # times the noise's
_MOST_SHARE = 1 / 16  # of the whole stretch's fading


def pauses(series: Samples, noise: float) -> Mask:
    """The blocks of every long window in which the magnitude moves far less than elsewhere.

    `noise` is the variance of one value's noise, and NaN marks a block without a value.
    """
    if np.iscomplexobj(series):
        series, noise = np.abs(series), noise / 2
    still, width = np.zeros(len(series), bool), _STEP_BLOCKS * _WINDOW_STEPS
    known = np.flatnonzero(np.isfinite(series))
    if len(known) < 2 * width:
        return still
    values = series[known]
    variances = sliding_window_view(values, width)[::_STEP_BLOCKS].var(axis=1)
    limit = min(_MOST_VARIANCE * noise, noise + _MOST_SHARE * (values.var() - noise))
    for first in _STEP_BLOCKS * np.flatnonzero(variances < limit):
        still[known[first] : known[first + width - 1] + 1] = True
    return still
