"""The environment of a local run's processes."""

from relay_sdr.tuning import worker_environment


def test_the_users_choices_for_malloc_prevail_but_not_those_for_blas():
    theirs = {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2", "MALLOC_ARENA_MAX": "4", "HOME": "/x"}
    found = worker_environment(theirs | {"OPENBLAS_NUM_THREADS": "8"})
    assert theirs.items() <= found.items()
    assert found["OPENBLAS_NUM_THREADS"] == "1"
    assert worker_environment({})["MALLOC_ARENA_MAX"] == "1"
