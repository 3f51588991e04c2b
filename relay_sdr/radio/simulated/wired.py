"""A faultless radio whose antenna is a pair of GNU Radio streams.

Both streams are continuous and carry no tags: an item's number is its time. Item 0 is the first
sample of frame 1, at every radio. A block on the way may therefore delay samples, which the nodes
see as a delay, or hold some back, which they do not see at all. The transmitter runs as far ahead
as frames have been ordered, and that is always a frame or more beyond what any receiver needs.
"""

import time
from collections import deque
from typing import Any

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.blocks import tags
from relay_sdr.blocks.air import STREAM_BUFFER_ITEMS
from relay_sdr.blocks.base import Block, supervised
from relay_sdr.phy.bursts import Bursts, windows
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.signals import TransmitFault
from relay_sdr.radio.simulated.burst_sink import BurstSink, in_time
from relay_sdr.settings import Settings

_PACED_SECONDS = 0.05  # The most air that one call gives in real time, and so its longest sleep.


class WiredTransmitter(BurstSink):
    """Timed bursts in; the same as one continuous stream out, with zeros between them."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.radio.sample_rate, out_sig=[np.complex64])
        self.set_min_output_buffer(STREAM_BUFFER_ITEMS)
        self._rate, self._real_time = settings.radio.sample_rate, settings.air.real_time
        self._first = self._now = self._known_until = FrameLayout.of(settings).frame_samples
        self._queued: deque[Bursts] = deque()
        self._due = 0.0

    @property
    def ordered_items(self) -> int:
        """How many items it would have given by now, had the wire taken them all."""
        return self._known_until - self._first

    def transmit(self, groups: list[Bursts], quiet_until: int) -> None:
        for bursts in groups:
            sent, (starts, samples) = in_time(bursts, self._known_until), bursts
            for start in starts[~sent].tolist():
                self.report(TransmitFault(start, late=True))
            if sent.any():
                self._queued.append(Bursts(starts[sent], samples[sent]))
                self._known_until = int(starts[sent][-1]) + samples.shape[1]
        self._known_until = max(self._known_until, quiet_until)

    def forecast(self, _room: int, _inputs: int) -> list[int]:
        return [int(self._now == self._known_until)]

    @supervised
    def general_work(self, inputs: list[Complexes], outputs: list[Complexes]) -> int:
        if len(inputs[0]):
            self.take_input(inputs[0])
        count = min(self._known_until - self._now, len(outputs[0]))
        if count and self._real_time:
            count = min(count, max(round(_PACED_SECONDS * self._rate), 1))
            self._wait_for_wall_clock(count / self._rate)
        self._render(outputs[0][:count])
        self._now += count
        return count

    def _wait_for_wall_clock(self, seconds: float) -> None:
        now = time.monotonic()
        time.sleep(max(self._due - now, 0))
        self._due = max(self._due, now - _PACED_SECONDS) + seconds

    def _render(self, output: Complexes) -> None:
        output[:] = 0
        end = self._now + len(output)
        while self._queued and self._queued[0].starts[0] < end:
            starts, samples = self._queued.popleft()
            length = samples.shape[1]
            if whole := int(np.searchsorted(starts, end - length, side="right")):
                windows(output, length)[starts[:whole] - self._now] = samples[:whole]
            if whole < len(starts) and (inside := end - int(starts[whole])) > 0:
                output[-inside:] = samples[whole, :inside]
                cut, whole = Bursts(np.array([end]), samples[whole : whole + 1, inside:]), whole + 1
            else:
                cut = None
            if whole < len(starts):
                self._queued.appendleft(Bursts(starts[whole:], samples[whole:]))
            if cut:
                self._queued.appendleft(cut)


class WiredReceiver(Block):
    """A continuous stream in; the same out, with a time tag as from a USRP's source.

    It opens with one zero of its own. Nothing arrives until the node transmits, and to do that
    the node must know the time.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__([np.complex64], [np.complex64])
        self.set_min_output_buffer(STREAM_BUFFER_ITEMS)
        clock = tags.SampleClock(settings.radio.sample_rate)
        self._opening_time: Any = clock.to_time(FrameLayout.of(settings).frame_samples - 1)

    def forecast(self, _room: int, _inputs: int) -> list[int]:
        return [int(self._opening_time is None)]

    @supervised
    def general_work(self, inputs: list[Complexes], outputs: list[Complexes]) -> int:
        if self._opening_time is not None:
            self.add_item_tag(0, 0, tags.RX_TIME, self._opening_time)
            outputs[0][0], self._opening_time = 0, None
            return 1
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count
