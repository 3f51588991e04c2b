"""What a user has put into a flowgraph, and whether its keys can still be called secret."""

import functools
import logging
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from gnuradio import blocks, gr

from relay_sdr.blocks.base import WORK_DONE, Block, Tap

_log = logging.getLogger(__name__)
_STAGE_MODULES = ("relay_sdr.blocks.", "relay_sdr.node.", "relay_sdr.radio.")
_PUBLIC_PORTS = ("control", "async_msgs")


def _is_stage(block: Any) -> bool:
    """A subclass from elsewhere is not, and nor is a tap, which runs its user's function."""
    return type(block).__module__.startswith(_STAGE_MODULES) and not isinstance(block, Tap)


class Edge(NamedTuple):
    """A stream's ports are numbers, and a message connection's are names."""

    source: Any
    source_port: int | str
    sink: Any
    sink_port: int | str


class Wiring:
    """Notes each connection as it is made. GNU Radio lists them only once samples flow."""

    def __init__(self, flowgraph: Any) -> None:
        self._flowgraph = flowgraph
        self._connect, self._msg_connect = flowgraph.connect, flowgraph.msg_connect
        flowgraph.connect, flowgraph.msg_connect = self._note_stream, self._note_messages
        self.edges: list[Edge] = []

    def _note_stream(self, *points: Any) -> None:
        self._connect(*points)
        ends = [point if isinstance(point, tuple) else (point, 0) for point in points]
        self.edges += [Edge(*source, *sink) for source, sink in pairwise(ends)]

    def _note_messages(self, *points: Any) -> None:
        self._msg_connect(*points)
        self.edges.append(Edge(*(points if len(points) == 4 else (*points[0], *points[1]))))

    def blocks(self) -> list[Any]:
        ends = (block for edge in self.edges for block in (edge.source, edge.sink))
        return list({id(block): block for block in ends}.values())

    def name_of(self, block: Any) -> str:
        """Its ID in Companion."""
        named = (name for name, value in vars(self._flowgraph).items() if value is block)
        return min(named, default=None) or block.name()

    def outsiders(self, radios: list[Any]) -> Iterator[Any]:
        """Blocks from elsewhere that can read a secret, or feed one of ours."""

        def is_ours(block: Any) -> bool:
            return _is_stage(block) or any(block is radio for radio in radios)

        for source, port, sink, _ in self.edges:
            if is_ours(sink) and not is_ours(source):
                yield source
            is_harmless = port in _PUBLIC_PORTS or isinstance(sink, blocks.null_sink)
            if is_ours(source) and not is_ours(sink) and not is_harmless:
                yield sink

    def supervised_blocks(self) -> list[Any]:
        """The Python blocks, each with a `failure` and with its ID as its `title`."""
        found: list[Block | _Minder] = []
        for block in self.blocks():
            if isinstance(block, Block):
                block.title = self.name_of(block)
                found.append(block)
            if isinstance(block, gr.gateway.gateway_block) and not _is_stage(block):
                found.append(_Minder(block, self.name_of(block)))
        return found


class _Minder:
    """Catches what a user's block raises. GNU Radio would end its thread and tell nobody."""

    def __init__(self, block: Any, title: str) -> None:
        self.title = title
        self.failure: str | None = None
        handlers = {handler.__name__ for handler in block.msg_handlers.values()}
        for name in ("handle_general_work", *handlers):  # GNU Radio looks each up at every call.
            setattr(block, name, functools.partial(self._call, name, getattr(block, name, None)))

    def _call(self, name: str, method: Callable[..., Any] | None, *arguments: Any) -> Any:
        if method is None:
            self.failure = f"its message handler {name} must be a method of the block"
        elif self.failure is None:
            try:
                return method(*arguments)
            except Exception as error:  # noqa: BLE001
                _log.exception("block %s failed", self.title)
                self.failure = f"{type(error).__name__}: {error}"
        return WORK_DONE
