"""Environment variables that suit this program. Each is read once, as its library loads."""

from collections.abc import Mapping

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The arrays are small, so BLAS threads would only compete with the blocks and other processes."""

_KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(16 << 20),
    "MALLOC_ARENA_MAX": "1",  # Blocks take turns at the GIL, so one heap stays warm for them all.
}
"""Keeps each frame's memory for the next. A larger tcache saves 1%, but makes memory creep."""


def worker_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Return the variables for a node's or the air's process. The user's own for malloc prevail."""
    return {**_KEEP_FREED_MEMORY, **inherited, **ONE_BLAS_THREAD}
