"""ZeroMQ CURVE keys. Each node holds its own secret key and its peers' public keys by role."""

import stat
import tomllib
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import tomli_w
import zmq

from relay_sdr.encoding import to_builtins
from relay_sdr.errors import InputError
from relay_sdr.files import create_private, read_text
from relay_sdr.roles import ENDS, NAMES, ROLES, Role

_MAX_FILE_BYTES = 1 << 16
_Z85Key = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]


class Credentials(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    format: Literal[1]
    role: Role
    secret_key: _Z85Key
    peers: dict[Role, _Z85Key]

    def __repr__(self) -> str:
        return f"Credentials({self.role})"


def new_credentials() -> dict[Role, Credentials]:
    if not zmq.has("curve"):
        raise InputError("this libzmq was built without CURVE. Install the distribution's pyzmq.")
    pairs = {role: [key.decode() for key in zmq.curve_keypair()] for role in ROLES}
    return {
        role: Credentials(1, role, pairs[role][1], {p: pairs[p][0] for p in _peers_of(role)})
        for role in ROLES
    }


def save_credentials(credentials: Credentials, path: Path) -> None:
    create_private(path, tomli_w.dumps(to_builtins(credentials)))


def load_credentials(path: Path, role: Role | None) -> Credentials:
    """With no `role`, those of any node will do."""
    text = read_text(path, _MAX_FILE_BYTES)
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"other users can reach {path}. Run chmod 600 on it.")
    is_later = False
    try:
        document = tomllib.loads(text)
        is_later = document.get("format") in range(2, 1000)
        credentials = msgspec.convert(document, Credentials)
        for key in (credentials.secret_key, *credentials.peers.values()):
            zmq.curve_public(key.encode())  # Refuses text that is no key.
    except (ValueError, RecursionError, msgspec.ValidationError, zmq.ZMQError):
        if is_later:
            raise InputError(f"{path} has a later format. Upgrade relay-sdr.") from None
        # The parser's message could quote the secret key.
        raise InputError(
            f"{path} is not a credentials file. `relay-sdr init` makes them."
        ) from None
    if credentials.role != (role := role or credentials.role):
        raise InputError(f"{path} belongs to {NAMES[credentials.role]}. Give this node its own.")
    peers = credentials.peers
    if set(peers) != set(_peers_of(role)) or len(set(peers.values())) != len(peers):
        raise InputError(f"{path} needs a distinct key for each of: {', '.join(_peers_of(role))}.")
    return credentials


def _peers_of(role: Role) -> tuple[Role, ...]:
    return ENDS if role == "relay" else ("relay",)
