"""How long a run lasts."""

import math

from relay_sdr.errors import InputError
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.settings import Settings
from relay_sdr.settings.schema import MAX_ROUNDS


def planned_rounds(settings: Settings) -> int:
    """The rounds of the whole run: `run.rounds`, or the fewest frames that cover `run.seconds`.

    Each frame probes one round, beside the broadcast of an earlier one. The frames that carry the
    last broadcasts probe nothing, and come on top. Raises InputError if there would be too many.
    """
    run = settings.run
    if run.seconds is None:
        assert run.rounds is not None
        return run.rounds
    frames = run.seconds / FrameLayout.of(settings).frame_seconds
    if frames > MAX_ROUNDS:
        raise InputError(f"run.seconds = {run.seconds:g} is over {MAX_ROUNDS:,} rounds. Lower it.")
    return math.ceil(frames * (1 - 1e-12))  # Rounding must not add a frame to a whole number.
