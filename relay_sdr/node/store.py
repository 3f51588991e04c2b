"""A node's private folder: one SQLite database with its state and its keys."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from relay_sdr.errors import InputError, RunError
from relay_sdr.protocol.state import Commit, Rows
from relay_sdr.roles import NAMES, Role

FORMAT_VERSION = 1
DATABASE_NAME = "state.sqlite"

_APPLICATION_ID = int.from_bytes(b"RSDR")
_BUSY_SECONDS = 20
_SCHEMA = (
    "CREATE TABLE node (role TEXT NOT NULL)",
    """CREATE TABLE state (
        name TEXT NOT NULL, number INTEGER NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (name, number))""",
    """CREATE TABLE keys (
        position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, material BLOB, not_secret TEXT)""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Database:
    """One connection, with SQLite's errors turned into ours."""

    def __init__(self, folder: Path, new_for: Role | None = None) -> None:
        self.path = folder / DATABASE_NAME
        if not new_for and not self.path.is_file():
            raise InputError(
                f"{folder} holds no {DATABASE_NAME}. Give a node's folder, as in RUN/a."
            )
        with self.errors():
            if new_for:
                os.close(os.open(self.path, os.O_CREAT | os.O_RDWR, 0o600))
            self.connection = sqlite3.connect(
                self.path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            # With these three, a commit survives a power cut and a deleted pad leaves the files.
            # A write-ahead log would be faster, but would keep old pages.
            self.connection.execute("PRAGMA journal_mode = TRUNCATE")
            self.connection.execute("PRAGMA synchronous = FULL")
            self.connection.execute("PRAGMA secure_delete = ON")
            if new_for and not self._pragma("schema_version"):
                with self.transaction() as connection:
                    for statement in _SCHEMA:
                        connection.execute(statement)
                    connection.execute("INSERT INTO node VALUES (?)", (new_for,))
            if self._pragma("application_id") != _APPLICATION_ID:
                raise InputError(f"{self.path} is not a relay-sdr store. Check the folder.")
            if (found := self._pragma("user_version")) != FORMAT_VERSION:
                raise InputError(f"{self.path} has format {found}. Upgrade relay-sdr to open it.")

    def _pragma(self, name: str) -> int:
        return self.connection.execute(f"PRAGMA {name}").fetchone()[0]

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise RunError(f"cannot use {self.path}: {error}") from None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.errors(), self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield self.connection

    def close(self) -> None:
        self.connection.close()


class NodeStore:
    """The running node's hold on its folder. Its keys get `reasons_not_secret` as their mark."""

    def __init__(self, folder: Path, role: Role, reasons_not_secret: Sequence[str] = ()) -> None:
        self._mark = "; ".join(reasons_not_secret) or None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)
            self._lock = os.open(folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"cannot use {folder}: {error.strerror}. Choose another.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._database = Database(folder, new_for=role)
            with self._database.errors():
                (owner,) = self._database.connection.execute("SELECT role FROM node").fetchone()
            if owner != role:
                raise InputError(f"{folder} belongs to {NAMES.get(owner)}. Choose another folder.")
        except BaseException as error:
            os.close(self._lock)
            if isinstance(error, BlockingIOError):
                raise InputError(f"another process is using {folder}. Stop it first.") from None
            raise

    def rows(self) -> Rows:
        with self._database.errors():
            found = self._database.connection.execute("SELECT name, number, value FROM state")
            return {(name, number): value for name, number, value in found}

    def save(self, commit: Commit) -> None:
        with self._database.transaction() as connection:
            for row, value in commit.rows.items():
                if value is None:
                    connection.execute("DELETE FROM state WHERE name = ? AND number = ?", row)
                else:
                    connection.execute("REPLACE INTO state VALUES (?, ?, ?)", (*row, value))
            connection.executemany(
                "INSERT INTO keys (id, material, not_secret) VALUES (?, ?, ?)",
                [(key.id, key.material, self._mark) for key in commit.released],
            )

    def close(self) -> None:
        self._database.close()
        os.close(self._lock)
