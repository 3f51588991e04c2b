"""`keys` and `take`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options

_RETRY_SECONDS = 0.1


def keys(
    folder: Annotated[Path, typer.Argument(help="A node's folder, as in RUN/a.")],
    as_json: options.AsJson = False,
) -> None:
    """List a node's confirmed keys, oldest first, as KEY_ID HEX."""
    from relay_sdr.node.keys import KeyStore

    marks: set[str] = set()
    listed = []
    with KeyStore(folder) as store:
        for key in store:
            if key.not_secret and key.not_secret not in marks:
                marks.add(key.not_secret)
                print(f"NOT SECRET: {key.not_secret}.", file=sys.stderr)
            if as_json:
                listed.append(
                    {"id": key.id, "hex": key.material.hex(), "not_secret": key.not_secret}
                )
            else:
                print(key.id, key.material.hex())
    if as_json:
        options.print_json({"keys": listed})


def take(
    folder: Annotated[Path, typer.Argument(help="A node's folder, as in RUN/a.")],
    key_id: Annotated[
        str | None, typer.Argument(metavar="[KEY_ID]", help="At B, the id that A took.")
    ] = None,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the key.")
    ] = 0,
    allow_not_secret: Annotated[
        bool, typer.Option("--allow-not-secret", help="Accept a key from a seeded run or a demo.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Print one key as KEY_ID HEX, and erase it from the node's store."""
    from relay_sdr.node.database import holds_state
    from relay_sdr.node.keys import KeyStore

    deadline = time.monotonic() + wait
    while not holds_state(folder) and time.monotonic() < deadline:  # Its node may be starting.
        time.sleep(_RETRY_SECONDS)
    with KeyStore(folder) as store:
        wait = max(deadline - time.monotonic(), 0)
        key = store.take(key_id, wait_seconds=wait, allow_not_secret=allow_not_secret)
    if as_json:
        options.print_json({"id": key.id, "hex": key.material.hex(), "not_secret": key.not_secret})
    else:
        print(key.id, key.material.hex())
    if key.not_secret:
        print(f"NOT SECRET: {key.not_secret}.", file=sys.stderr)


COMMANDS = (keys, take)
