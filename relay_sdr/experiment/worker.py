"""One process of a local run: a node or the air. The launcher talks to it through a pipe."""

import contextlib
import os
import signal
import sys
import threading
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Literal, TypeAlias

from relay_sdr.errors import InputError, RelaySdrError
from relay_sdr.protocol.reports import Finished
from relay_sdr.roles import Role
from relay_sdr.settings import Settings

Part: TypeAlias = Role | Literal["air"]

HEARTBEAT = "alive"
STOP = "stop"
_HEARTBEAT_SECONDS = 0.5


@dataclass(frozen=True)
class Assignment:
    part: Part
    settings: Settings
    folder: Path
    air_address: str
    control_address: str


class _Launcher:
    """The worker's end of the pipe."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._sending = threading.Lock()
        self._last_heartbeat = 0.0

    def send(self, item: object) -> None:
        with self._sending:
            try:
                self._connection.send(item)
            except OSError:
                os._exit(1)  # The launcher is gone. The store is safe at any moment.

    def wants_stop(self) -> bool:
        if (now := time.monotonic()) - self._last_heartbeat > _HEARTBEAT_SECONDS:
            self._last_heartbeat = now
            self.send(HEARTBEAT)
        try:
            return self._connection.poll() and self._connection.recv() == STOP
        except (EOFError, OSError):
            os._exit(1)


def _run_air(job: Assignment, launcher: _Launcher) -> None:
    import numpy as np
    from gnuradio import blocks, gr

    from relay_sdr.node.supervision import supervise
    from relay_sdr.radio.simulated.channel import SimulatedChannel

    flowgraph = gr.top_block("relay-sdr air")
    channel = SimulatedChannel(job.settings, job.air_address)
    flowgraph.connect(channel, blocks.null_sink(np.dtype(np.complex64).itemsize))
    supervise(flowgraph, [channel], launcher.wants_stop)


def _run_node(role: Role, job: Assignment, launcher: _Launcher) -> None:
    import zmq

    from relay_sdr.node.control import ControlPlane
    from relay_sdr.node.flowgraph import NodeFlowgraph
    from relay_sdr.node.store import NodeStore
    from relay_sdr.radio.interface import open_radio

    store = NodeStore(job.folder / role, role, job.settings.reasons_not_secret())
    control = ControlPlane(role, job.control_address, launcher.send)
    radio = open_radio(role, job.settings, job.air_address)
    flowgraph = NodeFlowgraph(role, job.settings, radio, control, store)
    flowgraph.tap_pairwise_keys(launcher.send)

    def watch() -> None:
        if launcher.wants_stop():
            control.request_stop()

    flowgraph.run_to_end(watch)
    store.close()
    zmq.Context.instance().destroy()  # Waits for the last messages to leave.


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The launcher decides how to stop.
    # A woken thread then waits its turn, instead of preempting the one that holds the GIL.
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    connection = Connection(int(sys.argv[2]))
    job, launcher = connection.recv(), _Launcher(connection)
    try:
        if job.part == "air":
            _run_air(job, launcher)
        else:
            _run_node(job.part, job, launcher)
    except RelaySdrError as error:
        launcher.send(Finished(str(error), isinstance(error, InputError)))
    else:
        launcher.send(Finished())


if __name__ == "__main__":
    main()
