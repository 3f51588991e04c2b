"""Computes, measures and writes everything that `relay-sdr paper` gives."""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relay_sdr import __version__
from relay_sdr.encoding import to_json_text
from relay_sdr.errors import InputError, RelaySdrError, RunError
from relay_sdr.node.environment import require_gnuradio
from relay_sdr.settings.schema import ProtocolSettings
from relay_sdr.theory import table
from relay_sdr.theory.table_file import save_table
from relay_sdr.tools.paper import curves, drawing, measuring, plan
from relay_sdr.tools.paper.lab import LabPoint, lab_rows
from relay_sdr.tools.paper.plan import Effort, Row
from relay_sdr.tools.paper.workers import run_all
from relay_sdr.view.terminal import progress_bar

FORMAT_VERSION = 1


def write_paper(
    folder: Path, effort: Effort, model: str, seed: int, lab: Sequence[LabPoint] = ()
) -> dict[str, Any]:
    """Fill a new or empty folder, and give its summary.

    A waveform run that fails is listed under `failures`, and costs only its own point.
    """
    began = time.monotonic()
    data = {
        "throughput": list(curves.throughput(model)),
        "key_rate": list(curves.key_rate(model)),
        "buffer": list(curves.buffer()),
        "practical": list(curves.practical()),
    }
    _claim(folder)
    remarks, failures = _measure(data, effort, model, seed)
    from_lab, left_out = lab_rows(lab)
    practical = data.pop("practical") + from_lab.pop("practical", [])
    data |= from_lab
    data["practical_throughput"] = [row for row in practical if row["quantity"] == "throughput"]
    data["practical_key_length"] = [row for row in practical if row["quantity"] != "throughput"]
    claims = list(curves.claims())
    table_one = table.optimal_table(
        ProtocolSettings(), table.PAPER_LOS, table.PAPER_SNR_DB, "table1"
    )
    _claim(folder)  # Measuring takes long enough for another run to have used it.
    try:
        save_table(folder / "table1.csv", table.table_rows(table_one, "table1"))
        _write_csv(folder / "claims.csv", claims)
        for name, rows in data.items():
            _write_csv(folder / f"{name}.csv", rows)
            drawing.save(name, rows, folder)
        summary = {
            "format": FORMAT_VERSION,
            "version": __version__,
            "folder": str(folder),
            "model": model,
            "seed": seed,
            "blocks": plan.BLOCKS,
            "mismatch": plan.MISMATCH,
            "files": sorted(path.name for path in folder.iterdir()),
            "claims": claims,
            "remarks": remarks + left_out,
            "failures": failures,
            "wall_seconds": time.monotonic() - began,
        }
        (folder / "summary.json").write_text(
            to_json_text(summary, indent=2) + "\n", encoding="utf-8"
        )
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None
    return summary


def _measure(
    data: dict[str, list[Row]], effort: Effort, model: str, seed: int
) -> tuple[list[str], list[str]]:
    """Adds the measured rows to `data`. Gives the remarks and the failures."""
    remarks, failures = [], []
    points = effort.waveform_points
    try:
        require_gnuradio()
    except InputError as error:
        points = ()
        remarks.append(f"The figures have no points from the waveform path. {error}")
    names, jobs = zip(*measuring.jobs(effort, model, seed), strict=True)
    with progress_bar() as bar:
        task = bar.add_task("Measuring", total=len(jobs) + len(points))
        for name, rows in zip(names, run_all(jobs), strict=True):
            data[name] += rows
            bar.advance(task)
        for point in points:
            try:
                data["practical"] += measuring.waveform(point, effort.waveform_rounds, seed)
            except RelaySdrError as error:
                failures.append(f"waveform run at c = {point.los:g}, {point.snr_db:g} dB: {error}")
            bar.advance(task)
    return remarks, failures


def _claim(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        (probe := folder / "summary.json").touch()
        probe.unlink()
    except FileExistsError:
        raise InputError(f"{folder} is already in use. Give --out a new folder.") from None
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Give --out another folder."
        ) from None


def _write_csv(path: Path, rows: list[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*names, "version"], lineterminator="\n")
        writer.writeheader()
        for row in rows:
            fields = {k: f"{v:.7g}" if isinstance(v, float) else v for k, v in row.items()}
            writer.writerow(fields | {"version": FORMAT_VERSION})
