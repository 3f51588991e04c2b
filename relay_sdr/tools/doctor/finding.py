"""One line of the doctor's report."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "measured", "warning", "problem"]
    """A problem would stop a run, or leave it without keys."""
    subject: str
    text: str
    figures: dict[str, float] = field(default_factory=dict)
    """What was measured, by the names of `LinkReport`."""
