"""`run` and `settings`."""

from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options
from relay_sdr.settings import scenario_names
from relay_sdr.settings.catalogue import catalogue


def run(
    scenario: options.Scenario = "reference",
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    snr: options.Snr = None,
    los: options.Los = None,
    beta: options.Beta = None,
    scheme: options.Scheme = None,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the results.", show_default="in runs/"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Run A, B and the relay over the simulated air."""
    from relay_sdr.experiment.launcher import run_locally
    from relay_sdr.view.terminal import print_summary, run_progress

    settings = options.settings_from(
        scenario, overrides, rounds=rounds, seed=seed, snr=snr, los=los, beta=beta, scheme=scheme
    )
    with options.stop_on_signal() as stop, run_progress(settings.run.rounds) as observe:
        summary = run_locally(settings, out, observe=observe, stop=stop)
    if as_json:
        options.print_json(summary)
    else:
        print_summary(summary)


def settings() -> None:
    """List every setting and the shipped scenarios."""
    print("| Setting | Default | Values | Meaning |\n|---|---|---|---|")
    for key, setting in catalogue().items():
        default = "unset" if setting.default in (None, ()) else f"`{setting.default}`"
        if isinstance(setting.default, bool):
            default = default.lower()
        print(f"| `{key}` | {default} | {setting.allowed} | {setting.description} |")
    print(f"\nScenarios: {', '.join(f'`{name}`' for name in scenario_names())}")


COMMANDS = (run, settings)
