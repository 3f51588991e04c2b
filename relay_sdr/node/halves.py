"""How A and B can both choose keys, with no word between them, and never choose the same.

A key whose id is even lies in A's half, and one whose id is odd in B's. Ids are hashes, so the
halves are about equal. A store is split when it is first served, and stays so: from then on its
end chooses only from its own half. Until then A may choose any key, and B none.

The record of the split is the index that finds the half's keys. SQLite keeps it up to date for any
writer, so the store's format does not change.
"""

import sqlite3

from relay_sdr.node.key_rows import KeyRow, first_rows
from relay_sdr.roles import End

_INDEX = "own_half"
_LAST_DIGITS: dict[End, str] = {"a": "02468ace", "b": "13579bdf"}
# B cannot know which keys A took before the split. They are the oldest, so B gets to them last.
_ORDER: dict[End, str] = {"a": "ASC", "b": "DESC"}


def half_of(key_id: str) -> End:
    return "a" if key_id[-1] in _LAST_DIGITS["a"] else "b"


def is_split(connection: sqlite3.Connection) -> bool:
    found = connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (_INDEX,))
    return bool(found.fetchall())


def split(connection: sqlite3.Connection, end: End) -> None:
    connection.execute(f"CREATE INDEX {_INDEX} ON keys (position) WHERE taken = 0 AND {_in(end)}")


def next_rows(connection: sqlite3.Connection, end: End, count: int) -> list[KeyRow]:
    """Up to `count` keys that `end` may choose from its split store, in the order to use them."""
    rows = first_rows(connection, f"{_untaken(end)} ORDER BY position {_ORDER[end]}", count)
    # A damaged index could lead into the other half, or to one row twice.
    return [row for row in dict.fromkeys(rows) if half_of(row.id) == end]


def count_left(connection: sqlite3.Connection, end: End, most: int) -> int:
    """How many keys `end` may still choose from its split store. The count stops at `most`."""
    query = f"SELECT count(*) FROM (SELECT 1 FROM keys {_untaken(end)} LIMIT ?)"
    return connection.execute(query, (most,)).fetchall()[0][0]


def count_taken(connection: sqlite3.Connection, half: End) -> int:
    """How many keys of `half` have left this store. It reads every row."""
    query = f"SELECT count(*) FROM keys WHERE taken = 1 AND {_in(half)}"
    return connection.execute(query).fetchall()[0][0]


def _untaken(end: End) -> str:
    return f"INDEXED BY {_INDEX} WHERE taken = 0 AND {_in(end)}"


def _in(half: End) -> str:
    # Stored indexes hold this text, and serve only a query that repeats it. It must never change.
    return f"instr('{_LAST_DIGITS[half]}', substr(id, -1)) > 0"
