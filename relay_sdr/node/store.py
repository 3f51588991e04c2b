"""A node's private folder: one SQLite database with its state and its keys."""

import fcntl
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from relay_sdr.errors import InputError, RunError
from relay_sdr.protocol.state import Commit, NodeState, Progress, Rows
from relay_sdr.roles import Role

FORMAT_VERSION = 1
DATABASE_NAME = "state.sqlite"

_APPLICATION_ID = int.from_bytes(b"RSDR")
_BUSY_SECONDS = 20
_SCHEMA = (
    "CREATE TABLE node (role TEXT NOT NULL)",
    """CREATE TABLE state (
        name TEXT NOT NULL, number INTEGER NOT NULL, value BLOB NOT NULL,
        checksum INTEGER NOT NULL, PRIMARY KEY (name, number))""",
    """CREATE TABLE keys (
        position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, material BLOB, not_secret TEXT,
        checksum INTEGER)""",
    "CREATE INDEX untaken ON keys (position) WHERE material IS NOT NULL",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


def checksum(*columns: object) -> int:
    """SQLite does not notice damage inside a value."""
    return zlib.crc32(msgspec.msgpack.encode(columns))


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

    def role(self) -> str:
        with self.errors():
            return next(self.connection.execute("SELECT role FROM node"), ("nobody",))[0]

    def rows(self) -> Rows:
        with self.errors():
            found = self.connection.execute("SELECT * FROM state").fetchall()
        if any(stored != checksum(*columns) for *columns, stored in found):
            raise RunError(
                f"{self.path} is damaged. `relay-sdr keys` lists the keys that are left."
            )
        return {(name, number): value for name, number, value, _ in found}

    def _pragma(self, name: str) -> int:
        return self.connection.execute(f"PRAGMA {name}").fetchone()[0]

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeError, MemoryError) as error:
            raise RunError(f"cannot use {self.path}: {error}") from None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.errors(), self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield self.connection

    def close(self) -> None:
        self.connection.close()


def holds_state(folder: Path) -> bool:
    """False also for a node that was killed before it had made its tables."""
    path = folder / DATABASE_NAME
    return path.is_file() and path.stat().st_size > 0


def stored_progress(folder: Path) -> Progress:
    if not holds_state(folder):
        return Progress()
    with closing(Database(folder)) as database:
        return NodeState(database.rows()).progress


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
            if (owner := self._database.role()) != role:
                raise InputError(f"{folder} belongs to role {owner!r:.20}. Choose another folder.")
        except BaseException as error:
            os.close(self._lock)
            if isinstance(error, BlockingIOError):
                raise InputError(f"another process is using {folder}. Stop it first.") from None
            raise

    def rows(self) -> Rows:
        return self._database.rows()

    def save(self, commit: Commit) -> None:
        with self._database.transaction() as connection:
            for row, value in commit.rows.items():
                if value is None:
                    connection.execute("DELETE FROM state WHERE name = ? AND number = ?", row)
                else:
                    columns = (*row, value, checksum(*row, value))
                    connection.execute("REPLACE INTO state VALUES (?, ?, ?, ?)", columns)
            keys = [(key.id, key.material, self._mark) for key in commit.released]
            connection.executemany(
                "INSERT INTO keys (id, material, not_secret, checksum) VALUES (?, ?, ?, ?)",
                [(*columns, checksum(*columns)) for columns in keys],
            )

    def close(self) -> None:
        self._database.close()
        os.close(self._lock)
