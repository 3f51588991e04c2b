"""The control plane's sockets: a star, in which the relay listens and A and B connect."""

import zmq

from relay_sdr.errors import PeerError
from relay_sdr.protocol import messages
from relay_sdr.radio.sockets import bind, connect, open_socket
from relay_sdr.roles import Role

MAX_QUEUED_MESSAGES = 1000
_CLOSING_MILLISECONDS = 500


class Transport:
    """For one thread at a time."""

    def __init__(self, role: Role, address: str) -> None:
        self._role = role
        self._routes: dict[Role, bytes] = {}
        self.socket = open_socket(zmq.ROUTER if role == "relay" else zmq.DEALER)
        self.socket.setsockopt(zmq.MAXMSGSIZE, messages.MAX_MESSAGE_BYTES)
        self.socket.setsockopt(zmq.SNDHWM, MAX_QUEUED_MESSAGES)
        self.socket.setsockopt(zmq.RCVHWM, MAX_QUEUED_MESSAGES)
        if role == "relay":
            bind(self.socket, address)
        else:
            # Otherwise old heartbeats would pile up while the relay is away.
            self.socket.setsockopt(zmq.IMMEDIATE, 1)
            connect(self.socket, address)

    def send(self, message: messages.Envelope) -> None:
        """Never blocks. The protocol recovers from a message that cannot be delivered."""
        parts = [messages.encode(message)]
        if self._role == "relay":
            if message.recipient not in self._routes:
                return
            parts.insert(0, self._routes[message.recipient])
        try:
            self.socket.send_multipart(parts, zmq.DONTWAIT)
        except zmq.Again:
            return

    def receive(self) -> messages.Envelope:
        """Raises PeerError for anything that is not a peer's message to this node."""
        parts = self.socket.recv_multipart()
        route = parts.pop(0) if self._role == "relay" else b""
        if len(parts) != 1:
            raise PeerError("malformed message")
        message = messages.decode(parts[0])
        if message.recipient != self._role or message.sender == self._role:
            raise PeerError("message for another node")
        if isinstance(message.body, messages.Hello):
            self._routes[message.sender] = route
        return message

    def close(self) -> None:
        self.socket.close(linger=_CLOSING_MILLISECONDS)
