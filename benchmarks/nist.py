"""`assess` against NIST's published results, on files of a million bits."""

import time
from collections.abc import Iterator

from benchmarks.harness import Figure
from relay_sdr.tools.assess.assessment import assess_file
from tests.support.outside_data import FOLDER, P_VALUES_OF_E, nist_estimates


def measure() -> Iterator[Figure]:
    if not (FOLDER / "nist").is_dir():
        print("  skipped: NIST's sample files are absent")
        return
    for name in ("rand1_short.bin", "ringOsc-nist.bin"):
        path, began = FOLDER / "nist" / name, time.process_time()
        estimates = assess_file(path)["estimates"].values()
        yield Figure(f"{name}: CPU seconds", time.process_time() - began)
        pairs = zip(estimates, nist_estimates(path), strict=True)
        error = max(abs(ours["min_entropy"] - theirs) for ours, theirs in pairs)
        yield Figure(f"{name}: largest error of the ten estimates", error, most=1e-4)
    tests = assess_file(FOLDER / "nist/data.e", limit=1_000_000)["tests"]
    error = max(
        abs(tests[name]["p_values"][index] - p_value)
        for name, published in P_VALUES_OF_E.items()
        for index, p_value in published.items()
    )
    yield Figure("data.e: largest error of the fifteen tests' p-values", error, most=1e-4)
