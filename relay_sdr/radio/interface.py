"""What a node needs of a radio, whichever it is."""

from dataclasses import dataclass
from typing import Any

from relay_sdr.radio.simulated.blocks import SimulatedSink, SimulatedSource
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


@dataclass(frozen=True)
class Radio:
    source: Any
    """A block that gives a continuous stream with `rx_time` tags."""
    sink: Any
    """A block that takes length-tagged bursts with `tx_time` tags."""
    lead_samples: int
    """How long before its time a burst must be ordered."""


def open_radio(role: Role, settings: Settings, address: str) -> Radio:
    return Radio(
        SimulatedSource(role, settings, address), SimulatedSink(role, settings, address), 0
    )
