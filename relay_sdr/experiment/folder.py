"""A run's folder."""

import csv
import itertools
import json
import time
from pathlib import Path
from typing import Any

import msgspec

from relay_sdr.errors import InputError
from relay_sdr.files import write_atomically
from relay_sdr.protocol.reports import RoundReport
from relay_sdr.settings import Settings, to_toml

CONFIG_NAME = "config.toml"
ROUNDS_NAME = "rounds.csv"
SUMMARY_NAME = "summary.json"


def create_run_folder(wanted: Path | None, settings: Settings) -> Path:
    """A new folder under `runs`, or `wanted` if it is new or empty. Nothing is overwritten."""
    try:
        folder = wanted or _unused_folder()
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        with (folder / CONFIG_NAME).open("x", encoding="utf-8") as config:
            config.write(to_toml(settings))
    except FileExistsError:
        raise InputError(f"{wanted} is already in use. Give --out a new folder.") from None
    except OSError as error:
        raise InputError(
            f"cannot write to {error.filename}: {error.strerror}. Give --out another folder."
        ) from None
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


class RoundsFile:
    """rounds.csv, written a line at a time so that a killed run keeps its rows."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / ROUNDS_NAME).open("a", newline="", buffering=1, encoding="utf-8")
        self._writer = csv.writer(self._file, lineterminator="\n")
        if not self._file.tell():
            self._writer.writerow(RoundReport.__struct_fields__)

    def write(self, report: RoundReport) -> None:
        self._writer.writerow(msgspec.structs.astuple(report))

    def close(self) -> None:
        self._file.close()


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
