"""The radios, behind one interface."""

from relay_sdr.radio.usrp import limits
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


def needs_simulated_air(settings: Settings) -> bool:
    return settings.radio.kind == "simulated"


def check_radio(role: Role, settings: Settings) -> None:
    """Raises InputError for what is wrong before a radio is even opened."""
    if not needs_simulated_air(settings):
        limits.check_settings(role, settings)
