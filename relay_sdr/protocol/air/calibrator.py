"""Between estimation and quantization: drops blocks that our own radio spoilt, and calibrates."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from relay_sdr.errors import PeerError
from relay_sdr.keying.source.calibration import Calibration
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.messages import Envelope, Pilots, envelope
from relay_sdr.protocol.pairing import Pairing
from relay_sdr.protocol.reports import Counted
from relay_sdr.protocol.signals import Estimates, TransmitFault
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import ENDS, Role, links_of
from relay_sdr.settings import Settings

_REMEMBERED_FAULTS = 10_000


class Screening(Stage):
    """The peer heard only noise in a spoilt block. Consensus drops it there, as we keep none."""

    def __init__(self, role: Role, settings: Settings) -> None:
        self._role, self._layout = role, FrameLayout.of(settings)
        self._faults: deque[TransmitFault] = deque(maxlen=_REMEMBERED_FAULTS)
        self._pairings = {link: Pairing[Estimates, Pilots]() for link in ENDS}
        self._calibrations = {link: Calibration() for link in ENDS}
        self._session = self._blind_frames = 0
        self._frames_awaited = 1 + math.ceil(
            settings.radio.report_seconds / self._layout.frame_seconds
        )

    def _react(self, event: object) -> Outputs:
        match event:
            case TransmitFault():
                if event.sample >= 0:
                    self._faults.append(event)
                else:  # With no time, it may be about any frame that has not come yet.
                    self._blind_frames = self._frames_awaited * len(links_of(self._role))
                yield Counted("late bursts" if event.late else "transmit underflows")
            case Estimates():
                yield from self._screen(self._without_spoilt_blocks(event))
            case Envelope(sender="a" | "b" as link, body=Pilots() as pilots):
                if (
                    self._role != "relay"
                    or len(pilots.gains) != 8 * self._layout.calibration_blocks
                ):
                    raise PeerError("unexpected message")
                if pair := self._pairings[link].add_theirs((event.session, pilots.frame), pilots):
                    yield self._calibrated(*pair)
            case Envelope():
                raise PeerError("unexpected message")

    def _without_spoilt_blocks(self, estimates: Estimates) -> Estimates:
        while self._faults and self._faults[0].sample < estimates.start:
            self._faults.popleft()
        if self._blind_frames or self._was_held_up(estimates.start):
            self._blind_frames = max(self._blind_frames - 1, 0)
            return replace(estimates, gains=np.full_like(estimates.gains, np.nan))
        if not self._faults:
            return estimates
        gains = estimates.gains.copy()
        for fault in self._faults:
            if 0 <= (offset := fault.sample - estimates.start) < self._layout.frame_samples:
                block = offset // self._layout.block_samples
                # A radio says when it noticed that a burst was late, not when that one was due.
                gains[0 if fault.late else max(block - 1, 0) : block + 2] = np.nan
        return replace(estimates, gains=gains)

    def _was_held_up(self, start: int) -> bool:
        """Whether more bursts were late after this frame than were due after it.

        When a host stalls, the radio finds all the bursts that piled up late at the same moment.
        """
        end, block = start + self._layout.frame_samples, self._layout.block_samples
        after = (fault.sample - end for fault in self._faults if fault.late and fault.sample >= end)
        return any(count > since // block + 2 for count, since in enumerate(after, 1))

    def _screen(self, estimates: Estimates) -> Outputs:
        count, when = self._layout.calibration_blocks, (estimates.session, estimates.frame)
        if not count:
            yield estimates
        elif self._role != "relay":
            gains = estimates.gains[:count].astype("<c8").tobytes()
            pilots = Pilots(estimates.frame, gains, estimates.noise)
            yield envelope(self._role, "relay", estimates.session, pilots)
            yield replace(estimates, gains=estimates.gains[count:])
        elif pair := self._pairings[estimates.link].add_own(when, estimates):
            yield self._calibrated(*pair)

    def _calibrated(self, own: Estimates, pilots: Pilots) -> Estimates:
        if own.session != self._session:  # A restarted radio has new phases.
            self._session = own.session
            self._calibrations = {link: Calibration() for link in ENDS}
        count, calibration = self._layout.calibration_blocks, self._calibrations[own.link]
        theirs = np.frombuffer(pilots.gains, "<c8")
        calibration.update(own.gains[:count], own.noise, theirs, pilots.noise)
        factor = calibration.rotation if calibration.known else np.nan
        gains = own.gains[count:] * np.complex64(factor)
        return replace(own, gains=gains, noise=own.noise * calibration.noise_factor)
