"""Memory and time of a run ten times as long."""

from collections.abc import Iterator

from benchmarks.harness import Figure, run

_START_UP_ROUNDS = 10


def measure(rounds: int = 2000) -> Iterator[Figure]:
    start_up, short, long = (run(rounds=n) for n in (_START_UP_ROUNDS, rounds, 10 * rounds))
    paces = []
    for result in (short, long):
        done = result.summary["rounds"]
        # Starting takes a fixed time, which would make the longer run look better than it is.
        paces.append(1000 * (result.seconds - start_up.seconds) / (done - _START_UP_ROUNDS))
        yield Figure(f"{done:,} rounds: largest process, MB", result.peak_megabytes)
        yield Figure(f"{done:,} rounds: ms for each round", paces[-1])
    for part, megabytes in sorted(long.megabytes.items()):
        yield Figure(
            f"memory, long over short: {part}", megabytes / short.megabytes[part], most=1.15
        )
    yield Figure("time for each round, long over short", paces[1] / paces[0], most=1.15)
