"""`keys`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options


def keys(
    folder: Annotated[Path, typer.Argument(help="A node's folder, as in RUN/a.")],
    as_json: options.AsJson = False,
) -> None:
    """List a node's confirmed keys, oldest first, as KEY_ID HEX."""
    from relay_sdr.node.keys import KeyStore

    marks, listed = set(), []
    with KeyStore(folder) as store:
        for key in store:
            marks.add(key.not_secret)
            if as_json:
                listed.append(
                    {"id": key.id, "hex": key.material.hex(), "not_secret": key.not_secret}
                )
            else:
                print(key.id, key.material.hex())
    if as_json:
        options.print_json({"keys": listed})
    for mark in sorted(filter(None, marks)):
        print(f"NOT SECRET: {mark}.", file=sys.stderr)


COMMANDS = (keys,)
