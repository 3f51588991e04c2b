"""A run's folder."""

import contextlib
import csv
import fcntl
import itertools
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from relay_sdr.errors import InputError
from relay_sdr.files import read_text, write_atomically
from relay_sdr.protocol.reports import RoundReport
from relay_sdr.settings import Settings, to_toml

CONFIG_NAME = "config.toml"
ROUNDS_NAME = "rounds.csv"
SUMMARY_NAME = "summary.json"

_MAX_SUMMARY_BYTES = 1 << 24
_MAX_ROW_BYTES = 4096


def claim_folder(folder: Path, remedy: str) -> None:
    """Makes `folder`, or accepts an empty one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
    except FileExistsError:
        raise InputError(f"{folder} is already in use. {remedy}") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. {remedy}") from None


def create_run_folder(wanted: Path | None, settings: Settings) -> Path:
    """A new folder under `runs`, or `wanted` if it is new or empty. Nothing is overwritten."""
    remedy = "Give --out a new folder."
    try:
        claim_folder(folder := wanted or _unused_folder(), remedy)
        with (folder / CONFIG_NAME).open("x", encoding="utf-8") as config:
            config.write(to_toml(settings))
    except OSError as error:
        raise InputError(f"cannot write to {error.filename}: {error.strerror}. {remedy}") from None
    return folder


def _unused_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = Path("runs", stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keeps a second launcher out."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another process is using {folder}. Stop it first.") from None
        yield
    finally:
        os.close(descriptor)


class RoundsFile:
    """rounds.csv, written a line at a time so that a killed run keeps its rows."""

    def __init__(self, folder: Path) -> None:
        _drop_torn_row(folder / ROUNDS_NAME)
        self._file = (folder / ROUNDS_NAME).open("a", newline="", buffering=1, encoding="utf-8")
        self._writer = csv.writer(self._file, lineterminator="\n")
        if not self._file.tell():
            self._writer.writerow(RoundReport.__struct_fields__)

    def write(self, report: RoundReport) -> None:
        self._writer.writerow(msgspec.structs.astuple(report))

    def close(self) -> None:
        self._file.close()


def _drop_torn_row(path: Path) -> None:
    """A full disk or a power cut can leave half a row, which the next one would run into."""
    with path.open("a+b") as file:
        start = file.seek(max(file.tell() - _MAX_ROW_BYTES, 0))
        *_, last = file.read().split(b"\n")
        if last.count(b",") == len(RoundReport.__struct_fields__) - 1:
            file.write(b"\n")
        elif last:
            file.truncate(max(file.tell() - len(last), start))


def read_rounds(folder: Path) -> Iterator[RoundReport]:
    """The rows of rounds.csv, if there is one. Half a row at its end is left out."""
    path = folder / ROUNDS_NAME
    if not path.exists():
        return
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.DictReader(file)
            for row in rows:
                if None in row.values() and next(rows, None) is None:
                    return
                yield msgspec.convert(row, RoundReport, strict=False)
    except (OSError, ValueError, csv.Error, msgspec.ValidationError) as error:
        raise InputError(f"cannot read {path}: {error}. Restore it as the run wrote it.") from None


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """None for a run that was killed before it wrote one."""
    path = folder / SUMMARY_NAME
    if not path.exists():
        return None
    try:
        return msgspec.json.decode(read_text(path, _MAX_SUMMARY_BYTES), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}. Restore it or remove it.") from None
