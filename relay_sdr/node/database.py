"""A node's SQLite file: its tables, and a connection to it.

`secure_delete` alone does not erase a secret. When SQLite moves a row between pages it may leave
a copy behind, so secrets are kept where they never move: see the notes in the tables.
"""

import contextlib
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path

from relay_sdr.encoding import to_msgpack
from relay_sdr.errors import InputError, RunError
from relay_sdr.files import open_private

FORMAT_VERSION = 1
DATABASE_NAME = "state.sqlite"
PAGE_BYTES = 512

_APPLICATION_ID = int.from_bytes(b"RSDR")
_BUSY_SECONDS = 20
_SCHEMA = (
    "CREATE TABLE node (role TEXT NOT NULL, not_secret TEXT)",
    # A page of filler pushes the value into overflow pages, which are zeroed when they are freed.
    """CREATE TABLE state (
        name TEXT NOT NULL, number INTEGER NOT NULL, filler BLOB NOT NULL, value BLOB NOT NULL,
        checksum BLOB NOT NULL, PRIMARY KEY (name, number))""",
    # Rows are only appended, and keep their size when they are taken.
    """CREATE TABLE keys (
        position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, material BLOB NOT NULL,
        not_secret TEXT, taken INTEGER NOT NULL, checksum BLOB NOT NULL)""",
    "CREATE INDEX untaken ON keys (position) WHERE taken = 0",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class DamageError(RunError):
    def __init__(self, path: Path, detail: str) -> None:
        super().__init__(f"{path} is damaged: {detail}")


def checksum(*columns: object) -> bytes:
    """SQLite does not notice damage inside a value."""
    return zlib.crc32(to_msgpack(columns)).to_bytes(4)


def holds_state(folder: Path) -> bool:
    """False also for a node that was killed before it had made its tables."""
    path = folder / DATABASE_NAME
    if not path.is_file():
        return False
    # Reading undoes a transaction that was cut short, and undoing the first empties the file.
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as reader:
        reader.execute("PRAGMA schema_version")
    return path.stat().st_size > 0


class Database:
    """One connection, which threads may share, with SQLite's errors turned into ours.

    `new_for` is the role for which to make it if it is not there. `salvage` opens a file that has
    lost its end, for reading only. `busy_seconds` is how long to wait for another process's lock.
    """

    def __init__(
        self,
        folder: Path,
        new_for: str | None = None,
        *,
        salvage: bool = False,
        busy_seconds: float = _BUSY_SECONDS,
    ) -> None:
        self.path = folder / DATABASE_NAME
        self._turn = threading.RLock()
        with self._errors(), contextlib.ExitStack() as on_failure:
            if new_for:
                with contextlib.suppress(FileExistsError):
                    os.close(open_private(self.path))
                self.path.chmod(0o600)  # A copy may have lost its mode.
            elif not holds_state(folder):
                raise InputError(
                    f"{folder} holds no {DATABASE_NAME}. Give a node's folder, as in RUN/a."
                )
            self._connection = sqlite3.connect(
                self.path, timeout=busy_seconds, isolation_level=None, check_same_thread=False
            )
            on_failure.callback(self._connection.close)
            self._connection.text_factory = lambda text: text.decode(errors="replace")
            if salvage:
                self._pragma("query_only = ON")
                self._pragma("writable_schema = ON")
            self._prepare(new_for)
            on_failure.pop_all()

    def _prepare(self, new_for: str | None) -> None:
        self._pragma(f"page_size = {PAGE_BYTES}")
        # A write-ahead log would be faster, but would keep old pages.
        self._pragma("journal_mode = TRUNCATE")
        self._pragma("synchronous = FULL")
        self._pragma("secure_delete = ON")
        self._pragma("cell_size_check = ON")
        self._pragma("cache_size = -512")  # KiB
        if new_for and not self._pragma("page_count"):
            with self.transaction() as connection:
                for statement in _SCHEMA:
                    connection.execute(statement)
                connection.execute("INSERT INTO node VALUES (?, NULL)", (new_for,))
        if self._pragma("application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path} is not a relay-sdr store. Check the folder.")
        if (found := self._pragma("user_version")) != FORMAT_VERSION:
            raise InputError(f"{self.path} has format {found}. Upgrade relay-sdr to open it.")

    def _pragma(self, text: str) -> object:
        return next(self._connection.execute(f"PRAGMA {text}"), (None,))[0]

    def check_pages(self) -> None:
        with self.reading():
            if self._pragma("quick_check(1)") != "ok":
                raise DamageError(self.path, "its pages do not fit together")

    def role(self) -> str:
        with self.reading() as connection:
            return next(connection.execute("SELECT role FROM node"), ("nobody",))[0]

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._turn, self._errors():
            yield self._connection

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.reading() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot use {self.path}: {error.strerror}") from None
        except (UnicodeError, MemoryError):
            raise DamageError(self.path, "it holds impossible values") from None
        except sqlite3.Error as error:
            cause = f"{' '.join(str(error).split()):.80}"
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE_CODES:
                raise DamageError(self.path, cause) from None
            raise RunError(f"cannot use {self.path}: {cause}") from None

    def close(self) -> None:
        self._connection.close()
