"""Running a flowgraph so that a dead block ends it instead of hanging it."""

import contextlib
import gc
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from relay_sdr.errors import RunError
from relay_sdr.radio.interface import Radio

_CHECK_SECONDS = 0.05


def supervise(
    top_block: Any,
    blocks: Iterable[Any],
    is_done: Callable[[], bool],
    nodes: Iterable[tuple[Radio, Any]] = (),
) -> None:
    """Run until `is_done`. Raises RunError, naming the block, if one of `blocks` fails.

    `nodes` gives the radio and the control plane of each node in the flowgraph. A node meets its
    peers only once its radio is receiving. Raises InputError if a radio cannot start.
    """
    gc.freeze()  # Full collections would otherwise walk every imported module.
    with contextlib.ExitStack() as running:
        with contextlib.ExitStack() as held:
            waiting = [
                (radio.start_receiving, control)
                for radio, control in nodes
                if radio.start_receiving
            ]
            for _, control in waiting:
                held.enter_context(_held_back(control))
            top_block.start()
            running.callback(top_block.wait)
            running.callback(top_block.stop)
            for start_receiving, _ in waiting:
                start_receiving()
        while not is_done():
            for block in blocks:
                if failure := getattr(block, "failure", None):
                    raise RunError(f"block {block.title} failed: {failure}")
            time.sleep(_CHECK_SECONDS)


@contextlib.contextmanager
def _held_back(block: Any) -> Iterator[None]:
    """Starts a Python block on the way out and not with its flowgraph; after an error, never."""
    block.start = block.stop = lambda: True  # GNU Radio looks each up when it calls it.
    yield
    del block.start, block.stop
    block.start()
