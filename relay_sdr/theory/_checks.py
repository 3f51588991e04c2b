"""Argument checks that the formulas share."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Reals
from relay_sdr.errors import InputError


def within(name: str, values: ArrayLike, low: float, high: float, *, ends: bool = True) -> Reals:
    """`values` as floats, all between `low` and `high`; `ends` admits the limits themselves."""
    array = np.asarray(values, np.float64)
    valid = (low <= array) & (array <= high) if ends else (low < array) & (array < high)
    if not valid.all():
        span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
        raise InputError(f"{name} must be {span}, not {array[~valid][0]:g}")
    return array


def whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value}")
    return int(value)


def operating_point(
    los: ArrayLike, snr_db: ArrayLike, beta: ArrayLike
) -> tuple[Reals, Reals, Reals]:
    """The LOS share, the SNR as a power ratio, and the probes' share of the power."""
    return (
        within("los", los, 0, 1),
        10 ** (within("snr_db", snr_db, -300, 300) / 10),
        within("beta", beta, 0, 1, ends=False),
    )
