"""What every trace file is read into, and the limits that hold for all forms."""

from dataclasses import dataclass
from typing import Literal

from relay_sdr.arrays import Samples
from relay_sdr.errors import InputError

MAX_FILE_BYTES = 1 << 26
MAX_UNPACKED_BYTES = 1 << 28
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2048
MAX_VALUES = MAX_UNPACKED_BYTES // 16


@dataclass(frozen=True)
class Column:
    name: str
    values: Samples
    """NaN marks a missing probe."""
    kind: Literal["number", "clock", "text"] = "number"
    """A clock's values are in seconds."""
    flaw: str | None = None
    """Why the values cannot be trusted. It matters only if the column is used."""
    matrix: str | None = None
    """The name of the matrix that it was cut from."""
    note: str | None = None
    """What the user should be told of how it was read, if it is used."""


def check_unpacked(size: int) -> None:
    """`size` is in bytes, as a compressed file states it."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it would unpack to {size:,} bytes, over the limit of {MAX_UNPACKED_BYTES:,}. Split it"
        )


def check_values(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"it has over {MAX_VALUES:,} values. Split it")
