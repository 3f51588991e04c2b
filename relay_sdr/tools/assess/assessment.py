"""NIST's randomness tests and min-entropy estimates of one file."""

from pathlib import Path
from typing import Any

from relay_sdr.errors import InputError
from relay_sdr.keying.statistics.battery import run_battery
from relay_sdr.keying.statistics.min_entropy import ESTIMATORS, estimate_min_entropy
from relay_sdr.tools.assess.bit_files import read_bits

MAX_BITS = 4_000_000
FORMAT_VERSION = 1


def assess_file(path: Path, form: str | None = None, limit: int = MAX_BITS) -> dict[str, Any]:
    """What `relay-sdr assess --json` prints, for the file's first `limit` bits."""
    if not 1 <= limit <= MAX_BITS:
        raise InputError(f"--bits must be from 1 to {MAX_BITS:,}, not {limit:,}.")
    whole, form = read_bits(path, form)
    bits = whole[:limit]
    estimates = estimate_min_entropy(bits)
    return {
        "format": FORMAT_VERSION,
        "file": str(path),
        "file_format": form,
        "file_bits": len(whole),
        "bits": len(bits),
        "tests": {
            outcome.name: {
                "p_values": list(outcome.p_values),
                "passed": outcome.passed,
                "not_applicable": outcome.not_applicable,
            }
            for outcome in run_battery(bits)
        },
        "estimates": {
            name: {
                "min_entropy": value,
                "not_applicable": f"needs {ESTIMATORS[name]:,} bits" if value is None else None,
            }
            for name, value in estimates.items()
        },
        "min_entropy": min((v for v in estimates.values() if v is not None), default=None),
    }
