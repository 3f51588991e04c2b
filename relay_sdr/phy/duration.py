"""How long a run lasts."""

import math

from relay_sdr.errors import InputError
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.played_gains import open_gains, rounds_in
from relay_sdr.settings import Settings
from relay_sdr.settings.schema import MAX_ROUNDS


def planned_rounds(settings: Settings) -> int:
    """The rounds of the whole run: `run.rounds`, or the fewest frames that cover `run.seconds`.

    Each frame probes one round, beside the broadcast of an earlier one. The frames that carry the
    last broadcasts probe nothing, and come on top. With `channel.gains` the run ends at the latest
    when they do. Raises InputError if that leaves no round, or if there would be too many.
    """
    wanted = _wanted_rounds(settings)
    if settings.channel.gains is None:
        return wanted
    layout, rows = FrameLayout.of(settings), len(open_gains(settings.channel.gains))
    if not (rounds := rounds_in(rows, layout)):
        raise InputError(
            f"channel.gains: {settings.channel.gains} has {rows:,} rows, and one round probes "
            f"{layout.probe_blocks:,} blocks. Give a longer file."
        )
    return min(wanted, rounds)


def _wanted_rounds(settings: Settings) -> int:
    run = settings.run
    if run.seconds is None:
        assert run.rounds is not None
        return run.rounds
    frames = run.seconds / FrameLayout.of(settings).frame_seconds
    if frames > MAX_ROUNDS:
        raise InputError(f"run.seconds = {run.seconds:g} is over {MAX_ROUNDS:,} rounds. Lower it.")
    return math.ceil(frames * (1 - 1e-12))  # Rounding must not add a frame to a whole number.
