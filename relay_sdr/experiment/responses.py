"""The latest frequency response of each wideband link, as both of its ends disclosed it."""

from collections.abc import Mapping
from typing import Annotated

import msgspec
from msgspec import Meta

from relay_sdr.protocol.reports import Levels, Response
from relay_sdr.roles import End, Role

_WAITING_FRAMES = 16


class Snapshot(msgspec.Struct):
    """One link in one frame."""

    frame: Annotated[int, Meta(ge=0, le=2**62)]
    levels_db: dict[Role, Levels]


class ResponseLog:
    def __init__(self) -> None:
        self._waiting: dict[tuple[End, int], Snapshot] = {}
        self.latest: dict[End, Snapshot] = {}
        """Once both ends have been heard, it holds only frames that both have told of."""

    def add(self, source: Role, response: Response) -> None:
        which = response.link, response.frame
        snapshot = self._waiting.setdefault(which, Snapshot(response.frame, {}))
        snapshot.levels_db[source] = response.levels_db
        if len(snapshot.levels_db) >= len(self.latest.get(response.link, snapshot).levels_db):
            self.latest[response.link] = snapshot
        if len(self._waiting) > _WAITING_FRAMES:
            del self._waiting[next(iter(self._waiting))]

    def restore(self, snapshots: Mapping[End, Snapshot]) -> None:
        """From a summary. A lab's nodes each have their own."""
        for link, snapshot in snapshots.items():
            for source, levels_db in snapshot.levels_db.items():
                self.add(source, Response(link, snapshot.frame, levels_db))
