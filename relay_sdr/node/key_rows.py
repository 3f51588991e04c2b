"""The rows of a store's `keys` table: finding one, checking it and erasing its key."""

import contextlib
import itertools
import sqlite3
from typing import NamedTuple

from relay_sdr.errors import NoKeyError
from relay_sdr.node.database import checksum

SELECT = "SELECT position, id, material, not_secret, taken, checksum FROM keys"


class KeyRow(NamedTuple):
    position: int
    id: str
    material: bytes
    not_secret: str | None
    taken: int
    checksum: bytes

    @property
    def is_sound(self) -> bool:
        return self.checksum == checksum(*self[1:-1])

    def __repr__(self) -> str:
        return f"KeyRow({self.position})"


def first_rows(connection: sqlite3.Connection, clauses: str, count: int) -> list[KeyRow]:
    """Up to `count` of the rows that the SQL `clauses` select. Damaged ones are passed over."""
    with contextlib.closing(connection.execute(f"{SELECT} {clauses}")) as found:
        sound = (row for row in map(KeyRow._make, found) if row.is_sound)
        return list(itertools.islice(sound, count))


def row_of(connection: sqlite3.Connection, key_id: str) -> KeyRow | None:
    """The row with this id, or None if there is none. Raises NoKeyError if it is damaged."""
    found = connection.execute(f"{SELECT} WHERE id = ?", (key_id,)).fetchall()
    if not found:
        return None
    row = KeyRow._make(found[0])
    if not row.is_sound or row.id != key_id:  # A damaged index could lead to another key.
        raise NoKeyError(f"key {key_id!r:.80} is damaged")
    return row


def erase(connection: sqlite3.Connection, row: KeyRow, allow_not_secret: bool) -> None:
    """Overwrite the row's key, or raise NoKeyError if it may not be handed out.

    The key may leave the process only once the transaction has committed.
    """
    if row.taken:
        raise NoKeyError(f"key {row.id} was taken already")
    if row.not_secret and not allow_not_secret:
        raise NoKeyError(f"key {row.id} is not secret, because {row.not_secret}")
    zeros = bytes(len(row.material))
    connection.execute(
        "UPDATE keys SET material = ?, taken = 1, checksum = ? WHERE position = ?",
        (zeros, checksum(row.id, zeros, row.not_secret, 1), row.position),
    )
