"""Every message and every JSON or TOML file is encoded here, so no NumPy scalar can reach one.

Whether a NumPy function returns Python's number or its own depends on the version: in 2.4,
`np.count_nonzero` gives the latter. The code that computes a value therefore never converts it.
ruff refuses the encoders of `msgspec` and `json` in every other module.
"""

import json
from typing import Any

import msgspec
import numpy as np


def _plain_scalar(value: object) -> object:
    if isinstance(value, np.generic) and not isinstance(plain := value.item(), np.generic):
        return plain
    raise TypeError(f"a {type(value).__name__} cannot be encoded")


def to_msgpack(value: object) -> bytes:
    """Return the value as MessagePack. Raises TypeError for what has no such form."""
    return msgspec.msgpack.encode(value, enc_hook=_plain_scalar)


def to_json(value: object) -> bytes:
    """Return the value as compact JSON in UTF-8, in which NaN and infinity become null."""
    return msgspec.json.encode(value, enc_hook=_plain_scalar)


def to_json_text(value: object, *, indent: int | None = None, allow_nan: bool = True) -> str:
    """Return the value as JSON for people to read. The options are those of `json.dumps`."""
    return json.dumps(value, indent=indent, allow_nan=allow_nan, default=_plain_scalar)


def to_builtins(value: object) -> Any:
    """Return the value as Python's own dicts, lists, strings and numbers."""
    return msgspec.to_builtins(value, enc_hook=_plain_scalar)
