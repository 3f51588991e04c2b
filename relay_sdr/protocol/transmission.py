"""Turns each ordered frame into this node's bursts."""

from typing import NamedTuple

import numpy as np

from relay_sdr.phy.bursts import Bursts
from relay_sdr.phy.frame import TAIL_SAMPLES, FrameLayout
from relay_sdr.phy.probes import Probe
from relay_sdr.protocol.signals import FrameOrder
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


class FrameBursts(NamedTuple):
    groups: list[Bursts]
    quiet_until: int
    """No later frame's burst starts before this sample."""


class Transmission:
    def __init__(self, role: Role, settings: Settings) -> None:
        self._role = role
        self._layout = FrameLayout.of(settings)
        self._probe = Probe(self._layout)

    def bursts(self, order: FrameOrder) -> FrameBursts:
        layout, groups = self._layout, []
        starts = order.start + layout.probe_starts(self._role)
        if order.beta:
            probe = self._probe.burst(order.beta)
            groups.append(Bursts(starts, np.broadcast_to(probe, (len(starts), len(probe)))))
        if len(order.waveform):
            start = np.array([order.start + layout.broadcast_start])
            groups.append(Bursts(start, order.waveform[np.newaxis]))
        if not groups:
            # A stream cannot say "nothing until then" without a sample to carry the tag.
            groups.append(Bursts(starts[:1], np.zeros((1, TAIL_SAMPLES), np.complex64)))
        return FrameBursts(groups, order.start + layout.frame_samples)
