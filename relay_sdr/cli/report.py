"""`report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it.", show_default="DIR/report.html"),
    ] = None,
) -> None:
    """Write a run's settings, plots, ledger and faults as one HTML file, with no key in it."""
    from relay_sdr.experiment.results import read_results
    from relay_sdr.tools.report import write_report

    results, path = read_results(folder), out or folder / "report.html"
    write_report(results, path)
    for gap in results.gaps:
        print(f"Partial report: {gap}", file=sys.stderr)
    print(f"The report is in {path}")


COMMANDS = (report,)
