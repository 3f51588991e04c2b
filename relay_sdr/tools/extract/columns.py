"""What every trace file is read into."""

from dataclasses import dataclass
from typing import Literal

from relay_sdr.arrays import Samples

MAX_FILE_BYTES = 1 << 26
MAX_ROWS = 1_000_000
MAX_COLUMNS = 64


@dataclass(frozen=True)
class Column:
    name: str
    values: Samples
    """NaN marks a missing probe."""
    kind: Literal["number", "clock", "text"] = "number"
    """A clock's values are dates or times of day, in seconds."""
    flaw: str | None = None
    """Why the values cannot be trusted. It matters only if the column is used."""
