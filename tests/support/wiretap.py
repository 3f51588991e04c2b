"""Records a TCP connection, and searches what it carried for secret bits."""

import contextlib
import re
import socket
import threading

import numpy as np

WINDOW_BITS = 56


class Wiretap:
    """A proxy on the loopback. `streams` has what each connection carried, in each direction."""

    def __init__(self, target_port):
        self._target, self.streams = ("127.0.0.1", target_port), []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(self._target) as server:
            threading.Thread(target=self._copy, args=[server, client], daemon=True).start()
            self._copy(client, server)

    def _copy(self, source, sink):
        self.streams.append(stream := bytearray())
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                stream += data
                sink.sendall(data)


def frames_in(stream):
    """The messages of a ZMTP 3 stream, without its greeting and its commands."""
    place = 64
    while place + 2 <= len(stream):
        flags, width = stream[place], 8 if stream[place] & 2 else 1
        start = place + 1 + width
        place = start + int.from_bytes(stream[place + 1 : start])
        if not flags & 4 and place <= len(stream):
            yield bytes(stream[start:place])


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def windows(bits):
    """Every run of WINDOW_BITS bits, as a number."""
    count = max(len(bits) - WINDOW_BITS + 1, 0)
    numbers = np.zeros(count, np.uint64)
    for shift in range(WINDOW_BITS):
        numbers = numbers << np.uint64(1) | bits[shift : shift + count]
    return numbers


def holds_any(data, secret_windows):
    """Packed at any offset, in hexadecimal, or one bit to a byte or to a digit."""
    hexadecimal = b"".join(re.findall(rb"(?:[0-9a-fA-F]{2}){7,}", data))
    forms = [
        bits_of(data),
        bits_of(bytes.fromhex(hexadecimal.decode())),
        np.frombuffer(re.sub(rb"[ ,]", b"", data), np.uint8) & 1,
    ]
    return any(len(np.intersect1d(windows(form), secret_windows)) for form in forms)
