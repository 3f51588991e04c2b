"""The control plane's sockets: a star, in which the relay listens and A and B connect."""

import contextlib
import time

import zmq
from zmq.utils import z85

from relay_sdr.errors import InputError, PeerError
from relay_sdr.node.credentials import Credentials
from relay_sdr.protocol import messages
from relay_sdr.radio.sockets import Socket, bind, connect, is_on_this_machine, open_socket
from relay_sdr.roles import Role

MAX_QUEUED_MESSAGES = 1000
_CLOSING_MILLISECONDS = 500
_REDIAL_SECONDS = 3.0
_OPTIONS = {
    # Up to this size a message is refused and counted. Beyond it, ZeroMQ closes the connection.
    zmq.MAXMSGSIZE: 2 * messages.MAX_MESSAGE_BYTES,
    zmq.SNDHWM: MAX_QUEUED_MESSAGES,
    zmq.RCVHWM: MAX_QUEUED_MESSAGES,
    # A host that loses power closes no connection.
    zmq.HEARTBEAT_IVL: 1000,
    zmq.HEARTBEAT_TIMEOUT: 10_000,
}


class Transport:
    """For one thread at a time. With credentials, each connection is bound to one role."""

    def __init__(self, role: Role, address: str, credentials: Credentials | None) -> None:
        if credentials is None and not is_on_this_machine(address):
            raise InputError(
                f"control.address {address} reaches beyond this machine, so it needs "
                "control.credentials. `relay-sdr init` makes them."
            )
        self._role, self._address, self._credentials = role, address, credentials
        self._last_connected = time.monotonic()
        self._routes: dict[Role, bytes] = {}
        self._context = zmq.Context()  # Its own, since a context has one gate.
        self._socket = open_socket(zmq.ROUTER if role == "relay" else zmq.DEALER, self._context)
        self.sockets = [self._socket]
        """Call `receive` with one when it is readable."""
        for option, value in _OPTIONS.items():
            self._socket.setsockopt(option, value)
        try:
            self._listen(address) if role == "relay" else self._connect(address)
        except InputError:
            self.close()
            raise

    def _listen(self, address: str) -> None:
        if self._credentials:
            # ZeroMQ asks this socket about each new connection (the ZAP protocol, RFC 27).
            self.sockets.append(gate := open_socket(zmq.REP, self._context))
            gate.bind("inproc://zeromq.zap.01")
            self._socket.setsockopt(zmq.ZAP_DOMAIN, b"relay-sdr")
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, self._credentials.secret_key.encode())
            self._socket.setsockopt(zmq.CURVE_SERVER, 1)
        bind(self._socket, address)

    def _connect(self, address: str) -> None:
        if self._credentials:
            secret_key = self._credentials.secret_key.encode()
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, secret_key)
            self._socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(secret_key))
            self._socket.setsockopt(zmq.CURVE_SERVERKEY, self._credentials.peers["relay"].encode())
        # Otherwise old heartbeats would pile up while the relay is away.
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        connect(self._socket, address)

    def send(self, message: messages.Envelope) -> None:
        """Never blocks. The protocol recovers from a message that cannot be delivered."""
        parts = [messages.encode(message)]
        if self._role == "relay":
            if message.recipient not in self._routes:
                return
            parts.insert(0, self._routes[message.recipient])
        try:
            self._socket.send_multipart(parts, zmq.DONTWAIT)
        except zmq.Again:
            self._redial()
        else:
            self._last_connected = time.monotonic()

    def _redial(self) -> None:
        """ZeroMQ gives up for good on an address at which it met a stranger or bad framing."""
        if time.monotonic() - self._last_connected > _REDIAL_SECONDS:
            self._last_connected = time.monotonic()
            with contextlib.suppress(zmq.ZMQError):
                self._socket.disconnect(self._address)
            connect(self._socket, self._address)

    def receive(self, socket: Socket) -> messages.Envelope | None:
        """Raises PeerError for a stranger, and for all but a peer's message to this node."""
        if socket is not self._socket:
            self._judge_newcomer(socket)
            return None
        parts = socket.recv_multipart(copy=False)
        route = parts.pop(0).bytes if self._role == "relay" else b""
        if len(parts) != 1:
            raise PeerError("malformed message")
        message = messages.decode(parts[0].bytes)
        if self._role == "relay" and self._credentials:
            allowed = message.sender == parts[0].get("User-Id")  # type: ignore[arg-type]
        else:
            allowed = (message.sender == "relay") != (self._role == "relay")
        if not allowed:
            raise PeerError("message under another node's name")
        if message.recipient != self._role:
            raise PeerError("message for another node")
        if isinstance(message.body, messages.Hello):
            self._routes[message.sender] = route
        return message

    def _judge_newcomer(self, gate: Socket) -> None:
        assert self._credentials
        version, request, _, _, _, mechanism, *proof = gate.recv_multipart()
        roles = {z85.decode(key.encode()): role for role, key in self._credentials.peers.items()}
        role = roles.get(proof[0]) if mechanism == b"CURVE" else None
        status = b"200" if role else b"400"
        gate.send_multipart([version, request, status, b"", (role or "").encode(), b""])
        if not role:
            raise PeerError("connection with an unknown key")

    def close(self) -> None:
        # Unbound first: with its gate gone, a listening socket would let anybody in.
        self._socket.close(linger=_CLOSING_MILLISECONDS)
        self._context.destroy()
