"""Calibration of a round that is keyed by itself: the end node's pilots, and the relay's answer."""

import math
from dataclasses import replace

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.errors import PeerError
from relay_sdr.keying.source.calibration import Calibration, Rotation
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.air.dialogue import Await, Script
from relay_sdr.protocol.messages import Pilots, Turn, envelope
from relay_sdr.protocol.signals import Estimates


class PilotExchange:
    """One link's, for one session. Each script gives the round's estimates without the pilots."""

    def __init__(self, layout: FrameLayout) -> None:
        self._layout, self._count = layout, layout.calibration_blocks
        self._calibration = Calibration()
        self._jumped = False
        blocks = np.arange(self._count, layout.probe_blocks) - (self._count - 1) / 2
        self._seconds_after_pilots = blocks * layout.block_seconds

    def at_end(self, own: Estimates) -> Script:
        gains, jumped = self._until_jump(own)
        pilots = gains[: self._count].astype("<c8").tobytes()
        yield envelope(own.link, "relay", own.session, Pilots(own.frame, pilots, own.noise, jumped))
        turn = yield Await(Turn)
        factors = Rotation(turn.phase, turn.rate).factors(self._seconds_after_pilots)
        gains = gains[self._count :] * (np.nan if turn.ailment else factors)
        yield replace(own, gains=gains, ailment=turn.ailment or "")

    def at_relay(self, own: Estimates) -> Script:
        (gains, jumped), calibration = self._until_jump(own), self._calibration
        pilots = yield Await(Pilots)
        if len(pilots.gains) != 8 * self._count:
            raise PeerError("unexpected message")
        if jumped or pilots.jumped:
            calibration.jump(at_peer=pilots.jumped)
        seconds, theirs = own.frame * self._layout.frame_seconds, np.frombuffer(pilots.gains, "<c8")
        calibration.update(seconds, gains[: self._count], own.noise, theirs, pilots.noise)
        phase, rate = calibration.their_rotation
        turn = Turn(own.frame, math.remainder(phase, math.tau), rate, calibration.ailment)
        yield envelope("relay", own.link, own.session, turn)
        factors = calibration.own_rotation.factors(self._seconds_after_pilots)
        yield replace(
            own,
            gains=gains[self._count :] * (factors if calibration.known else np.nan),
            noise=own.noise * calibration.noise_factor,
            ailment=calibration.ailment or "",
        )

    def _until_jump(self, own: Estimates) -> tuple[Complexes, bool]:
        """The gains before any overflow, and whether the last round had one."""
        jumped, self._jumped = self._jumped, own.overflow >= 0
        if not self._jumped:
            return own.gains, jumped
        return np.where(np.arange(len(own.gains)) < own.overflow, own.gains, np.nan), jumped
