"""Serves the page. Each request has a thread of its own, so a stalled one holds up nothing else.

Against other sites: all data and all controls need a token that only the page can read, a request
with a foreign Origin is refused, and so is one with a foreign Host, which DNS rebinding would give.
Beyond this machine no Host can be ruled out, so there the page itself needs the token too.
"""

import contextlib
import hmac
import ipaddress
import re
import secrets
import socket
import socketserver
import sys
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qs

import msgspec

from relay_sdr.encoding import to_json
from relay_sdr.errors import InputError, RunError
from relay_sdr.protocol.telemetry import MAX_PLAINTEXT_BYTES
from relay_sdr.tools.demo import Demonstration
from relay_sdr.tools.demo.finale import too_large
from relay_sdr.tools.demo.page.state import page_state

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LOCAL_HOST = re.compile(r"(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_MAX_CONNECTIONS = 64
_MAX_DISCARDED_BYTES = 1 << 27
_FAREWELL_SECONDS = 5.0
_ASKING_SECONDS = 0.7  # A little longer than a page takes to ask again.


class _Change(msgspec.Struct, forbid_unknown_fields=True):
    setting: str
    value: Any


class _RefusalError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class PageServer(socketserver.ThreadingTCPServer):
    """It listens once made, and answers within its context."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MAX_CONNECTIONS

    def __init__(self, demonstration: Demonstration, host: str, port: int) -> None:
        try:
            address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        except ValueError:
            raise InputError(
                f"--host {host!r:.60} is not an IP address. Give one of this machine's."
            ) from None
        self.address_family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
        try:
            super().__init__((str(address), port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}, port {port}: {error.strerror}. "
                "Give another --port (0 picks a free one) or --host."
            ) from None
        self.demonstration, self.is_local = demonstration, address.is_loopback
        self.token = secrets.token_urlsafe(24)
        self.files = {f"/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self._last_asked, self._told_the_end = -_FAREWELL_SECONDS, threading.Event()
        self._vacancies = threading.BoundedSemaphore(_MAX_CONNECTIONS)
        name = f"[{address}]" if address.version == 6 else address
        name = socket.gethostname() if address.is_unspecified else name
        query = "" if self.is_local else f"?token={self.token}"
        self.url = f"http://{name}:{self.server_address[1]}/{query}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="page", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        is_watched = time.monotonic() - self._last_asked < _FAREWELL_SECONDS
        if is_watched and self.demonstration.has_ended:
            # One open page must learn how the run ended, and then the others get their turn.
            self._told_the_end.wait(_FAREWELL_SECONDS)
            time.sleep(_ASKING_SECONDS)
        self.shutdown()
        self.server_close()

    def state(self) -> dict[str, Any]:
        self._last_asked, state = time.monotonic(), page_state(self.demonstration)
        if state["ending"]:
            self._told_the_end.set()
        return state

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._vacancies.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._vacancies.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser may hang up at any time.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def do_GET(self) -> None:
        try:
            path, _, query = self.path.partition("?")
            self._check_site()
            if self.command == "GET" and (path == "/" or path in self.server.files):
                self._send_file("/index.html" if path == "/" else path, query)
            else:
                self._check_token(self.headers.get("X-Token", ""))
                self._send_json(HTTPStatus.OK, self._act(path))
        except _RefusalError as refusal:
            self._send_json(refusal.status, {"error": str(refusal)})
        except InputError as error:
            self._send_json(HTTPStatus.BAD_REQUEST, {"error": str(error)})
        except RunError as error:
            self._send_json(HTTPStatus.CONFLICT, {"error": str(error)})

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal is for the run."""

    def _check_site(self) -> None:
        host = self.headers.get("Host", "")
        if self.server.is_local and not _LOCAL_HOST.fullmatch(host):
            raise _RefusalError(HTTPStatus.FORBIDDEN, "open this page as localhost or 127.0.0.1.")
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise _RefusalError(HTTPStatus.FORBIDDEN, "other sites may not use this page.")

    def _check_token(self, token: str) -> None:
        if not hmac.compare_digest(token.encode(errors="replace"), self.server.token.encode()):
            reason = "the token is not this run's. Open the address that `relay-sdr demo` printed."
            raise _RefusalError(HTTPStatus.FORBIDDEN, reason)

    def _act(self, path: str) -> object:
        demonstration = self.server.demonstration
        match self.command, path:
            case "GET", "/state":
                return self.server.state()
            case "GET", "/message":
                return demonstration.last_message
            case "POST", "/control":
                try:
                    change = msgspec.json.decode(self._body(), type=_Change)
                except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                    raise InputError(f"give a setting and a value: {error!s:.100}.") from None
                demonstration.adjust(change.setting, change.value)
            case "POST", "/reset":
                demonstration.reset()
            case "POST", "/text" | "/picture":
                demonstration.send(self._body(), is_picture=path == "/picture")
            case _:
                raise _RefusalError(HTTPStatus.NOT_FOUND, "there is nothing at this address.")
        return {}

    def _body(self) -> bytes:
        if not re.fullmatch(r"[0-9]{1,18}", length := self.headers.get("Content-Length", "")):
            raise _RefusalError(HTTPStatus.LENGTH_REQUIRED, "give a Content-Length.")
        if (size := int(length)) > MAX_PLAINTEXT_BYTES:
            # A client that is cut off in mid-upload would never read the reason.
            with contextlib.suppress(OSError):
                left = min(size, _MAX_DISCARDED_BYTES)
                while left and (piece := self.rfile.read(min(left, 1 << 16))):
                    left -= len(piece)
            raise _RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, too_large(size))
        if len(body := self.rfile.read(size)) < size:
            raise InputError("the upload was cut short. Try again.")
        return body

    def _send_file(self, name: str, query: str) -> None:
        path = self.server.files[name]
        content = path.read_bytes()
        if path.suffix == ".html":
            if not self.server.is_local:
                self._check_token(parse_qs(query).get("token", [""])[0])
            content = content.replace(b"@TOKEN@", self.server.token.encode())
        self._send(HTTPStatus.OK, _TYPES[path.suffix], content)

    def _send_json(self, status: HTTPStatus, value: object) -> None:
        self._send(status, "application/json", to_json(value))

    def _send(self, status: HTTPStatus, kind: str, content: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
