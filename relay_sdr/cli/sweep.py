"""`sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relay_sdr.cli import options
from relay_sdr.errors import InputError, RunError
from relay_sdr.settings import load_settings, parse_overrides, with_overrides
from relay_sdr.settings.catalogue import find_setting

if TYPE_CHECKING:
    from relay_sdr.tools.sweep import Plan

_INTERRUPTED = 130


def _shortcut(flag: str, key: str) -> Any:
    return typer.Option(flag, metavar="VALUES", help=f"Sets or varies {key}.")


def sweep(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A TOML file, or a shipped scenario's name."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            "-v",
            metavar="KEY=VALUES",
            help="Any setting, with a list (0,0.3,0.6) or a range (10:30:5). Repeatable.",
        ),
    ] = None,
    los: Annotated[str | None, _shortcut("--los", "channel.los")] = None,
    snr: Annotated[str | None, _shortcut("--snr", "channel.snr_db")] = None,
    scheme: Annotated[str | None, _shortcut("--scheme", "protocol.scheme")] = None,
    beta: Annotated[str | None, _shortcut("--beta", "protocol.beta")] = None,
    rounds: Annotated[str | None, _shortcut("--rounds", "run.rounds")] = None,
    seconds: Annotated[str | None, _shortcut("--seconds", "run.seconds")] = None,
    seed: Annotated[str | None, _shortcut("--seed", "run.seed")] = None,
    overrides: options.Overrides = None,
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="symbol (the default): no waveforms, but the real codec. formula: the same with "
            "the finite-blocklength outage, and far faster. waveform: the three nodes, to keys.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Points at a time.", show_default="as the cores allow"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder for the results.", show_default="in sweeps/"
        ),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Finish the sweep in this folder.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Run every combination of some settings, and write a CSV table and plots."""
    from relay_sdr.tools.sweep import parse_axes, run_sweep, stored_plan
    from relay_sdr.tools.sweep.terminal import print_sweep, sweep_progress

    if out and resume and out != resume:
        raise InputError("a resumed sweep stays in its folder. Leave out --out.")
    shortcuts = {
        "channel.los": los,
        "channel.snr_db": snr,
        "protocol.scheme": scheme,
        "protocol.beta": beta,
        "run.rounds": rounds,
        "run.seconds": seconds,
        "run.seed": seed,
    }
    held, varied = [*(overrides or [])], [*(vary or [])]
    for key, text in shortcuts.items():
        if text is not None:
            (varied if "," in text or ":" in text else held).append(f"{key}={text}")
    stored = stored_plan(resume) if resume else None
    plan = _plan(scenario, parse_overrides(held), parse_axes(varied), engine, stored)
    with options.stop_on_signal() as stop, sweep_progress(plan.size) as observe:
        summary = run_sweep(
            plan,
            resume or out,
            resume=resume is not None,
            workers=workers,
            scheduler=scheduler,
            observe=observe,
            stop=stop,
        )
    summary["plots"] = _plot(summary) if summary["status"] != "interrupted" else []
    if as_json:
        options.print_json(summary)
    else:
        print_sweep(summary)
    if summary["status"] == "interrupted":
        raise typer.Exit(_INTERRUPTED)
    if summary["failed"]:
        raise RunError(
            f"{summary['failed']} of {plan.size} points failed: see the note column of "
            f"results.csv. Try them again with --resume {summary['folder']}"
        )


def _plan(
    scenario: str | None,
    held: dict[str, Any],
    axes: dict[str, list[Any]],
    engine: str | None,
    stored: "Plan | None",
) -> "Plan":
    """What the command line leaves unsaid comes from the `stored` plan, if there is one."""
    from relay_sdr.tools.sweep import plan_sweep

    for key, value in held.items():
        listed = isinstance(value, str) and ("," in value or ":" in value)
        if listed and not find_setting(key).takes_text:
            raise InputError(f"--set takes one value. Write --vary {key}={value:.60}")
    axes = (stored.axes if stored else {}) | axes
    if both := [key for key in held if key in axes]:
        raise InputError(f"{both[0]} is both set and varied. Leave out one of the two.")
    if stored and scenario is None:
        settings = with_overrides(stored.settings, held)
    else:
        # Through the overrides, so that a varied channel.los outranks a file's channel.los_a.
        firsts = {key: values[0] for key, values in axes.items() if values}
        settings = load_settings(scenario or "reference", held | firsts)
    if stored and settings.run.seed is None:
        settings = with_overrides(settings, {"run.seed": stored.settings.run.seed})
    return plan_sweep(settings, axes, engine or (stored.engine if stored else "symbol"))


def _plot(summary: dict[str, Any]) -> list[str]:
    from relay_sdr.tools.sweep.plots import plot_sweep

    try:
        return [str(path) for path in plot_sweep(summary)]
    except OSError as error:
        raise RunError(f"cannot write a plot to {summary['folder']}: {error.strerror}") from None


COMMANDS = (sweep,)
