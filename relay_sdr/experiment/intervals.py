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


def mean_of(values: NDArray[Any], weights: NDArray[Any] | None = None) -> Estimate:
    """For values that are never negative. By batch means, since neighbours may be correlated."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else None)
    if (values == values[0]).all():
        return Estimate(*[float(values[0])] * 3)
    weights = np.ones(len(values)) if weights is None else weights
    mean, error, freedom = _ratio(values * weights, weights)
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
    means = {f"mean_{name}": mean_of(columns[name]) for name in ("beta", "n_ar", "n_br", "n_xor")}
    sent = n_xor > 0
    dropped = outage = rate_of(1 - delivered[sent], sent[sent])
    if "resends" in columns:
        broadcasts = 1 + columns["resends"][sent]
        outage = rate_of(broadcasts - delivered[sent], broadcasts)
    arrived = _allowing_for(dropped, mean_of(n_xor * delivered), means["mean_n_xor"])
    return means | {"outage_rate": outage, "delivered_bits_per_round": arrived}


def _allowing_for(outage: Estimate, arrived: Estimate, sent: Estimate) -> Estimate:
    """Batches cannot show the outages that a short run happened to miss, so add their doubt."""
    known = [number for number in (*outage, *arrived, *sent) if number is not None]
    if len(known) < 9:
        return arrived
    rate, _, highest_rate, value, low, high, bits, fewest_bits, _ = known
    reach = math.hypot((bits - fewest_bits) * (1 - rate), bits * (highest_rate - rate))
    return Estimate(value, max(min(low, value - reach), 0.0), high)


def rate_of(events: NDArray[Any], trials: NDArray[Any]) -> Estimate:
    """From their counts in consecutive parts of a run. Events in bursts count as fewer trials."""
    count, total, inflation = int(events.sum()), int(trials.sum()), 1.0
    if 0 < count < total and len(events) > 1:
        independent = count * (total - count) / total**3
        inflation = max(_ratio(events, trials)[1] ** 2 / independent, 1.0)
    return share_of(count / inflation, total / inflation)._replace(
        value=count / total if total else None
    )


def _ratio(parts: NDArray[Any], wholes: NDArray[Any]) -> tuple[float, float, int]:
    """The ratio of the two sums, its standard error over batches, and the degrees of freedom."""
    count = min(_BATCHES, len(parts))
    above, below = (
        np.array([batch.sum() for batch in np.array_split(each, count)], float)
        for each in (parts, wholes)
    )
    ratio = float(above.sum() / below.sum())
    spread = float(np.std(above - ratio * below, ddof=1))
    return ratio, spread * math.sqrt(count) / float(below.sum()), count - 1
