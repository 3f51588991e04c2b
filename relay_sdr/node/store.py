"""A node's private folder, as the running node holds it."""

import contextlib
import fcntl
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from relay_sdr.errors import InputError, RunError
from relay_sdr.node.database import PAGE_BYTES, DamageError, Database, checksum, holds_state
from relay_sdr.protocol.rounds.state import Commit, NodeState, Rows
from relay_sdr.roles import Role


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keeps out every other process that asks the same. The lock ends with this process."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot use {folder}: {error.strerror}. Choose another.") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another process is using {folder}. Stop it first.") from None
        except OSError as error:
            raise InputError(f"cannot lock {folder}: {error.strerror}. Use a local disk.") from None
        yield
    finally:
        os.close(descriptor)


def stored_state(folder: Path) -> NodeState:
    """That of a new node if the folder has none."""
    if not holds_state(folder):
        return NodeState({})
    with _advice(), contextlib.closing(Database(folder)) as database:
        return _state_in(database)


class NodeStore:
    """Its keys get `reasons_not_secret` as their mark."""

    def __init__(self, folder: Path, role: Role, reasons_not_secret: Sequence[str] = ()) -> None:
        self._mark = "; ".join(reasons_not_secret) or None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)
        except OSError as error:
            raise InputError(f"cannot use {folder}: {error.strerror}. Choose another.") from None
        with _advice(), contextlib.ExitStack() as opened:
            opened.enter_context(held(folder))
            self._database = opened.enter_context(contextlib.closing(Database(folder, role)))
            self._database.check_pages()
            if (owner := self._database.role()) != role:
                raise InputError(f"{folder} belongs to role {owner!r:.20}. Choose another folder.")
            self._keep_mark(folder)
            self._opened = opened.pop_all()

    def _keep_mark(self, folder: Path) -> None:
        """Bits left by a run that was not secret must never end up in a key that passes as such."""
        has_run = _state_in(self._database).progress.session > 0
        with self._database.transaction() as connection:
            (stored,) = connection.execute("SELECT not_secret FROM node").fetchone()
            if stored == self._mark:
                return
            if has_run:
                was, now = (
                    f"not secret ({mark!s:.200})" if mark else "secret"
                    for mark in (stored, self._mark)
                )
                raise InputError(
                    f"the keys in {folder} are {was}, but this run's would be {now}. "
                    "Give --out a new folder."
                )
            connection.execute("UPDATE node SET not_secret = ?", (self._mark,))

    def rows(self) -> Rows:
        return _rows_in(self._database)

    def save(self, commit: Commit) -> None:
        with _advice(), self._database.transaction() as connection:
            for (name, number), value in commit.rows.items():
                row = name, int(number)  # SQLite would store a NumPy integer as a blob.
                if value is None:
                    connection.execute("DELETE FROM state WHERE name = ? AND number = ?", row)
                else:
                    columns = (*row, bytes(PAGE_BYTES), value, checksum(*row, value))
                    connection.execute("REPLACE INTO state VALUES (?, ?, ?, ?, ?)", columns)
            for key in commit.released:
                fields = (key.id, key.material, self._mark, 0)
                connection.execute(
                    "INSERT INTO keys VALUES (NULL, ?, ?, ?, ?, ?)", (*fields, checksum(*fields))
                )

    def close(self) -> None:
        self._opened.close()


def _rows_in(database: Database) -> Rows:
    with database.reading() as connection:
        found = connection.execute("SELECT name, number, value, checksum FROM state").fetchall()
    if any(stored != checksum(*columns) for *columns, stored in found):
        raise DamageError(database.path, "a checksum does not match")
    return {(name, number): value for name, number, value, _ in found}


def _state_in(database: Database) -> NodeState:
    rows = _rows_in(database)
    try:
        return NodeState(rows)
    except (msgspec.DecodeError, TypeError):
        raise DamageError(database.path, "a row is not of this format") from None


@contextlib.contextmanager
def _advice() -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise RunError(
            f"{error}. `relay-sdr keys` lists the keys that are left. Move the folder away to "
            "start afresh."
        ) from None
