"""The three state machines in memory, under 10,000 schedules of faults and 1,000 multi-level."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

import pytest

from benchmarks.harness import Figure
from tests.support.pads import plant_reuse
from tests.support.schedules import random_schedule, restart_at

_RESTARTED_ROUNDS = 20
_FAULTS = ("lose", "duplicate", "reorder", "replay", "delay", "crash")

_MULTI_LEVEL = {"protocol.quantizer": "multi-level", "protocol.blocks": 100}
_SMALL_POOL_SAMPLES = 1000  # A full pool would rarely fill between two faults.

_Schedule = Callable[[int], Counter[str]]


def measure(seeds: range = range(10_000)) -> Iterator[Figure]:
    totals = _in_parallel(random_schedule, seeds)
    yield Figure("schedules", len(seeds), least=10_000)
    yield Figure("schedules that broke a promise", totals["broken"], most=0)
    yield Figure("schedules that gave keys", totals["keyed_runs"], least=len(seeds) / 2)
    for name in ("keys", "pad_bits", "borrowed_bits"):
        yield Figure(f"{name.replace('_', ' ')} audited", totals[name], least=1)
    for fault in _FAULTS:
        yield Figure(f"faults: {fault}", totals[fault], least=1)

    totals = _in_parallel(_multi_level_schedule, few := seeds[::10])
    yield Figure("multi-level schedules", len(few))
    yield Figure("of them, those that broke a promise", totals["broken"], most=0)
    yield Figure("of them, those that gave keys", totals["keyed_runs"], least=len(few) / 4)

    restart = functools.partial(restart_at, rounds=_RESTARTED_ROUNDS)
    points = range(1, restart(0)["points"] + 1)
    yield Figure("steps of one run, each with a restart", len(points))
    yield Figure("restarts that broke a promise", _in_parallel(restart, points)["broken"], most=0)

    with pytest.MonkeyPatch.context() as patches:
        plant_reuse(patches.setattr)
        caught = sum(_caught(seed) for seed in range(100))
    yield Figure("of 100 schedules with a planted pad reuse, caught", caught, least=1)


def _multi_level_schedule(seed: int) -> Counter[str]:
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr("relay_sdr.theory.multi_level.POOL_SAMPLES", _SMALL_POOL_SAMPLES)
        return random_schedule(seed, _MULTI_LEVEL)


def _in_parallel(schedule: _Schedule, numbers: Iterable[int]) -> Counter[str]:
    with ProcessPoolExecutor() as pool:
        return sum(pool.map(functools.partial(_try, schedule), numbers, chunksize=50), Counter())


def _try(schedule: _Schedule, number: int) -> Counter[str]:
    try:
        return schedule(number)
    except AssertionError as error:
        print(f"  number {number}: {error}", flush=True)
        return Counter(broken=1)


def _caught(seed: int) -> bool:
    try:
        random_schedule(seed)
    except AssertionError as error:
        return "pad bit" in str(error)
    return False
