"""What the blocks of one flowgraph share: each node's store, control plane and radio."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from relay_sdr.errors import InputError
from relay_sdr.node.control import ControlPlane
from relay_sdr.node.credentials import Credentials
from relay_sdr.node.store import NodeStore
from relay_sdr.node.telemetry import Telemetry
from relay_sdr.protocol.reports import Report
from relay_sdr.radio import needs_simulated_air
from relay_sdr.radio.interface import Radio, open_radio, timing_of
from relay_sdr.radio.simulated.wired import WiredReceiver, WiredTransmitter
from relay_sdr.roles import NAMES, Role
from relay_sdr.settings import Settings


class NodeParts:
    """`opened` closes them. Raises InputError before anything can transmit."""

    def __init__(
        self,
        role: Role,
        settings: Settings,
        folder: Path,
        credentials: Credentials | None,
        on_report: Callable[[Role, Report], None],
        opened: contextlib.ExitStack,
    ) -> None:
        telemetry = Telemetry(role, settings, folder)

        def report(item: Report) -> None:
            on_report(role, item)
            telemetry.report(item)

        store = NodeStore(folder, role, settings.reasons_not_secret())
        self.store = telemetry.watching(opened.enter_context(contextlib.closing(store)))
        self.control = ControlPlane(role, settings, report, credentials)
        opened.callback(self.control.close)
        self.control.overhear = telemetry.overhear
        opened.enter_context(telemetry.connected(self.control.inject))
        self.role, self._settings = role, settings
        self._radio: Radio | None = None
        self.is_wired = False
        if not needs_simulated_air(settings):
            self._radio = open_radio(role, settings, None)

    @property
    def radio(self) -> Radio:
        """A USRP, or a simulated radio, which joins the air's socket when it is first asked for."""
        if self._radio is None:
            self._radio = open_radio(self.role, self._settings, self._settings.air.address)
        return self._radio

    def wire_radio(self) -> Radio:
        """Give this node a radio on wires instead, and return it."""
        if self._radio is not None:
            raise InputError(
                f"{NAMES[self.role]} has two radios. Keep one Node block for it, and no Radio "
                "Source or Radio Sink."
            )
        ends = WiredReceiver(self._settings), WiredTransmitter(self._settings)
        self._radio, self.is_wired = Radio(*ends, timing_of(self._settings)), True
        return self._radio
