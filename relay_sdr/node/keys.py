"""An application's view of a node's confirmed keys. It needs no GNU Radio."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from relay_sdr.node.store import Database

_PAGE_KEYS = 1000


@dataclass(frozen=True)
class StoredKey:
    id: str
    material: bytes = field(repr=False)
    """32 bytes."""
    not_secret: str | None
    """Why this key must protect nothing, or None if it may."""


class KeyStore:
    """The keys in the folder of A or of B. It works while the node runs."""

    def __init__(self, folder: str | Path) -> None:
        self._database = Database(Path(folder))

    def __iter__(self) -> Iterator[StoredKey]:
        """Oldest first."""
        position = 0
        while True:
            # Page by page, because an open read would keep the node from writing.
            with self._database.errors():
                page = self._database.connection.execute(
                    "SELECT position, id, material, not_secret FROM keys "
                    "WHERE position > ? AND material IS NOT NULL ORDER BY position LIMIT ?",
                    (position, _PAGE_KEYS),
                ).fetchall()
            if not page:
                return
            position = page[-1][0]
            yield from (StoredKey(*row[1:]) for row in page)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
