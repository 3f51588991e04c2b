"""A table of β over LOS share and SNR, and interpolation in it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from relay_sdr.errors import InputError
from relay_sdr.theory._checks import within
from relay_sdr.theory.practical import Optimum

OUTSIDE_RANGE = "The link is outside the β table's range, so β comes from the table's edge."
LIMIT_NOT_MET = "No β meets the outage limit on this link. Raise protocol.max_outage or the SNR."


class Choice(NamedTuple):
    beta: float
    warning: str | None
    """One of this module's fixed sentences."""


class BetaTable:
    """`entry(los, snr_db)` is asked once for each grid point, when that point is first needed."""

    def __init__(
        self,
        los: Iterable[float],
        snr_db: Iterable[float],
        entry: Callable[[float, float], Optimum],
    ) -> None:
        self.los = _axis("los", los, 0, 1)
        self.snr_db = _axis("snr_db", snr_db, -300, 300)
        self.entry = cache(entry)

    def look_up(self, los: float, snr_db: float) -> Choice:
        """Bilinear interpolation. Beyond the grid, the nearest edge; for NaN, the lowest."""
        beta = unmet = 0.0
        columns = _neighbours(self.snr_db, snr_db)
        for row, row_weight in _neighbours(self.los, los):
            for column, column_weight in columns:
                entry, weight = self.entry(row, column), row_weight * column_weight
                beta += weight * entry.beta
                unmet += weight * (not entry.limit_met)
        if unmet >= 0.5:
            return Choice(beta, LIMIT_NOT_MET)
        inside = self.los[0] <= los <= self.los[-1] and self.snr_db[0] <= snr_db <= self.snr_db[-1]
        return Choice(beta, None if inside else OUTSIDE_RANGE)


def _axis(name: str, values: Iterable[float], low: float, high: float) -> tuple[float, ...]:
    axis = tuple(sorted(set(within(name, list(values), low, high).tolist())))
    if not axis:
        raise InputError(f"the table's grid is empty. Give at least one value of {name}.")
    return axis


def _neighbours(axis: tuple[float, ...], value: float) -> tuple[tuple[float, float], ...]:
    """The grid values on either side of `value`, each with its weight."""
    if math.isnan(value) or value <= axis[0]:
        return ((axis[0], 1.0),)
    if value >= axis[-1]:
        return ((axis[-1], 1.0),)
    index = bisect_right(axis, value)
    low, high = axis[index - 1], axis[index]
    share = (value - low) / (high - low)
    return ((low, 1 - share), (high, share)) if share else ((low, 1.0),)
