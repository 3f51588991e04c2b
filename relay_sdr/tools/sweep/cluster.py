"""Points on a Dask cluster, whose workers must have this version of the package."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from relay_sdr.errors import InputError, RunError
from relay_sdr.tools.sweep.point import Job, Outcome, measure

_WAIT_SECONDS = 0.1


@contextlib.contextmanager
def connect(address: str, tell: Callable[[str], None]) -> Iterator[Any]:
    """A client. Dask's own configuration gives its timeout and its TLS credentials."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'relay-sdr[cluster]'"
        ) from None
    _check_address(address)
    try:
        client = Client(address, set_as_default=False)
    except OSError:
        raise RunError(
            f"no Dask scheduler answers at {address}. Start one, or leave out --scheduler."
        ) from None
    # Dask would bury our one line about a lost scheduler under its tracebacks.
    log = logging.getLogger("distributed")
    with contextlib.ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        stack.enter_context(client)
        if not client.nthreads():
            tell(f"the scheduler at {address} has no workers yet: waiting for one")
        yield client


def measure_on_cluster(
    jobs: Sequence[Job], client: Any, stop: threading.Event
) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Dask hands a lost worker's points to the others."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    points = {client.submit(measure, job, pure=False): job.point for job in jobs}
    for future in points:
        future.add_done_callback(finished.put)
    while points and not stop.is_set():
        try:
            future = finished.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            future = None
        if client.status != "running" or (future is not None and future.cancelled()):
            raise RunError("lost the Dask scheduler")
        if future is not None:
            yield _outcome_of(future, points.pop(future))


def _check_address(address: str) -> None:
    """A client that is left to find these faults takes a minute to close."""
    from distributed import Security
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
        if not (host.strip() and 0 < port < 1 << 16):
            raise ValueError("it needs a host and a port")
    except (ValueError, NotImplementedError, ImportError) as error:
        raise InputError(
            f"cannot use the scheduler address {address!r:.80}: {error}. Write tcp://HOST:PORT."
        ) from None
    try:
        credentials = Security().get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise InputError(f"cannot load Dask's TLS files: {error}. Check its settings.") from None
    if address.startswith(("tls:", "wss:")) and credentials is None:
        raise InputError(
            f"{address} needs credentials. Set distributed.comm.tls in Dask's settings."
        )


def _outcome_of(future: Any, point: int) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # noqa: BLE001  Whatever went wrong on the worker is raised here.
        return Outcome(point, error=f"{type(error).__name__}: {error}")
