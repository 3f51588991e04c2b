"""What realistic radios cost: the two scenarios with faults, against the reference."""

from collections.abc import Iterator, Sequence

from benchmarks.harness import Figure, run

_LEAST_SHARES = {"shared-reference": 0.8, "free-running": 0.2}


def measure(rounds: int = 2000, seeds: Sequence[int] = (1, 2, 3, 4, 5)) -> Iterator[Figure]:
    ideal = [run("reference", rounds, seed) for seed in seeds]
    ideal_bits = sum(result.summary["secret_bits"] for result in ideal)
    yield Figure("reference: secret bits per round", ideal_bits / rounds / len(seeds))
    yield Figure("reference: keys that differ", sum(one.differing_keys for one in ideal), most=0)
    for scenario, least in _LEAST_SHARES.items():
        results = [run(scenario, rounds, seed) for seed in seeds]
        bits = [result.summary["secret_bits"] for result in results]
        yield Figure(f"{scenario}: secret bits per round", sum(bits) / rounds / len(seeds))
        yield Figure(f"{scenario}: share of the reference's", sum(bits) / ideal_bits, least)
        yield Figure(f"{scenario}: the same, worst seed", min(bits) * len(seeds) / ideal_bits)
        for figure in ("mismatch", "outage_rate"):
            worst = max(result.summary[figure] for result in results)
            yield Figure(f"{scenario}: {figure.replace('_', ' ')}, worst seed", worst)
        differing = sum(result.differing_keys for result in results)
        yield Figure(f"{scenario}: keys that differ", differing, most=0)
