"""What both simulated transmitters share with gr-uhd's sink: its tags, rules and reports."""

from functools import partial
from itertools import pairwise, repeat
from operator import attrgetter
from typing import Any

import numpy as np
import pmt

from relay_sdr.arrays import Complexes, Mask
from relay_sdr.blocks import tags
from relay_sdr.blocks.base import Block
from relay_sdr.blocks.faults import message_for
from relay_sdr.errors import RunError
from relay_sdr.phy.bursts import Bursts, windows
from relay_sdr.protocol.signals import TransmitFault

_ASYNC_PORT = pmt.intern("async_msgs")
_NO_TIME = -1
_OFFSET, _VALUE = attrgetter("offset"), attrgetter("value")


def in_time(bursts: Bursts, busy_until: int) -> Mask:
    """Say which bursts a radio sends, if it can start none before the sample `busy_until`.

    It never sorts them, so one that is due before an earlier one has ended is late too.
    """
    ends = np.concatenate([[busy_until], bursts.starts + bursts.samples.shape[1]])
    return bursts.starts >= np.maximum.accumulate(ends[:-1])


class BurstSink(Block):
    """Takes length-tagged bursts with `tx_time`, by the rules of gr-uhd's sink.

    Samples outside a burst are dropped, a length tag inside a burst ends that burst, and a burst
    with no time follows the one before it. A subclass says in `transmit` where the bursts go.
    """

    def __init__(self, sample_rate: float, out_sig: Any = None) -> None:
        super().__init__([np.complex64], out_sig)
        self._clock = tags.SampleClock(sample_rate)
        self._held: Complexes = np.zeros(0, np.complex64)
        self._open = np.zeros((3, 0), np.int64)  # Each burst's first item, length and time.
        self._promises: dict[int, int] = {}
        self._previous_end = 0
        self.message_port_register_out(_ASYNC_PORT)

    def report(self, fault: TransmitFault) -> None:
        self.message_port_pub(_ASYNC_PORT, message_for(fault, self._clock))

    def transmit(self, groups: list[Bursts], quiet_until: int) -> None:
        """Take whole bursts, and the promise that no later one starts before that sample."""
        raise NotImplementedError

    def take_input(self, arrived: Complexes) -> None:
        """Consume all that a call of `general_work` was given, and transmit each whole burst."""
        count = len(arrived)
        self._read_tags(count)
        samples = np.concatenate([self._held, arrived]) if len(self._held) else arrived
        first_item = self.nitems_read(0) + count - len(samples)
        items, lengths, _ = self._open
        if complete := np.count_nonzero(items + lengths <= first_item + len(samples)):
            self._send(complete, samples, first_item)
        unfinished = self._open[0, 0] - first_item if self._open.size else len(samples)
        self._held = samples[unfinished:].copy()
        self.consume(0, count)

    def _read_tags(self, count: int) -> None:
        def values(key: Any, read: Any) -> dict[int, int]:
            found = self.get_tags_in_window(0, 0, count, key)
            try:
                return dict(zip(map(_OFFSET, found), read(map(_VALUE, found)), strict=True))
            except (ValueError, RuntimeError, IndexError):
                raise RunError(f"a {key} tag has a type that gr-uhd would refuse") from None

        times = values(tags.TX_TIME, self._clock.from_times)
        self._promises |= values(tags.QUIET_UNTIL, partial(map, self._clock.from_time))
        if not (lengths := values(tags.LENGTH, partial(tags.integers_in, read=pmt.to_long))):
            return
        if min(lengths.values()) < 1:
            raise RunError(f"a {tags.LENGTH} tag is below 1. A burst needs a sample or more")
        starts = map(times.get, lengths, repeat(_NO_TIME))
        self._open = np.hstack([self._open, [[*lengths], [*lengths.values()], [*starts]]])
        items, spans, _ = self._open
        spans[:-1] = np.minimum(spans[:-1], items[1:] - items[:-1])

    def _send(self, count: int, samples: Complexes, first_item: int) -> None:
        (items, lengths, starts), self._open = self._open[:, :count], self._open[:, count:]
        for burst in np.flatnonzero(starts == _NO_TIME):
            starts[burst] = starts[burst - 1] + lengths[burst - 1] if burst else self._previous_end
        self._previous_end = starts[-1] + lengths[-1]
        edges = [0, *np.flatnonzero(lengths[1:] != lengths[:-1]) + 1, count]
        groups = [
            Bursts(starts[low:high], windows(samples, lengths[low])[items[low:high] - first_item])
            for low, high in pairwise(edges)
        ]
        due = [item for item in self._promises if item <= items[-1]]
        quiet_until = max(map(self._promises.pop, due), default=0)
        self.transmit(groups, quiet_until)
