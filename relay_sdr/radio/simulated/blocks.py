"""Stand-ins for `uhd.usrp_sink` and `uhd.usrp_source`, on the simulated air."""

from functools import partial
from itertools import pairwise, repeat
from operator import attrgetter
from typing import Any

import numpy as np
import pmt
import zmq

from relay_sdr.arrays import Complexes
from relay_sdr.blocks import tags
from relay_sdr.blocks.air import STREAM_BUFFER_ITEMS
from relay_sdr.blocks.base import Block, supervised
from relay_sdr.blocks.faults import message_for
from relay_sdr.errors import RunError
from relay_sdr.phy.bursts import Bursts, windows
from relay_sdr.protocol.signals import TransmitFault
from relay_sdr.radio.simulated import wire
from relay_sdr.radio.sockets import POLL_MILLISECONDS, connect, open_socket
from relay_sdr.roles import Role
from relay_sdr.settings import Settings

_ASYNC_PORT = pmt.intern("async_msgs")
_NO_TIME = -1
_OFFSET, _VALUE = attrgetter("offset"), attrgetter("value")


class SimulatedSink(Block):
    """Takes length-tagged bursts with `tx_time`, by the rules of gr-uhd's sink.

    Samples outside a burst are dropped, a length tag inside a burst ends that burst, and a burst
    with no time follows the one before it.
    """

    def __init__(self, role: Role, settings: Settings, address: str) -> None:
        super().__init__(in_sig=[np.complex64])
        self._role = role
        self._clock = tags.SampleClock(settings.radio.sample_rate)
        self._socket = open_socket(zmq.DEALER)
        connect(self._socket, address)
        self._held: Complexes = np.zeros(0, np.complex64)
        self._open = np.zeros((3, 0), np.int64)  # Each burst's first item, length and time.
        self._promises: dict[int, int] = {}
        self._previous_end = 0
        self.message_port_register_out(_ASYNC_PORT)

    def report(self, fault: TransmitFault) -> None:
        self.message_port_pub(_ASYNC_PORT, message_for(fault, self._clock))

    @supervised
    def general_work(self, inputs: list[Complexes], _: Any) -> int:
        count = len(inputs[0])
        self._read_tags(count)
        samples = np.concatenate([self._held, inputs[0]]) if len(self._held) else inputs[0]
        first_item = self.nitems_read(0) + count - len(samples)
        items, lengths, _ = self._open
        if complete := np.count_nonzero(items + lengths <= first_item + len(samples)):
            self._send(complete, samples, first_item)
        unfinished = self._open[0, 0] - first_item if self._open.size else len(samples)
        self._held = samples[unfinished:].copy()
        self.consume(0, count)
        return 0

    def stop(self) -> bool:
        self._socket.close()
        return True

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
        self._open[1, :-1] = np.minimum(self._open[1, :-1], np.diff(self._open[0]))

    def _send(self, count: int, samples: Complexes, first_item: int) -> None:
        (items, lengths, starts), self._open = self._open[:, :count], self._open[:, count:]
        for burst in np.flatnonzero(starts == _NO_TIME):
            starts[burst] = starts[burst - 1] + lengths[burst - 1] if burst else self._previous_end
        self._previous_end = starts[-1] + lengths[-1]
        edges = [0, *np.flatnonzero(np.diff(lengths)) + 1, count]
        groups = [
            Bursts(starts[low:high], windows(samples, lengths[low])[items[low:high] - first_item])
            for low, high in pairwise(edges)
        ]
        due = [item for item in self._promises if item <= items[-1]]
        quiet_until = max(map(self._promises.pop, due), default=0)
        self._socket.send_multipart(wire.pack_bursts(self._role, quiet_until, groups))


class SimulatedSource(Block):
    """A continuous stream. As on a USRP, time tags come only at the start and after a gap.

    The air's reports of spoilt bursts come in with the samples, and go out through `sink`.
    """

    def __init__(
        self, role: Role, settings: Settings, address: str, sink: SimulatedSink | None = None
    ) -> None:
        super().__init__(out_sig=[np.complex64])
        self._sink = sink
        self.set_min_output_buffer(STREAM_BUFFER_ITEMS)
        self.wake_every(0)
        self._rate = settings.radio.sample_rate
        self._frequency = settings.radio.frequency or settings.faults.carrier_hz
        self._clock = tags.SampleClock(self._rate)
        self._socket = open_socket(zmq.DEALER)
        connect(self._socket, address)
        self._socket.send_multipart(wire.pack_join(role, not settings.reasons_not_secret()))
        self._rest: Complexes = np.zeros(0, np.complex64)
        self._expected: int | None = None

    @supervised
    def general_work(self, _: Any, outputs: list[Complexes]) -> int:
        if not len(self._rest):
            if not self._socket.poll(POLL_MILLISECONDS):
                return 0
            kind, time, *data = self._socket.recv_multipart(copy=False)
            first = wire.unpack_time(time.bytes)
            if kind.bytes == wire.SEEDED:
                raise RunError(
                    "the air is seeded, so this node's keys would not be secret. Unset run.seed "
                    "at the air, or set it at all three nodes too."
                )
            if kind.bytes != wire.SAMPLES:
                if self._sink:
                    self._sink.report(TransmitFault(first, late=kind.bytes == wire.LATE))
                return 0
            self._rest = wire.unpack_samples(data[0].buffer)
            if first != self._expected:
                item = self.nitems_written(0)
                self.add_item_tag(0, item, tags.RX_TIME, self._clock.to_time(first))
                self.add_item_tag(0, item, tags.RX_RATE, pmt.from_double(self._rate))
                self.add_item_tag(0, item, tags.RX_FREQ, pmt.from_double(self._frequency))
            self._expected = first + len(self._rest)
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def stop(self) -> bool:
        self._socket.close()
        return True
