"""Settings that change while a flowgraph runs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from relay_sdr.errors import InputError
from relay_sdr.experiment.adjustments import record_adjustment
from relay_sdr.node.control import ControlPlane
from relay_sdr.protocol.signals import Adjustment
from relay_sdr.radio.simulated.channel import SimulatedChannel
from relay_sdr.radio.simulated.wired_channel import WiredChannel
from relay_sdr.settings import Settings, with_overrides

_OF_THE_CHANNEL = ("channel.snr_db", "channel.los", "channel.los_a", "channel.los_b")


class Sliders:
    """Only the last of many quick moves is made."""

    def __init__(self, settings: Settings, overrides: Mapping[str, Any], folder: Path) -> None:
        self._settings, self._folder = settings, folder
        self._wanted = self._seen = dict(overrides)
        self.channel: SimulatedChannel | WiredChannel | None = None
        self.relay: ControlPlane | None = None

    def adopt(self, values: Mapping[str, Any]) -> None:
        """Before the run starts: take these as the settings' first values."""
        self._settings = with_overrides(self._settings, values)
        self._wanted = self._seen = self._seen | dict(values)

    def want(self, values: Mapping[str, Any]) -> None:
        """Ask for these values at the next `apply`, which may be in another thread."""
        self._wanted = self._wanted | dict(values)

    def apply(self, after_round: int) -> Iterator[str]:
        """Gives a reason for each change that it does not make."""
        earlier, self._seen = self._seen, self._wanted
        for key, value in self._seen.items():
            if value != earlier.get(key):
                try:
                    self._set(key, value, after_round)
                except InputError as error:
                    yield str(error)

    def _set(self, key: str, value: Any, after_round: int) -> None:
        settings = with_overrides(self._settings, {key: value})
        channel = self.channel if key in _OF_THE_CHANNEL else None
        relay = self.relay if key == "protocol.beta" else None
        if channel is None and relay is None:
            raise InputError(f"{key} cannot change while this flowgraph runs. Start it again.")
        if not settings.run.demonstration:
            raise InputError(f"{key} can change during a run only if Demonstration is on.")
        record_adjustment(self._folder, after_round, key, value)
        self._settings, protocol = settings, settings.protocol
        if channel is not None:
            channel.follow(settings.channel)
        if relay is not None:
            beta = 0.0 if protocol.beta == "auto" else protocol.beta
            relay.inject(Adjustment(beta, use_buffer=protocol.scheme != "min"))
