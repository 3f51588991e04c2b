"""The environment of a local run's processes."""

from relay_sdr.tuning import worker_environment


def test_the_users_choices_for_malloc_prevail_but_not_those_for_blas():
    theirs = {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2", "MALLOC_ARENA_MAX": "4", "HOME": "/x"}
    found = worker_environment(theirs | {"OPENBLAS_NUM_THREADS": "8"})
    # glibc takes the last of two values for one tunable.
    assert found["GLIBC_TUNABLES"] == "glibc.malloc.tcache_count=1024:glibc.cpu.hwcaps=-AVX2"
    assert (found["MALLOC_ARENA_MAX"], found["HOME"]) == ("4", "/x")
    assert found["OPENBLAS_NUM_THREADS"] == "1"
    assert worker_environment({})["GLIBC_TUNABLES"] == "glibc.malloc.tcache_count=1024"
