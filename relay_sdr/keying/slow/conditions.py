"""What a stretch shows of its channel. It follows from the recipes, or is rounded coarsely."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.stretch import Stretch
from relay_sdr.keying.source.fading_model import power
from relay_sdr.theory.slow import ceiling, shared_information

_LOS_STEPS = 20


class Conditions(NamedTuple):
    los: float
    snr_db: float
    doppler_hz: float
    """√2 times the spectrum's rms width, which is the highest frequency of Clarke's spectrum."""
    ceiling: float
    """The bits a second that the link's two ends would share with all power spent on probing."""
    modes: float = 1.0
    """Of a wide band: how many were keyed side by side."""


def conditions(
    own: Stretch,
    recipes: Sequence[Recipe],
    snr_db: float,
    beta: float,
    block_seconds: float,
    steady_share: float | None = None,
) -> Conditions:
    """`steady_share` is the part of the values' power in their mean, if it is known better."""
    if steady_share is None:
        steady_share = _steady_share(own)
    # The power of Rician fading with the LOS share c has the steady share 1 / (2 − c²).
    los = math.sqrt(max(2 - 1 / max(steady_share, 0.5), 0)) if own.is_power else steady_share
    los, snr_db = round(_LOS_STEPS * los) / _LOS_STEPS, float(round(snr_db))
    if not recipes:
        return Conditions(los, snr_db, 0.0, 0.0)
    fading = [recipe.variances - 1 for recipe in recipes]
    lengths = [(recipe.stop - recipe.start) * block_seconds for recipe in recipes]
    hertz = np.concatenate(
        [
            np.arange(len(each)) / (2 * seconds)
            for each, seconds in zip(fading, lengths, strict=True)
        ]
    )
    snrs = np.concatenate(fading)
    width = math.sqrt(np.average(hertz**2, weights=snrs))
    if own.is_power:  # Scatter beats against scatter, which widens the spectrum.
        doppler_hz = width * math.sqrt(1 + los)
        return Conditions(los, snr_db, doppler_hz, ceiling(los, snr_db, block_seconds, doppler_hz))
    bits = float(shared_information(snrs / beta).sum())
    return Conditions(los, snr_db, math.sqrt(2) * width, bits / sum(lengths))


def _steady_share(own: Stretch) -> float:
    parts = [part[np.isfinite(part)] for part in np.split(own.series, sorted(own.jumps))]
    total = sum(float(power(part).sum()) for part in parts)
    return sum(abs(part.sum()) ** 2 / len(part) for part in parts if len(part)) / (total or 1.0)
