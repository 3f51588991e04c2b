"""Running a flowgraph so that a dead block ends it instead of hanging it."""

import gc
import time
from collections.abc import Callable, Iterable
from typing import Any

from relay_sdr.errors import RunError

_CHECK_SECONDS = 0.05


def supervise(top_block: Any, blocks: Iterable[Any], is_done: Callable[[], bool]) -> None:
    """Run until `is_done`. Raises RunError, naming the block, if one of `blocks` fails."""
    gc.freeze()  # Full collections would otherwise walk every imported module.
    top_block.start()
    try:
        while not is_done():
            for block in blocks:
                if failure := getattr(block, "failure", None):
                    raise RunError(f"block {block.title} failed: {failure}")
            time.sleep(_CHECK_SECONDS)
    finally:
        top_block.stop()
        top_block.wait()
