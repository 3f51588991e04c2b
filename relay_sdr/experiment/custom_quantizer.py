"""A user's quantizer, from a Python file. Only a command line or a caller can name one."""

import runpy
from pathlib import Path

from relay_sdr.errors import InputError
from relay_sdr.protocol.link.two_level import Decide
from relay_sdr.settings import Settings, with_overrides


def load_quantizer(path: Path | None) -> Decide | None:
    """Runs the file, and gives its `decide`."""
    if path is None:
        return None
    if not path.is_file():
        raise InputError(f"no file {path}. Give a Python file that defines decide(samples, guard).")
    try:
        decide = runpy.run_path(str(path), run_name="custom_quantizer").get("decide")
    except (Exception, SystemExit) as error:  # noqa: BLE001
        raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    if not callable(decide):
        raise InputError(f"{path} has no function decide(samples, guard). Define one.")
    return decide


def with_quantizer(settings: Settings, quantizer: Path | Decide | None) -> Settings:
    """Marks the settings if a `quantizer` is given."""
    return with_overrides(settings, {"protocol.custom_quantizer": True}) if quantizer else settings
