"""What the blocks of one flowgraph share: each node's store, control plane and radio."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from relay_sdr.node.control import ControlPlane
from relay_sdr.node.credentials import Credentials
from relay_sdr.node.store import NodeStore
from relay_sdr.node.telemetry import Telemetry
from relay_sdr.protocol.reports import Report
from relay_sdr.radio.interface import open_radio
from relay_sdr.roles import Role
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
        self.radio = open_radio(role, settings, settings.air.address)
