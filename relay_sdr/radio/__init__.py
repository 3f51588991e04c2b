"""The radios, behind one interface."""

from relay_sdr.settings import Settings


def needs_simulated_air(settings: Settings) -> bool:
    return settings.radio.kind == "simulated"
