"""Points on this machine's cores. A worker that dies takes only its own point with it."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import wait

from relay_sdr.errors import RunError
from relay_sdr.tools.sweep.plan import Engine
from relay_sdr.tools.sweep.point import Job, Outcome
from relay_sdr.tuning import ONE_BLAS_THREAD

_WAIT_SECONDS = 0.1
_PATIENCE_SECONDS = 10.0
_CORES_FOR_A_WAVEFORM_RUN = 3


def usual_workers(engine: Engine) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(cores // _CORES_FOR_A_WAVEFORM_RUN, 1) if engine == "waveform" else cores


def measure_locally(
    jobs: Sequence[Job], workers: int, stop: threading.Event
) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Once `stop` is set, unfinished points are dropped."""
    waiting = deque(jobs)
    running: list[_Worker] = []
    try:
        while (waiting or running) and not stop.is_set():
            while waiting and len(running) < workers:
                running.append(_Worker(waiting.popleft()))
            ready = wait([worker.connection for worker in running], _WAIT_SECONDS)
            for worker in [worker for worker in running if worker.connection in ready]:
                yield worker.outcome()
                if waiting and not worker.connection.closed:
                    worker.take(waiting.popleft())
                else:
                    running.remove(worker)
                    worker.end()
    finally:
        for worker in running:
            worker.end()


class _Worker:
    def __init__(self, job: Job) -> None:
        try:
            self.connection, theirs = Pipe()
            with theirs:
                # -P: a folder called relay_sdr where the user stands must not replace the package.
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}.worker", str(theirs.fileno())],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    env=os.environ | ONE_BLAS_THREAD,
                    process_group=0,
                )
        except OSError as error:
            raise RunError(f"cannot start a worker: {error.strerror}. Lower --workers.") from None
        self.take(job)

    def take(self, job: Job) -> None:
        self._point = job.point
        with contextlib.suppress(OSError):  # `outcome` will say how it ended.
            self.connection.send(job)

    def outcome(self) -> Outcome:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            status = self.end()
            how = f"was killed by {signal.Signals(-status).name}" if status < 0 else "ended early"
            return Outcome(self._point, error=f"its worker {how}")

    def end(self) -> int:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self.connection.close()
        return self._process.wait()
