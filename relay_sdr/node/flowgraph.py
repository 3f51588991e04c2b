"""One role's flowgraph. It is the same on every radio."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from relay_sdr import blocks
from relay_sdr.blocks.base import Tap
from relay_sdr.errors import InputError, RunError
from relay_sdr.node.control import ControlPlane
from relay_sdr.node.supervision import supervise
from relay_sdr.protocol.quantization import Decide
from relay_sdr.protocol.state import Store
from relay_sdr.radio.interface import Radio
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


class NodeFlowgraph(gr.top_block):
    def __init__(
        self,
        role: Role,
        settings: Settings,
        radio: Radio,
        control: ControlPlane,
        store: Store,
        decide: Decide | None = None,
    ) -> None:
        super().__init__(f"relay-sdr {role}")
        self._control = control
        estimator = blocks.ChannelEstimator(role, settings, radio.timing)
        calibrator = blocks.Calibrator(role, settings)
        prober = blocks.Prober(role, settings)
        quantizer = blocks.Quantizer(role, settings, decide)
        consensus = blocks.Consensus(role, settings)
        machine: Any
        modem: Any
        if role == "relay":
            machine, modem = blocks.RelayBuffer(settings, store), blocks.BroadcastEncoder(settings)
            self.msg_connect(estimator, "time", machine, "time")
            self.msg_connect(estimator, "frames", modem, "in")
            self.msg_connect(modem, "out", prober, "frames")
        else:
            machine, modem = (
                blocks.KeyPool(role, settings, store),
                blocks.BroadcastDecoder(settings),
            )
            self.msg_connect(estimator, "frames", prober, "frames")
            self.msg_connect(estimator, "broadcast", modem, "broadcast")
            self.msg_connect(modem, "decoded", machine, "decoded")
        self.connect(radio.source, estimator)
        self.connect(prober, radio.sink)
        self.msg_connect(estimator, "estimates", calibrator, "estimates")
        self.msg_connect(radio.sink, "async_msgs", calibrator, "estimates")
        self.msg_connect(calibrator, "out", quantizer, "estimates")
        self.msg_connect(quantizer, "decisions", consensus, "decisions")
        self.msg_connect(consensus, "keys", machine, "keys")
        self.msg_connect(machine, "frames", estimator, "plan")
        self.msg_connect(control, "consensus", consensus, "peer")
        self.msg_connect(control, "protocol", machine, "peer")
        self.msg_connect(control, "calibration", calibrator, "peer")
        self.msg_connect(control, "clock", machine, "peer")
        self.msg_connect(control, "clock", estimator, "plan")
        for block in (estimator, calibrator, quantizer, consensus, machine):
            self.msg_connect(block, "control", control, "control")
        # GNU Radio does not keep Python blocks alive, so this must.
        self.stages: dict[str, Any] = {
            "source": radio.source,
            "sink": radio.sink,
            "control": control,
            "estimator": estimator,
            "calibrator": calibrator,
            "prober": prober,
            "quantizer": quantizer,
            "consensus": consensus,
            "machine": machine,
            "modem": modem,
        }

    def tap(self, stage: str, port: str, observe: Callable[[Any], None]) -> None:
        """For measurements that need a node's secrets, such as the true mismatch."""
        self.stages[f"tap {len(self.stages)}"] = tap = Tap(observe)
        self.msg_connect(self.stages[stage], port, tap, "in")

    def record(self, take: Callable[[object], None]) -> None:
        """Shows a recorder the samples, all that decides their use, and the bits that result."""
        estimator, calibrator = self.stages["estimator"], self.stages["calibrator"]
        estimator.witness = estimator.stage.on_frame = calibrator.witness = take
        self.tap("consensus", "keys", take)

    def run_to_end(self, wants_stop: Callable[[], bool]) -> None:
        """`wants_stop` is called many times a second, and may raise to end the run at once."""

        def is_done() -> bool:
            if wants_stop():
                self._control.request_stop()
            return self._control.finished is not None

        supervise(self, self.stages.values(), is_done)
        assert self._control.finished is not None
        if error := self._control.finished.error:
            raise InputError(error) if self._control.finished.bad_input else RunError(error)
