"""What a node needs of a radio, whichever it is."""

import math
from dataclasses import dataclass
from typing import Any

from relay_sdr.errors import InputError
from relay_sdr.protocol.signals import Timing
from relay_sdr.radio.simulated.blocks import SimulatedSink, SimulatedSource
from relay_sdr.roles import Role
from relay_sdr.settings import Settings

_SILENCE_SECONDS = 2.0


@dataclass(frozen=True)
class Radio:
    source: Any
    """A block that gives a continuous stream with `rx_time` tags."""
    sink: Any
    """A block that takes length-tagged bursts with `tx_time` tags, and has `async_msgs`."""
    timing: Timing


def timing_of(settings: Settings) -> Timing:
    if not settings.air.paced:
        return Timing(0, 0, math.inf)
    lead_samples = round(settings.radio.lead_seconds * settings.radio.sample_rate)
    return Timing(lead_samples, 0, _SILENCE_SECONDS)


def open_radio(role: Role, settings: Settings, address: str | None) -> Radio:
    """`address` is the simulated air's."""
    if address is None:
        raise InputError("air.address is not set. Give the address of a running `relay-sdr air`.")
    sink = SimulatedSink(role, settings, address)
    return Radio(SimulatedSource(role, settings, address, sink), sink, timing_of(settings))
