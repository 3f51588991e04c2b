"""Environment variables that suit this program. Each is read once, as its library loads."""

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The arrays are small, so BLAS threads would only compete with the blocks and other processes."""

KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(16 << 20),
    "GLIBC_TUNABLES": "glibc.malloc.tcache_count=1024",
}
"""Keeps each frame's memory for the next, and its hundreds of tags' too, instead of freeing it."""
