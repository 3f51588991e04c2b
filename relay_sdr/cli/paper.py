"""`paper`."""

from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options
from relay_sdr.errors import RunError


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the results.")] = Path(
        "paper"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help="The same curves, with few and noisy measurements.")
    ] = False,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="signal, printed or table1, for the optimal key generation curves."
        ),
    ] = "signal",
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="For the measurements.")] = 1,
    lab: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Draw the points of this `sweep --lab` too. Repeatable."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the paper's table and figures, with measurements on top."""
    from relay_sdr.tools.paper import plan
    from relay_sdr.tools.paper.folder import write_paper
    from relay_sdr.tools.paper.lab import LabPoint
    from relay_sdr.tools.paper.text import summary_text
    from relay_sdr.tools.sweep.visits import read_lab_sweep

    points = [
        LabPoint(number, swept.radio, swept.settings_at(row["point"]), row)
        for number, (swept, rows) in enumerate(map(read_lab_sweep, lab or ()))
        for row in rows
    ]
    summary = write_paper(out, plan.QUICK if quick else plan.FULL, model, seed, points)
    if as_json:
        options.print_json(summary)
    else:
        print(summary_text(summary))
    if summary["failures"]:
        raise RunError(f"the figures lack the points of: {'; '.join(summary['failures'])}")


COMMANDS = (paper,)
