"""gr-uhd's stream tags. Inside a node, time is a whole number of samples."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np
import pmt

from relay_sdr.arrays import Ints

LENGTH_TAG_NAME = "burst_length"
LENGTH = pmt.intern(LENGTH_TAG_NAME)
TX_TIME = pmt.intern("tx_time")
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_FREQ = pmt.intern("rx_freq")
QUIET_UNTIL = pmt.intern("quiet_until")
"""On a burst's first sample: no later burst starts before this time. USRPs ignore it."""

# A PMT is slow to make, and bursts on a grid come at the same fractions in every second.
_whole_seconds = lru_cache(maxsize=4)(pmt.from_uint64)
_fraction = lru_cache(maxsize=4096)(pmt.from_double)


def integers_in(values: Iterable[Any], read: Callable[[Any], int]) -> list[int]:
    """Return `read` of each PMT. One that many tags share is read once, since calls are slow."""
    values = list(values)
    integers = {value: read(value) for value in set(values)}
    return [*map(integers.__getitem__, values)]


class SampleClock:
    """Converts between sample numbers and gr-uhd's times, at `sample_rate` samples a second.

    A time is a PMT tuple of whole seconds and a fraction of a second. The two stay apart here,
    because at Unix-epoch sizes one double would be off by whole samples.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._samples, self._seconds = Fraction(sample_rate).as_integer_ratio()

    def to_time(self, sample: int) -> Any:
        """Return the time of this sample."""
        whole, fraction = self.to_seconds(sample)
        return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))

    def to_times(self, samples: Ints) -> Iterator[Any]:
        """Yield the times of samples of shape (n,), which must lie within hours of each other."""
        whole, rest = self._split(samples[0])
        later = rest / self._seconds + (samples - samples[0])
        more, rests = np.divmod(later, self._rate)
        wholes = map(_whole_seconds, (whole + more.astype(np.int64)).tolist())
        return map(pmt.make_tuple, wholes, map(_fraction, (rests / self._rate).tolist()))

    def from_times(self, values: Iterable[Any]) -> list[int]:
        """Return the sample nearest to each time. They must lie within hours of each other."""
        if not (values := list(values)):
            return []
        wholes = np.array(integers_in(map(pmt.tuple_ref, values, repeat(0)), pmt.to_uint64))
        fractions = np.array([*map(pmt.to_double, map(pmt.tuple_ref, values, repeat(1)))])
        first, rest = divmod(int(wholes[0]) * self._samples, self._seconds)
        later = (wholes - wholes[0] + fractions) * self._rate + rest / self._seconds
        return (first + np.rint(later).astype(np.int64)).tolist()

    def to_seconds(self, sample: int) -> tuple[int, float]:
        """Return this sample's whole seconds and its fraction of a second."""
        whole, rest = self._split(sample)
        return whole, rest / self._samples

    def _split(self, sample: int) -> tuple[int, int]:
        # A NumPy integer would overflow in the product.
        return divmod(int(sample) * self._seconds, self._samples)

    def from_time(self, value: Any) -> int:
        """Return the sample nearest to a time. Like gr-uhd, it refuses any other kind of PMT."""
        return self.from_seconds(
            pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
        )

    def from_seconds(self, whole: int, fraction: float) -> int:
        """Return the sample nearest to these whole seconds and this fraction of a second."""
        samples, rest = divmod(whole * self._samples, self._seconds)
        return samples + round(rest / self._seconds + fraction * self._rate)
