"""A local worker process: jobs in, outcomes out. It ends when its standard input closes."""

import os
import signal
import sys
import threading
from multiprocessing.connection import Connection

from relay_sdr.tools.sweep.point import measure


def _leave(*_: object) -> None:
    """By an exception, so that a waveform run ends its processes and deletes its keys."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(128 + signal.SIGTERM)


def _watch_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _main() -> None:
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_watch_parent, daemon=True).start()
    try:
        with Connection(int(sys.argv[1])) as connection:
            while True:
                connection.send(measure(connection.recv()))
    except (EOFError, OSError):
        pass
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


if __name__ == "__main__":
    _main()
