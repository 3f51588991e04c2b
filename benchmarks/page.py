"""What an open page, and a stalled one, cost a demonstration that runs as fast as it can.

The page is in headless Chromium on the same machine. The three conditions take turns within one
run, so that a drifting load falls on each alike.
"""

import contextlib
import socket
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.harness import Figure
from tests.support.page import browser, demo
from tests.support.processes import wait_until


def measure(turns: int = 6, seconds: float = 8.0) -> Iterator[Figure]:
    rounds, spent = Counter[str](), Counter[str]()
    options = ("--set=air.real_time=false", "--set=run.seed=1")
    with (
        tempfile.TemporaryDirectory() as folder,
        browser(1920, 1080) as window,
        demo(f"--out={folder}", *options) as (process, client),
    ):

        def count(condition: str) -> None:
            time.sleep(1)  # For the browser to settle.
            began, before = time.monotonic(), _rounds_in(folder)
            time.sleep(seconds)
            rounds[condition] += _rounds_in(folder) - before
            spent[condition] += time.monotonic() - began

        client.wait_for(lambda state: state["keys"])
        for _ in range(turns):
            window.get("about:blank")
            count("no page")
            window.get(client.url)
            wait_until(lambda: window.find_elements("css selector", "#key-rows tr"))
            count("open page")
            with _frozen(window.service.process.pid), _stalled_requests(client):
                count("stalled page")
        process.terminate()
        process.wait()
    rates = {condition: rounds[condition] / spent[condition] for condition in rounds}
    yield Figure("no page: rounds per second", alone := rates.pop("no page"))
    for condition, rate in rates.items():
        yield Figure(f"{condition}: slower by, %", 100 * (1 - rate / alone), most=10)


def _rounds_in(folder: str) -> int:
    return Path(folder, "rounds.csv").read_bytes().count(b"\n")


@contextlib.contextmanager
def _frozen(driver_pid: int) -> Iterator[None]:
    with contextlib.ExitStack() as thaw:
        for process in psutil.Process(driver_pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
                thaw.callback(_resume, process)
        yield


def _resume(process: psutil.Process) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process.resume()


@contextlib.contextmanager
def _stalled_requests(client) -> Iterator[None]:
    """Some that are never finished, and some whose answers are never read."""
    request = f"GET /state HTTP/1.1\r\nHost: localhost\r\nX-Token: {client.token}\r\n\r\n".encode()
    with contextlib.ExitStack() as connections:
        for sent in 3 * (request[:20], request):
            connection = connections.enter_context(socket.socket())
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            connection.connect(("127.0.0.1", client.port))
            connection.sendall(sent)
        yield
