"""ZeroMQ sockets with this project's defaults and errors."""

import re
from typing import TypeAlias

import zmq

from relay_sdr.errors import InputError

Socket: TypeAlias = "zmq.Socket[bytes]"

POLL_MILLISECONDS = 50
"""The longest that a block waits in `work`. Stopping a flowgraph cannot interrupt the wait."""


def is_on_this_machine(address: str) -> bool:
    return (
        re.fullmatch(r"(ipc|inproc)://.+|tcp://(127(\.\d+){3}|localhost):\d+", address) is not None
    )


def open_socket(kind: int, context: "zmq.Context[Socket] | None" = None) -> Socket:
    socket: Socket = (context or zmq.Context.instance()).socket(kind)
    socket.setsockopt(zmq.LINGER, 0)
    return socket


def bind(socket: Socket, address: str) -> None:
    try:
        socket.bind(address.replace("tcp://localhost:", "tcp://127.0.0.1:"))
    except zmq.ZMQError as error:
        raise InputError(
            f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}. "
            "Give a free address such as tcp://127.0.0.1:5750."
        ) from None


def connect(socket: Socket, address: str) -> None:
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise InputError(
            f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}. "
            "Give an address such as tcp://127.0.0.1:5750."
        ) from None
