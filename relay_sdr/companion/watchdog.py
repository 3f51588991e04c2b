"""Ends a run whose samples go missing in a user's block, and says where."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from relay_sdr.companion.node import Node
from relay_sdr.companion.wiring import Edge, Wiring
from relay_sdr.errors import RunError
from relay_sdr.roles import NAMES, Role

PATIENCE_SECONDS = 8.0
_LONGEST_PAUSE_SECONDS = 0.5  # Between two looks. A suspended machine has not waited.
_HELD_BACK_SAMPLES = 4096  # A filter may keep so many for good, while its wire is idle.
_LONGEST_LAG_SAMPLES = 1 << 22  # More than any wire's buffers hold.


class _Stop(NamedTuple):
    block: Any
    given: int
    """How many samples have left the block."""


class Watchdog:
    """Compares what enters each wire with what leaves it, by GNU Radio's own item counters.

    `owners` gives the node of each block that begins or ends a wire, by the block's `id`.
    """

    def __init__(self, wiring: Wiring, owners: Mapping[int, Role]) -> None:
        self._wiring, self._owners = wiring, owners
        self._streams = wiring.streams()
        self._ends = [edge for edge in self._streams if id(edge.sink) in owners]
        self._waits = dict.fromkeys(range(len(self._ends)), (0, 0.0))
        """For each end: the samples that it has taken, and its seconds of waiting for more."""
        self._looked = 0.0

    def users_blocks(self) -> list[Any]:
        """Return the blocks from elsewhere that a node's samples pass through."""
        found = {id(block): block for end in self._ends for block in self._upstream(end.source)}
        return [block for block in found.values() if not self._wiring.is_ours(block)]

    def check(self, seconds: float) -> None:
        """Raise RunError if a wire swallows samples. Call it often, with a monotonic clock."""
        passed, self._looked = min(seconds - self._looked, _LONGEST_PAUSE_SECONDS), seconds
        # A blocked wire soon starves its neighbours too, but it has had the least.
        for index, end in sorted(enumerate(self._ends), key=lambda pair: _taken(pair[1])):
            path = list(self._starved_path(end))
            (origin, sent), taken = path[-1], _taken(end)
            lag = sent - taken if id(origin) in self._owners else 0
            before, waited = self._waits[index]
            is_waiting = taken == before and lag > (_HELD_BACK_SAMPLES if taken else 0)
            self._waits[index] = taken, (waited := waited + passed if is_waiting else 0.0)
            # A real radio does not wait for its wire, so that one may leak and never run dry.
            is_leaking = lag > _LONGEST_LAG_SAMPLES and not isinstance(origin, Node)
            if (waited > PATIENCE_SECONDS or is_leaking) and (
                block := self._culprit(path)
            ) is not None:
                raise RunError(
                    f"block {self._wiring.name_of(block)} swallows samples {self._place(block)}: "
                    f"{sent:,} were sent, and {taken:,} arrived. A block on a wire must give one "
                    "sample for each that it takes."
                )

    def _starved_path(self, edge: Edge) -> Iterator[_Stop]:
        """Walk upstream to a source, always by the input that has had the fewest samples."""
        while True:
            yield _Stop(edge.source, _given(edge))
            if id(edge.source) in self._owners or not (inputs := self._into(edge.source)):
                return
            edge = min(inputs, key=self._plenty)

    def _plenty(self, edge: Edge) -> tuple[bool, int, bool]:
        """Sources of noise or gains come last, and a count that is only a guess loses a tie."""
        is_guess = not hasattr(edge.source, "nitems_written")
        return not self._senders(edge.source), _given(edge), is_guess

    def _culprit(self, path: list[_Stop]) -> Any:
        """The last user's block that gave far less than it got. Those before it are only full."""
        losses = [
            (min(before.given - stop.given, _HELD_BACK_SAMPLES), stop.block)
            for stop, before in pairwise(path)
            if not self._wiring.is_ours(stop.block)
        ]
        return max(losses, key=lambda loss: loss[0])[1] if losses else None

    def _place(self, block: Any) -> str:
        senders = self._senders(block)
        listeners = {
            self._owners[id(end.sink)]
            for end in self._ends
            if any(each is block for each in self._upstream(end.source))
        }
        if len(senders) == 1 and senders == listeners:
            return f"inside {NAMES[senders.pop()]}"
        sides = (("from", senders), ("to", listeners))
        named = [f"{word} {NAMES[roles.pop()]}" for word, roles in sides if len(roles) == 1]
        return f"on the wire {' '.join(named) or 'between the nodes'}"

    def _senders(self, block: Any) -> set[Role]:
        return {
            self._owners[id(each)] for each in self._upstream(block) if id(each) in self._owners
        }

    def _upstream(self, block: Any) -> Iterator[Any]:
        """The block and all that feed it, as far as the beginnings of the wires."""
        yield block
        for edge in () if id(block) in self._owners else self._into(block):
            yield from self._upstream(edge.source)

    def _into(self, block: Any) -> list[Edge]:
        return [edge for edge in self._streams if edge.sink is block]


def _given(edge: Edge) -> int:
    if isinstance(edge.source, Node):
        return edge.source.transmitter.ordered_items
    # A hierarchical block has no counters, so its neighbour's must do.
    count = getattr(edge.source, "nitems_written", None)
    return count(edge.source_port) if count else _taken(edge)


def _taken(edge: Edge) -> int:
    sink = edge.sink.receiver if isinstance(edge.sink, Node) else edge.sink
    count = getattr(sink, "nitems_read", None)
    return count(edge.sink_port) if count else 0
