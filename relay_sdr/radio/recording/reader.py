"""Reads a recording a frame at a time, however long it is."""

import codecs
import mmap
import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.errors import InputError
from relay_sdr.phy.coding import max_payload_bits
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.radio.recording import format as stored
from relay_sdr.settings import Settings, with_overrides
from relay_sdr.settings.loading import BEFORE_THEY_EXISTED

_MAX_LINE_BYTES = 1 << 20
_REMEDY = "Restore the file as the node wrote it."


class _Metadata(msgspec.Struct):
    """The annotations, which are most of the file, are skipped."""

    description: dict[str, Any] = msgspec.field(name="global")
    captures: list[dict[str, Any]]


class Recording:
    def __init__(self, folder: Path, number: int) -> None:
        self._data, self.path, self.journal_path = (
            stored.file_of(folder, number, suffix)
            for suffix in (stored.DATA, stored.METADATA, stored.JOURNAL)
        )
        try:
            self._read_metadata()
            self.sample_count = self._data.stat().st_size // stored.SAMPLE.itemsize
        except OSError as error:
            raise _unreadable(error) from None
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except (ValueError, RecursionError, msgspec.MsgspecError) as error:
            raise InputError(f"cannot read {self.path}: {error}. {_REMEDY}") from None

    def _read_metadata(self) -> None:
        with self.path.open("rb") as file:
            start = 3 * (file.read(3) == codecs.BOM_UTF8)
            text = memoryview(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ))
        metadata = msgspec.json.decode(text[start:], type=_Metadata)
        if (found := metadata.description.get("relay_sdr:format")) is None:
            raise InputError("not a recording of relay-sdr. Make one with --record.")
        if found != stored.FORMAT_VERSION:
            raise InputError(f"format {found!r:.20} is unknown to this version. Upgrade relay-sdr.")
        description = msgspec.convert(metadata.description, stored.Description)
        self.role, self.keying = description.role, description.keying
        self.settings = with_overrides(Settings(), BEFORE_THEY_EXISTED | description.settings)
        self._frame_samples = FrameLayout.of(self.settings).frame_samples
        self.captures = msgspec.convert(metadata.captures, list[stored.Capture])
        if any(one.position >= later.position for one, later in pairwise(self.captures)):
            raise ValueError("the captures are out of order")

    def journal(self) -> Iterator[stored.Entry]:
        """Half a line at the end, as a power cut leaves, is passed over."""
        try:
            with self.journal_path.open("rb") as file:
                for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_BYTES), b""), 1):
                    try:
                        if text := line.removeprefix(codecs.BOM_UTF8).strip():
                            yield stored.ENTRY_DECODER.decode(text)
                    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
                        if number == 1 or line.endswith(b"\n") or file.read(1):
                            raise self.damage(f"line {number}: {error}") from None
        except OSError as error:
            raise _unreadable(error) from None

    def damage(self, what: str) -> InputError:
        return InputError(f"cannot read {self.journal_path}: {what}. {_REMEDY}")

    def samples_of(self, frame: stored.Frame) -> Complexes:
        """As the node had them: NaN where nothing was received."""
        if frame.written > self.sample_count:
            raise InputError(f"{self._data} ends before frame {frame.frame}. Copy all of it.")
        if frame.expected_bits > max_payload_bits(self.settings.protocol.blocks):
            raise self.damage(f"frame {frame.frame} has an impossible broadcast")
        samples = np.full(self._frame_samples, np.nan, stored.SAMPLE)
        pieces = stored.locate(self.captures, frame.written, frame.start, len(samples))
        try:
            with self._data.open("rb") as file:
                for offset, position, count in () if frame.missed else pieces:
                    part = samples[offset : offset + count].view("u1").data
                    os.preadv(file.fileno(), [part], position * samples.itemsize)
        except OSError as error:
            raise _unreadable(error) from None
        return samples


def recordings_in(folder: Path) -> list[Recording]:
    try:
        numbers = stored.numbers_in(folder) if folder.is_dir() else []
    except OSError as error:
        raise _unreadable(error) from None
    return [Recording(folder, number) for number in numbers]


def _unreadable(error: OSError) -> InputError:
    return InputError(
        f"cannot read {error.filename}: {error.strerror}. "
        "A replay needs all three files of a recording, and their owner's rights."
    )
