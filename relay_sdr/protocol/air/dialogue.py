"""Lets one link's calibration be written as a script that waits for the peer's messages."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias

from relay_sdr.errors import PeerError
from relay_sdr.protocol.messages import CalibrationMessage
from relay_sdr.protocol.pairing import MAX_WAITING_FRAMES
from relay_sdr.protocol.signals import Estimates
from relay_sdr.protocol.stage import Outputs


class Await(NamedTuple):
    """A script yields this, and is resumed with the peer's message of this kind on this round."""

    kind: type[CalibrationMessage]


Script: TypeAlias = Generator[object, Any, None]
"""Whatever else it yields is an output of the stage."""


class Dialogue:
    """Runs one round's script at a time, so that the rounds leave in the order in which they came.

    `begin` takes each session's first round, and gives the function that makes a round's script.
    A message that is lost or unsound halts the session, and a new one replaces it.
    """

    def __init__(self, begin: Callable[[Estimates], Callable[[Estimates], Script]]) -> None:
        self._begin = begin
        self._rounds: deque[Estimates] = deque(maxlen=MAX_WAITING_FRAMES)
        self._messages: dict[tuple[int, int, type], CalibrationMessage] = {}
        self._current = self._settled = (-1, -1)
        self._waiting: tuple[Script, Await] | None = None

    def take_round(self, estimates: Estimates) -> Outputs:
        if estimates.session != self._current[0]:
            self._script_for, self._waiting = self._begin(estimates), None
            self._current = estimates.session, -1
            self._rounds.clear()
        self._rounds.append(estimates)
        yield from self._advance()

    def take_message(self, session: int, message: CalibrationMessage) -> Outputs:
        which = session, message.frame, type(message)
        if which[:2] <= self._settled or which in self._messages:
            raise PeerError("replayed message")
        self._messages[which] = message
        if len(self._messages) > MAX_WAITING_FRAMES:
            del self._messages[next(iter(self._messages))]
        yield from self._advance()

    def _advance(self) -> Outputs:
        while self._waiting or self._rounds:
            if self._waiting:
                script, awaited = self._waiting
                if (answer := self._messages.pop((*self._current, awaited.kind), None)) is None:
                    return
            else:
                estimates, answer = self._rounds.popleft(), None
                script = self._script_for(estimates)
                self._current = estimates.session, estimates.frame
            self._waiting = None
            try:
                output = script.send(answer)
                while not isinstance(output, Await):
                    yield output
                    output = next(script)
                self._waiting = script, output
            except StopIteration:
                self._settled = self._current
