"""Joins what a node measured in a frame to what its peer says of that frame."""

from typing import Generic, TypeAlias, TypeVar

from relay_sdr.errors import PeerError

MAX_WAITING_FRAMES = 512

When: TypeAlias = tuple[int, int]
"""Session and frame."""
Own = TypeVar("Own")
Theirs = TypeVar("Theirs")


class Pairing(Generic[Own, Theirs]):
    """Either may come first. What is older than the last pair is forgotten."""

    def __init__(self) -> None:
        self._own: dict[When, Own] = {}
        self._theirs: dict[When, Theirs] = {}
        self._settled: When = (0, 0)

    def add_own(self, when: When, own: Own) -> tuple[Own, Theirs] | None:
        self._own[when] = own
        return self._pair(when)

    def add_theirs(self, when: When, theirs: Theirs) -> tuple[Own, Theirs] | None:
        if when <= self._settled or when in self._theirs:
            raise PeerError("replayed message")
        self._theirs[when] = theirs
        return self._pair(when)

    def _pair(self, when: When) -> tuple[Own, Theirs] | None:
        pair = None
        if when in self._own and when in self._theirs:
            pair, self._settled = (self._own[when], self._theirs[when]), when
        for waiting in (self._own, self._theirs):
            for stale in [earlier for earlier in waiting if earlier <= self._settled]:
                del waiting[stale]
            if len(waiting) > MAX_WAITING_FRAMES:
                del waiting[next(iter(waiting))]
        return pair
