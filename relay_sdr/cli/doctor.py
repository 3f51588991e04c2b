"""`doctor`: what is wrong with this machine, its radios or their links."""

import dataclasses
from typing import Annotated

import typer

from relay_sdr import __version__
from relay_sdr.cli import options
from relay_sdr.errors import InputError

_FORMAT_VERSION = 1


def doctor(
    config: Annotated[
        str | None, typer.Argument(help="A node's TOML file. Without one, only the software.")
    ] = None,
    role: Annotated[
        str | None,
        typer.Option(
            "--role",
            metavar="ROLE",
            help="This host's node: a, b or relay.",
            show_default="that of the config's credentials, or else all three",
        ),
    ] = None,
    link: Annotated[
        bool,
        typer.Option("--link", help="Transmit, and measure the links. Give it at all three nodes."),
    ] = False,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> None:
    """Check the software, the radios and the peers. Exit status 1 means a problem."""
    from relay_sdr.tools.doctor.examination import examine
    from relay_sdr.tools.doctor.terminal import print_finding, print_verdict

    if config is None and (role or link or overrides):
        raise InputError("--role, --link and --set need a config. Give a node's TOML file.")
    chosen = None if role is None else options.role_from(role)
    settings = None if config is None else options.settings_from(config, overrides)
    findings = []
    for finding in examine(settings, chosen, link):
        findings.append(finding)
        if not as_json:
            print_finding(finding)
    problems = sum(finding.status == "problem" for finding in findings)
    if as_json:
        header = {"format": _FORMAT_VERSION, "version": __version__, "problems": problems}
        options.print_json(header | {"findings": [*map(dataclasses.asdict, findings)]})
    else:
        print_verdict(problems)
    raise typer.Exit(min(problems, 1))


COMMANDS = (doctor,)
