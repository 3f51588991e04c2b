"""One line of the doctor's report."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "warning", "problem"]
    """A problem would stop a run, or leave it without keys."""
    subject: str
    text: str
