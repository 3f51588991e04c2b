"""Cuts the received stream into the ordered frames, and estimates the channel in each."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.probes import Probe
from relay_sdr.protocol.machine import Outputs, Stage
from relay_sdr.protocol.signals import BroadcastSamples, Estimates, FrameOrder, RadioTime, Samples
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings

_CLOCK_REPORT_SECONDS = 0.005


@dataclass
class _Capture:
    order: FrameOrder
    samples: Complexes | None = None
    """NaN where nothing was received. Allocated when the frame begins."""


class Reception(Stage):
    """Probe timing comes from the schedule alone, so a deep fade is a sample like any other."""

    def __init__(self, role: Role, settings: Settings, lead_samples: int) -> None:
        self._role, self._lead_samples = role, lead_samples
        self._layout = FrameLayout.of(settings)
        self._probe = Probe(self._layout)
        self._captures: deque[_Capture] = deque()
        self._sample_noise = math.nan
        self._reported_time = -math.inf

    def _react(self, event: object) -> Outputs:
        if isinstance(event, FrameOrder):
            if self._captures and self._captures[0].order.session != event.session:
                self._captures.clear()
            order = replace(event, start=event.frame * self._layout.frame_samples)
            self._captures.append(_Capture(order))
            yield order
        else:
            assert isinstance(event, Samples)
            yield from self._receive(event)

    def _receive(self, piece: Samples) -> Outputs:
        now, length = piece.first + len(piece.values), self._layout.frame_samples
        interval = _CLOCK_REPORT_SECONDS * self._layout.sample_rate
        if self._role == "relay" and abs(now - self._reported_time) >= interval:
            self._reported_time = now
            yield RadioTime(now + self._lead_samples)
        while self._captures and (start := self._captures[0].order.start) < now:
            capture = self._captures[0]
            if capture.samples is None:
                capture.samples = np.full(length, np.nan, np.complex64)
            low, high = max(start, piece.first), min(start + length, now)
            if low < high:
                part = piece.values[low - piece.first : high - piece.first]
                capture.samples[low - start : high - start] = part
            if now < start + length:
                return
            self._captures.popleft()
            yield from self._analyse(capture.order, capture.samples)

    def _analyse(self, order: FrameOrder, samples: Complexes) -> Outputs:
        layout = self._layout
        if order.beta:
            blocks = samples[: layout.broadcast_start].reshape(layout.blocks, -1)
            for link in links_of(self._role):
                sender = link if self._role == "relay" else "relay"
                first = int(layout.probe_starts(sender)[0]) + layout.body_offset
                windows = blocks[:, first : first + layout.probe_samples]
                gains, noise = self._probe.estimate(windows, order.beta)
                if noise > 0:
                    self._sample_noise = noise * order.beta / 3 * layout.unit_energy
                yield Estimates(
                    session=order.session,
                    frame=order.frame,
                    link=link,
                    gains=gains,
                    beta=order.beta,
                    noise=noise,
                )
        if order.expected_bits:
            first = layout.broadcast_start + layout.body_offset
            yield BroadcastSamples(
                session=order.session,
                frame=order.frame,
                samples=samples[first : first + layout.broadcast_samples],
                noise=self._sample_noise,
                expected_bits=order.expected_bits,
            )
