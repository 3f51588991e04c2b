"""`theory` and `table`."""

from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options
from relay_sdr.errors import InputError
from relay_sdr.settings import Settings, load_settings
from relay_sdr.settings.loading import parse_value

_MODEL_HELP = "signal, printed or table1: the version of the formulas for optimal key generation."
_MOST_GRID_POINTS = 10_000

_Objective = Annotated[
    str | None, typer.Option("--objective", metavar="VALUE", help="Sets protocol.objective.")
]
_MaxOutage = Annotated[
    str | None, typer.Option("--max-outage", metavar="VALUE", help="Sets protocol.max_outage.")
]
_Mismatch = Annotated[
    str | None, typer.Option("--mismatch", metavar="VALUE", help="Sets protocol.mismatch.")
]


def theory(
    scenario: options.Scenario = "reference",
    snr: options.Snr = None,
    los: options.Los = None,
    beta: options.Beta = None,
    scheme: options.Scheme = None,
    mismatch: _Mismatch = None,
    objective: _Objective = None,
    max_outage: _MaxOutage = None,
    model: Annotated[str, typer.Option(metavar="NAME", help=_MODEL_HELP)] = "signal",
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what the theory predicts at one operating point."""
    from relay_sdr.theory.point import describe
    from relay_sdr.tools.paper.text import point_text

    given = options.overrides_from(overrides, snr=snr, los=los, beta=beta, scheme=scheme)
    settings = _load(scenario, given, mismatch=mismatch, objective=objective, max_outage=max_outage)
    figures = describe(settings, model)
    if as_json:
        options.print_json(figures)
    else:
        print(point_text(figures))


def table(
    scenario: options.Scenario = "reference",
    objective: _Objective = None,
    max_outage: _MaxOutage = None,
    mismatch: _Mismatch = None,
    scheme: options.Scheme = None,
    optimal: Annotated[
        bool | None,
        typer.Option(
            "--optimal/--practical",
            help="The kind of key generation. Practical, as in the nodes, unless --model is given.",
            show_default=False,
        ),
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help=_MODEL_HELP)] = None,
    los: Annotated[
        str | None, typer.Option(metavar="LIST", help="LOS shares, such as 0,0.3,0.6.")
    ] = None,
    snr: Annotated[
        str | None, typer.Option(metavar="LIST", help="SNRs in dB, such as 15,20,30.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Use the nodes' fine grid in place of Table I's.")
    ] = False,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save it as a new CSV file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print the lookup table of β over LOS share and SNR."""
    from relay_sdr.theory import table as tables
    from relay_sdr.theory.table_file import save_table
    from relay_sdr.tools.paper.text import grid_text, table_title

    given = options.overrides_from(overrides, scheme=scheme)
    settings = _load(scenario, given, mismatch=mismatch, objective=objective, max_outage=max_outage)
    protocol, magnitudes = settings.protocol, settings.sync.mode == "free"
    if optimal is False and model not in (None, "signal"):
        raise InputError("the practical table follows the signal model. Leave out --model.")
    if optimal or (optimal is None and model is not None):
        model = "signal" if model is None else model
    else:
        model = None
    grid = (
        _numbers("--los", los, tables.NODE_LOS if full else tables.PAPER_LOS),
        _numbers("--snr", snr, tables.NODE_SNR_DB if full else tables.PAPER_SNR_DB),
    )
    if len(grid[0]) * len(grid[1]) > _MOST_GRID_POINTS:
        raise InputError(f"the grid has over {_MOST_GRID_POINTS:,} points. Give fewer values.")
    if model is not None:
        chosen = tables.optimal_table(protocol, *grid, model)
    elif protocol.beta_table is None:
        chosen = tables.practical_table(protocol, *grid, magnitudes)
    elif los is None and snr is None and not full:
        chosen = tables.table_for(protocol)
    else:
        raise InputError("protocol.beta_table has its own grid. Leave out --los, --snr and --full.")

    rows = tables.table_rows(chosen, model if protocol.objective == "throughput" else None)
    if out is not None:
        save_table(out, rows)
    title = table_title(protocol, model, magnitudes)
    if as_json:
        options.print_json({"title": title, "rows": rows})
    else:
        print(f"{title}\n\n{grid_text(rows)}" + ("" if out is None else f"\n\nSaved to {out}"))


def _load(scenario: str, given: dict[str, object], **protocol: str | None) -> Settings:
    flags = {f"protocol.{k}": parse_value(text) for k, text in protocol.items() if text is not None}
    return load_settings(scenario, given | flags)


def _numbers(flag: str, text: str | None, default: tuple[float, ...]) -> tuple[float, ...]:
    if text is None:
        return default
    try:
        return tuple(float(word) for word in text.replace(",", " ").split())
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, not {text!r}.") from None


COMMANDS = (theory, table)
