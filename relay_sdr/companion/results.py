"""The folder of a flowgraph that holds all three nodes. It is laid out as that of `run`."""

import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_sdr.errors import InputError, RunError
from relay_sdr.experiment import folder as run_folder
from relay_sdr.experiment.summary import summarise
from relay_sdr.experiment.tally import Tally
from relay_sdr.files import write_atomically
from relay_sdr.node.store import held
from relay_sdr.protocol.reports import RoundReport
from relay_sdr.settings import Settings, to_toml, with_overrides


class SimulationResults:
    def __init__(self, settings: Settings, out: Path | None) -> None:
        self._settings, self.folder = settings, run_folder.create_run_folder(out, settings)
        self.tally, self._began = Tally(), time.monotonic()
        self._opened = contextlib.ExitStack()

    def open(self) -> None:
        self._opened.enter_context(held(self.folder))
        self._rounds_file = run_folder.RoundsFile(self.folder)
        self._opened.callback(self._rounds_file.close)

    def adopt(self, overrides: Mapping[str, Any]) -> None:
        """Before the run starts: change the settings that it is recorded under."""
        self._settings = with_overrides(self._settings, overrides)
        try:
            write_atomically(self.folder / run_folder.CONFIG_NAME, to_toml(self._settings))
        except OSError as error:
            raise InputError(f"cannot write to {self.folder}: {error.strerror}") from None

    def add(self, source: str, item: object) -> None:
        self.tally.add(source, item)
        if isinstance(item, RoundReport):
            self._rounds_file.write(item)

    def summarise(self, ending: dict[str, Any]) -> dict[str, Any]:
        """Writes the summary, with `ending` in it, and gives it."""
        seconds = time.monotonic() - self._began
        summary = summarise(self._settings, self.folder, self.tally, seconds) | ending
        try:
            run_folder.write_summary(self.folder, summary)
        except OSError as error:
            raise RunError(f"cannot write to {self.folder}: {error.strerror}") from None
        return summary

    def close(self) -> None:
        self._opened.close()
