"""`channel.gains`: a file of channel gains that the simulated air plays in place of a fading."""

import tokenize
from pathlib import Path

import numpy as np

from relay_sdr.arrays import Complexes, Reals
from relay_sdr.errors import InputError
from relay_sdr.phy.frame import FrameLayout

MAX_ROWS = 10**7
"""The air holds them all, in 160 MB."""
_MAX_MAGNITUDE = 1e4
_FORM = "Save a complex array of shape (blocks, 2) with numpy.save."


def open_gains(path: str) -> Complexes:
    """The file's array, of shape (blocks, 2), mapped but not yet read.

    Raises InputError if the file holds anything else.
    """
    where = f"channel.gains: {path}"
    try:
        if Path(path).exists() and not Path(path).is_file():  # Reading a pipe could hang.
            raise InputError(f"{where} is not a file. {_FORM}")
        with Path(path).open("rb") as file:
            is_npy = file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX
        if not is_npy:
            raise InputError(f"{where} is not a .npy file. {_FORM}")
        gains: Complexes = np.load(path, mmap_mode="r", allow_pickle=False)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        detail = " ".join(str(error).split())
        raise InputError(
            f"{where} is cut short, damaged or not of numbers ({detail:.100}). {_FORM}"
        ) from None
    if gains.dtype.kind != "c":
        raise InputError(f"{where} holds {gains.dtype!s:.60}, not complex numbers. {_FORM}")
    if gains.ndim != 2 or gains.shape[1] != 2:
        remedy = "Transpose it." if gains.ndim == 2 and len(gains) == 2 else _FORM
        raise InputError(
            f"{where} has the shape {gains.shape}, not a column for each link. {remedy}"
        )
    if len(gains) > MAX_ROWS:
        raise InputError(f"{where} has {len(gains):,} rows. Keep it to {MAX_ROWS:,}.")
    return gains


def read_gains(path: str) -> Complexes:
    """As `open_gains`, but in memory, in single precision, and with every value checked."""
    gains = open_gains(path)
    if not (usable := np.abs(gains) <= _MAX_MAGNITUDE).all():
        row, column = divmod(int(np.argmin(usable)), 2)
        value = gains[row, column]
        cause = "is not finite. Fill in or remove such rows"
        if np.isfinite(value):
            cause = f"is above {_MAX_MAGNITUDE:g}. Scale the gains to a mean power near 1"
        raise InputError(
            f"channel.gains: {path}: {value} in row {row}, link {'AB'[column]}, {cause}."
        )
    return np.array(gains, np.complex64)


def rounds_in(rows: int, layout: FrameLayout) -> int:
    """How many frames have all their probes within so many blocks of air."""
    frame_blocks = layout.frame_samples // layout.block_samples
    return (rows + frame_blocks - layout.probe_blocks) // frame_blocks


class PlayedGains:
    """One link's column of the file, in the place of a `LinkFading`.

    Before the first row and after the last the gain is 1. That carries the beacons which open a
    run and the broadcasts which close it.
    """

    def __init__(self, column: Complexes, block_samples: int) -> None:
        self._column, self._block_samples = column, block_samples
        self.delays: Reals = np.zeros(1)
        self.start: int | None = None
        """The sample at which row 0 begins, once that is known."""

    def covers(self, time: int) -> bool:
        """Whether the file has a row for this sample."""
        return (
            self.start is not None
            and 0 <= time - self.start < len(self._column) * self._block_samples
        )

    def gains(self, times: Reals, los: float) -> Complexes:
        """A column with a row for each time, in samples. The file has its own line of sight."""
        gains = np.ones((len(times), 1), np.complex128)
        if self.start is not None:
            rows = ((times - self.start) // self._block_samples).astype(np.int64)
            inside = (rows >= 0) & (rows < len(self._column))
            gains[inside, 0] = self._column[rows[inside]]
        return gains
