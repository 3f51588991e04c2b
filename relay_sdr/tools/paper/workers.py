"""Independent jobs on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import TypeVar

from relay_sdr.errors import RunError

_Result = TypeVar("_Result")

_MOST_WORKERS = 8


def run_all(jobs: Sequence[Callable[[], _Result]]) -> Iterator[_Result]:
    """The results, in the order of `jobs`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    context = multiprocessing.get_context("spawn")
    executor = ProcessPoolExecutor(min(cores or 1, _MOST_WORKERS), context, _follow_parent)
    try:
        for future in [executor.submit(job) for job in jobs]:
            yield future.result()
    except BrokenExecutor:
        raise RunError("a measuring process was killed. Check the free memory.") from None
    finally:
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
