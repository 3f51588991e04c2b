"""gr-uhd's stream tags. Inside a node, time is a whole number of samples."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import repeat
from typing import Any

import numpy as np
import pmt

from relay_sdr.arrays import Ints
from relay_sdr.blocks import serial

LENGTH_TAG_NAME = "burst_length"
LENGTH = pmt.intern(LENGTH_TAG_NAME)
TX_TIME = pmt.intern("tx_time")
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_FREQ = pmt.intern("rx_freq")
QUIET_UNTIL = pmt.intern("quiet_until")
"""On a burst's first sample: no later burst starts before this time. USRPs ignore it."""

_SERIALISED_TIME = np.dtype([("head", "S6"), ("whole", ">u8"), ("kind", "u1"), ("fraction", ">f8")])
_TIME_HEAD = bytes([serial.TUPLE, 0, 0, 0, 2, serial.UINT64])


class SampleClock:
    """Converts exactly: at Unix-epoch sizes, one double would be off by whole samples."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._samples, self._seconds = Fraction(sample_rate).as_integer_ratio()

    def to_time(self, sample: int) -> Any:
        whole, fraction = self.to_seconds(sample)
        return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))

    def to_times(self, samples: Ints) -> Iterator[Any]:
        """As `to_time` for each, but faster. They must lie within hours of each other."""
        whole, fraction = self.to_seconds(int(samples[0]))
        more, fractions = np.divmod(fraction + (samples - samples[0]) / self._rate, 1)
        times = np.empty(len(samples), _SERIALISED_TIME)
        times["head"], times["whole"] = _TIME_HEAD, whole + more.astype(np.int64)
        times["kind"], times["fraction"] = serial.DOUBLE, fractions
        head = bytes([serial.VECTOR]) + len(times).to_bytes(4)
        vector = pmt.deserialize_str(head + times.tobytes())
        return map(pmt.vector_ref, repeat(vector), range(len(times)))

    def from_times(self, values: Iterable[Any]) -> list[int]:
        """As `from_time` for each, but faster."""
        values = list(values)
        data = b"".join(map(pmt.serialize_str, values))
        if values and len(data) == len(values) * _SERIALISED_TIME.itemsize:
            times = np.frombuffer(data, _SERIALISED_TIME)
            if ((times["head"] == _TIME_HEAD) & (times["kind"] == serial.DOUBLE)).all():
                wholes = times["whole"].astype(np.int64)
                first, rest = divmod(int(wholes[0]) * self._samples, self._seconds)
                later = (wholes - wholes[0] + times["fraction"]) * self._rate + rest / self._seconds
                return (first + np.rint(later).astype(np.int64)).tolist()
        return [self.from_time(value) for value in values]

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
