"""What every trace file is read into."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Samples: TypeAlias = NDArray[Any]
"""Real or complex. NaN marks a missing probe."""

MAX_FILE_BYTES = 1 << 26
MAX_ROWS = 1_000_000
MAX_COLUMNS = 64


@dataclass(frozen=True)
class Column:
    name: str
    values: Samples
    kind: Literal["number", "clock", "text"] = "number"
    """A clock's values are dates or times of day, in seconds."""
    flaw: str | None = None
    """Why the values cannot be trusted. It matters only if the column is used."""
