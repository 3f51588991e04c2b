"""An application's view of a node's confirmed keys. It needs no GNU Radio."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from relay_sdr.errors import InputError, NoKeyError, RunError
from relay_sdr.node.store import Database, checksum

_PAGE_KEYS = 1000
_RETRY_SECONDS = 0.1
_SELECT = "SELECT position, id, material, not_secret, checksum FROM keys"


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
        """Those not yet taken, oldest first. Damage raises RunError after all the sound ones."""
        damaged = 0
        for row in self._rows():
            if key := _sound(row):
                yield key
            elif row[2] is not None:
                damaged += 1
        if damaged:
            raise RunError(f"{self._database.path} holds damaged keys: {damaged} left out")

    def ids(self) -> Iterator[str]:
        """Of every key that the node has confirmed, taken or not."""
        return (row[1] for row in self._rows())

    def take(
        self, key_id: str | None = None, *, wait_seconds: float = 0, allow_not_secret: bool = False
    ) -> StoredKey:
        """Erase a key from the store and give it, to one caller only.

        A takes its oldest and sends the id to B, which takes the same key by that id. Raises
        NoKeyError if there is none within `wait_seconds`.
        """
        if key_id is None and self._database.role() != "a":
            raise InputError("only A chooses the next key. Give the id that A took.")
        deadline = time.monotonic() + wait_seconds
        while (key := self._take(key_id, allow_not_secret)) is None:
            if not time.monotonic() < deadline:
                raise NoKeyError("no key is left" if key_id is None else f"no key {key_id!r:.80}")
            time.sleep(_RETRY_SECONDS)
        return key

    def _take(self, key_id: str | None, allow_not_secret: bool) -> StoredKey | None:
        with self._database.transaction() as connection:
            if key_id is None:
                found = connection.execute(
                    f"{_SELECT} WHERE material IS NOT NULL ORDER BY position"
                )
                row = next(filter(_sound, found), None)
                found.close()
            else:
                wanted = key_id.strip().lower().encode(errors="replace").decode()
                row = connection.execute(f"{_SELECT} WHERE id = ?", (wanted,)).fetchone()
            if row is None:
                return None
            if (key := _sound(row)) is None:
                raise NoKeyError(f"key {row[1]} {'is damaged' if row[2] else 'was taken already'}")
            if key.not_secret and not allow_not_secret:
                raise NoKeyError(f"key {key.id} is not secret, because {key.not_secret}")
            connection.execute(
                "UPDATE keys SET material = NULL, checksum = NULL WHERE position = ?", row[:1]
            )
        return key

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        position = 0
        while True:
            # Page by page, because an open read would keep the node from writing.
            page: list[tuple[Any, ...]] = []
            try:
                with self._database.errors():
                    query = f"{_SELECT} WHERE position > ? ORDER BY position LIMIT ?"
                    for row in self._database.connection.execute(query, (position, _PAGE_KEYS)):
                        page.append(row)  # One by one, to keep those before a damaged page.
            except RunError:
                yield from page
                raise
            if not page or page[-1][0] <= position:
                return
            position = page[-1][0]
            yield from page

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _sound(row: tuple[Any, ...]) -> StoredKey | None:
    _, key_id, material, not_secret, stored = row
    is_sound = material is not None and stored == checksum(key_id, material, not_secret)
    return StoredKey(key_id, material, not_secret) if is_sound else None
