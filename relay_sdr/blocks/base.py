"""What the blocks share: typed message ports, and failures that a supervisor can see."""

import ctypes
import functools
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, TypeVar, cast

import pmt
from gnuradio import gr

from relay_sdr.blocks.buffers import samples_in
from relay_sdr.blocks.pdus import from_pdu, to_pdu
from relay_sdr.errors import RelaySdrError
from relay_sdr.protocol.messages import Envelope
from relay_sdr.protocol.stage import Stage

WORK_DONE = -1

# At its default level GNU Radio logs every buffer that is resized.
gr.logging().set_default_level(gr.log_levels.warn)

_log = logging.getLogger(__name__)
_thread = threading.local()
Method = TypeVar("Method", bound=Callable[..., Any])


def supervised(method: Method) -> Method:
    """For `work` and handlers. GNU Radio would end the block's thread and tell nobody."""

    @functools.wraps(method)  # GNU Radio finds a handler by its name.
    def guarded(self: "Block", *arguments: Any) -> Any:
        if not hasattr(_thread, "state"):
            # GNU Radio makes and destroys a Python thread state, with its memory mapping, for
            # every call into a block. One more hold on it, never released, keeps the first.
            _thread.state = ctypes.pythonapi.PyGILState_Ensure()
        if self.failure is None:
            try:
                return method(self, *arguments)
            except RelaySdrError as error:
                self.failure = str(error)
            except Exception as error:  # noqa: BLE001
                _log.exception("block %s failed", self.title)
                self.failure = f"{type(error).__name__}: {error}"
        return WORK_DONE

    return cast(Method, guarded)


class Block(gr.basic_block):
    """Messages on the INPUTS reach `receive`. `publish` picks the port by the item's type.

    Its streams, if it has any, are of complex64.
    """

    INPUTS: ClassVar[tuple[str, ...]] = ()
    OUTPUTS: ClassVar[Mapping[Any, str]] = {}

    def __init__(self, in_sig: Any = None, out_sig: Any = None) -> None:
        self.title = type(self).__name__
        self.failure: str | None = None
        super().__init__(name=self.title, in_sig=in_sig, out_sig=out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._send_pdu = self.message_port_pub  # Each lookup through the gateway is slow.
        self._listeners: dict[str, list[Callable[[Any], None]]] = {}
        self._mailboxes: dict[Any, deque[object]] = {}
        self._ports = {name: pmt.intern(name) for name in self.OUTPUTS.values()}
        for port in self._ports.values():
            self.message_port_register_out(port)
        for name in self.INPUTS:
            self.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), self.handle_pdu)

    def listen(self, port: str, listener: Callable[[Any], None]) -> None:
        """`listener` gets that output's items in the sender's thread. It then gives no PDUs."""
        self._listeners.setdefault(port, []).append(listener)

    def mailbox(self, port: str) -> Callable[[object], None]:
        """A function that queues an item at that input, with a token in place of its PDU.

        Making and reading PDUs would take a tenth of a run's time.
        """
        token, waiting = pmt.cons(pmt.PMT_NIL, pmt.PMT_NIL), deque[object]()
        self._mailboxes[token] = waiting  # By identity: pybind11 keeps one wrapper for one object.
        ring = functools.partial(self.to_basic_block()._post, pmt.intern(port), token)

        def deliver(item: object) -> None:
            waiting.append(item)
            ring()

        return deliver

    @supervised
    def handle_pdu(self, pdu: Any) -> None:
        if waiting := self._mailboxes.get(pdu):
            self.receive(waiting.popleft())
        else:
            self.receive_pdu(pdu)

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        """What the scheduler calls."""
        return self.general_work(
            [*map(samples_in, inputs, counts)], [samples_in(output, room) for output in outputs]
        )

    def receive_pdu(self, pdu: Any) -> None:
        self.receive(from_pdu(pdu))

    def receive(self, item: object) -> None:
        raise NotImplementedError

    def publish(self, items: Iterable[object]) -> None:
        for item in items:
            if listeners := self._listeners.get(port := self.port_for(item)):
                for listener in listeners:
                    listener(item)
            else:
                self._send_pdu(self._ports[port], to_pdu(item))

    def port_for(self, item: object) -> str:
        return next(name for kind, name in self.OUTPUTS.items() if isinstance(item, kind))

    def wake_every(self, milliseconds: int) -> None:
        """How long the scheduler rests a source that produced nothing. Its default is 250 ms."""
        self.set_blkd_input_timer_value(milliseconds)


def link(flowgraph: Any, source: Block, output: str, sink: Block, input_: str) -> None:
    """As `msg_connect`, but items pass by reference. Every wire from that output must be one."""
    flowgraph.msg_connect(source, output, sink, input_)
    source.listen(output, sink.mailbox(input_))


class StageBlock(Block):
    """Runs one protocol stage."""

    def __init__(self, stage: Stage, in_sig: Any = None) -> None:
        super().__init__(in_sig)
        self.stage = stage
        self.witness: Callable[[object], None] | None = None
        """Sees each event before the stage does, and so in the same order."""
        self.peer_messages_taken = 0

    def receive(self, item: object) -> None:
        self.peer_messages_taken += isinstance(item, Envelope)
        if self.witness:
            self.witness(item)
        self.publish(self.stage.handle(item))


class Tap(Block):
    """Hands whatever arrives on `in` to a function."""

    INPUTS = ("in",)

    def __init__(self, observe: Callable[[Any], None]) -> None:
        super().__init__()
        self._observe = observe

    def receive(self, item: object) -> None:
        self._observe(item)
