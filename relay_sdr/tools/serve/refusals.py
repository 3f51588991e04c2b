"""The log of what was refused. No client can make it grow quickly."""

import logging
import time
from collections.abc import Callable

_BURST_LINES = 20
_SECONDS_PER_LINE = 10.0

_log = logging.getLogger(__name__)


class RefusalLog:
    """After a burst it writes a line only now and then, and counts those that it leaves out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._then = clock, clock()
        self._lines_allowed, self._left_out = float(_BURST_LINES), 0

    def add(self, who: str, reason: str) -> None:
        """`reason` must be the server's own words, never a client's."""
        now = self._clock()
        earned = (now - self._then) / _SECONDS_PER_LINE
        self._lines_allowed, self._then = min(self._lines_allowed + earned, _BURST_LINES), now
        if self._lines_allowed < 1:
            self._left_out += 1
            return
        self._lines_allowed -= 1
        self.flush()
        _log.warning("Refused %s: %s", who, reason)

    def flush(self) -> None:
        if self._left_out:
            _log.warning("Refusals that were not logged: %d", self._left_out)
        self._left_out = 0
