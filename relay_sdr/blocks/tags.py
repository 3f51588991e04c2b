"""gr-uhd's stream tags. Inside a node, time is a whole number of samples."""

from fractions import Fraction
from typing import Any

import pmt

LENGTH_TAG_NAME = "burst_length"
LENGTH = pmt.intern(LENGTH_TAG_NAME)
TX_TIME = pmt.intern("tx_time")
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_FREQ = pmt.intern("rx_freq")
QUIET_UNTIL = pmt.intern("quiet_until")
"""On a burst's first sample: no later burst starts before this time. USRPs ignore it."""


class SampleClock:
    """Converts exactly: at Unix-epoch sizes, one double would be off by whole samples."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._samples, self._seconds = Fraction(sample_rate).as_integer_ratio()

    def to_time(self, sample: int) -> Any:
        whole, fraction = self.to_seconds(sample)
        return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))

    def to_seconds(self, sample: int) -> tuple[int, float]:
        whole, rest = divmod(sample * self._seconds, self._samples)
        return whole, rest / self._samples

    def from_time(self, value: Any) -> int:
        """Like gr-uhd, it takes only a tuple of whole seconds and a fraction."""
        return self.from_seconds(
            pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
        )

    def from_seconds(self, whole: int, fraction: float) -> int:
        samples, rest = divmod(whole * self._samples, self._seconds)
        return samples + round(rest / self._seconds + fraction * self._rate)
