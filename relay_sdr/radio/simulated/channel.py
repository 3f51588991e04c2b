"""The block that serves the simulated air to three radios."""

from typing import Any

import numpy as np
import zmq

from relay_sdr.arrays import Complexes
from relay_sdr.blocks.air import STREAM_BUFFER_ITEMS
from relay_sdr.blocks.base import Block, supervised
from relay_sdr.phy.bursts import Bursts
from relay_sdr.radio.simulated import wire
from relay_sdr.radio.simulated.air import Air
from relay_sdr.radio.sockets import POLL_MILLISECONDS, bind, open_socket
from relay_sdr.roles import ROLES, Role
from relay_sdr.settings import Settings

_ROLE_BY_NAME = {role.encode(): role for role in ROLES}


class SimulatedChannel(Block):
    """Reciprocal Rician block fading and noise between the radios that connect to `address`.

    It runs in lockstep: time advances only as far as all three radios have said what they send.
    Its output stream is a copy of what the relay receives.
    """

    def __init__(self, settings: Settings, address: str, stream: str = "") -> None:
        super().__init__(out_sig=[np.complex64])
        self._air = Air(settings, stream)
        self.set_output_multiple(self._air.step_samples)
        self.set_min_output_buffer(STREAM_BUFFER_ITEMS)
        self.wake_every(0)
        self._socket = open_socket(zmq.ROUTER)
        bind(self._socket, address)
        self._listeners: dict[Role, bytes] = {}
        self._boots: dict[Role, bytes] = {}
        self._known_until = dict.fromkeys(ROLES, self._air.now)

    @supervised
    def general_work(self, _: Any, outputs: list[Complexes]) -> int:
        air = self._air
        while self._socket.poll(0 if self._may_step() else POLL_MILLISECONDS):
            self._read(self._socket.recv_multipart())
        if not self._may_step():
            return 0
        first, received = air.now, air.step()
        for role, samples in received.items():
            self._deliver(role, first, samples)
        outputs[0][: air.step_samples] = received["relay"]
        return air.step_samples

    def stop(self) -> bool:
        self._socket.close()
        return True

    def _may_step(self) -> bool:
        end = self._air.now + self._air.step_samples
        return len(self._listeners) == len(ROLES) and min(self._known_until.values()) >= end

    def _read(self, parts: list[bytes]) -> None:
        identity, kind, name, boot, *rest = parts
        role, air = _ROLE_BY_NAME[name], self._air
        if self._boots.get(role) != boot:
            self._boots[role], self._known_until[role] = boot, air.now
            self._listeners.pop(role, None)
            air.silence(role)
        if kind == wire.JOIN:
            self._listeners[role] = identity
            # Time stands still until this radio transmits, and to do that it must know the time.
            self._deliver(role, air.now - 1, np.zeros(1, np.complex64))
            return
        quiet_until, groups = wire.unpack_bursts(rest)
        for starts, samples in groups:
            in_time = starts >= self._known_until[role]
            if in_time.any():
                air.transmit(role, Bursts(starts[in_time], samples[in_time]))
                self._known_until[role] = int(starts[-1]) + samples.shape[1]
        self._known_until[role] = max(self._known_until[role], quiet_until)

    def _deliver(self, role: Role, first: int, samples: Complexes) -> None:
        message = [self._listeners[role], wire.pack_time(first), samples.data]
        self._socket.send_multipart(message, copy=False)
