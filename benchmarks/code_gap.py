"""The real receiver's gap to the finite-length bound, against what theory/code_gap.py holds.

After a change to the code or its pilots, copy the values that this prints into MEASURED_GAPS.
"""

from collections.abc import Iterator

from benchmarks.harness import Figure
from relay_sdr.theory.code_gap import MEASURED_GAPS
from tests.support.waterfall import measured_gap_db

_TRIALS = {16: 1500, 40: 1200, 100: 1200, 400: 500, 2000: 200}
_TOLERANCE_DB = 0.3


def measure() -> Iterator[Figure]:
    for blocks, (lengths, gaps) in MEASURED_GAPS.items():
        for bits, held in zip(lengths, gaps, strict=True):
            gap = measured_gap_db(bits, blocks, _TRIALS[blocks])
            name = f"L={blocks}, {bits} bits: gap, dB"
            yield Figure(name, gap, held - _TOLERANCE_DB, held + _TOLERANCE_DB)
