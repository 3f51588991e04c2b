"""`serve`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options

_PORTS = {"a": 5752, "b": 5753}  # They differ so that both ends can run on one machine.


def serve(
    config: Annotated[
        Path, typer.Argument(help="A's or B's TOML file in a lab, or a node's folder, as in RUN/a.")
    ],
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="The TCP port. 0 picks a free one.",
            show_default=f"{_PORTS['a']} at A, {_PORTS['b']} at B",
        ),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The IP address to listen on.")
    ] = "127.0.0.1",
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--name", metavar="HOST", help="Another name for the server's certificate. Repeatable."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The --out that `node` is given.", show_default="run, beside CONFIG"
        ),
    ] = None,
    allow_not_secret: Annotated[
        bool, typer.Option("--allow-not-secret", help="Serve keys from a seeded run or a demo.")
    ] = False,
) -> None:
    """Hand A's or B's keys to an application, over ETSI GS QKD 014, until Ctrl-C."""
    from relay_sdr.tools.serve.location import Location
    from relay_sdr.tools.serve.service import serve_keys

    location = Location.of(config, out)

    def announce(url: str) -> None:
        print(f"Serving the keys of {location.store} at {url}")
        print(
            f"The application needs ca.crt, client.crt and client.key from {location.certificates}",
            flush=True,
        )

    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO)
    with options.stop_on_signal() as stop:
        serve_keys(
            location,
            host,
            _PORTS[location.end] if port is None else port,
            names=names or (),
            allow_not_secret=allow_not_secret,
            on_ready=announce,
            stop=stop,
        )


COMMANDS = (serve,)
