"""95% confidence intervals for the means of a run, from either engine."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

CONFIDENCE = 0.95

_TAIL = (1 - CONFIDENCE) / 2
_BATCHES = 20


class Estimate(NamedTuple):
    """A value and its interval. None is a figure that the run cannot give."""

    value: float | None
    low: float | None = None
    high: float | None = None


def mean_of(values: NDArray[Any]) -> Estimate:
    """For values that are never negative. By batch means, since neighbours may be correlated."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else None)
    if (values == values[0]).all():
        return Estimate(*[float(values[0])] * 3)
    mean, (error, freedom) = float(values.mean()), _standard_error(values)
    reach = float(special.stdtrit(freedom, 1 - _TAIL)) * error
    return Estimate(mean, max(mean - reach, 0.0), mean + reach)


def share_of(count: float, trials: float) -> Estimate:
    """Of independent trials, by Clopper and Pearson. It holds for a count of zero too."""
    if not trials:
        return Estimate(None)
    rest = trials - count
    low = float(special.betaincinv(count, rest + 1, _TAIL)) if count else 0.0
    high = float(special.betaincinv(count + 1, rest, 1 - _TAIL)) if rest else 1.0
    return Estimate(count / trials, low, high)


def estimate_rounds(columns: Mapping[str, NDArray[Any]]) -> dict[str, Estimate]:
    """From the columns of rounds.csv."""
    n_xor, delivered = columns["n_xor"], columns["delivered"]
    return {
        **{f"mean_{name}": mean_of(columns[name]) for name in ("beta", "n_ar", "n_br", "n_xor")},
        "outage_rate": _rate_of(1 - delivered[n_xor > 0]),
        "delivered_bits_per_round": mean_of(n_xor * delivered),
    }


def _rate_of(events: NDArray[Any]) -> Estimate:
    """Events that come in bursts count as fewer trials."""
    count, trials, inflation = int(events.sum()), len(events), 1.0
    if 0 < count < trials:
        independent = count * (trials - count) / trials**3
        inflation = max(_standard_error(events)[0] ** 2 / independent, 1.0)
    return share_of(count / inflation, trials / inflation)._replace(
        value=count / trials if trials else None
    )


def _standard_error(values: NDArray[Any]) -> tuple[float, int]:
    """Of the mean, and its degrees of freedom."""
    means = np.array([part.mean() for part in np.array_split(values, min(_BATCHES, len(values)))])
    return float(means.std(ddof=1)) / math.sqrt(len(means)), len(means) - 1
