"""Public data that the project may not ship, and NIST's published results for it."""

import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "shared/data"

# For the first 1,000,000 binary digits of e: each test's p-values, by their position.
P_VALUES_OF_E = {
    "frequency": {0: 0.953749},
    "block_frequency": {0: 0.211072},
    "runs": {0: 0.561917},
    "longest_run_of_ones": {0: 0.718945},
    "matrix_rank": {0: 0.306156},
    "spectral": {0: 0.847187},
    "non_overlapping_templates": {0: 0.078790},
    "overlapping_template": {0: 0.110434},
    "universal": {0: 0.282568},
    "linear_complexity": {0: 0.826335},
    "serial": {0: 0.766182},
    "approximate_entropy": {0: 0.700073},
    "cumulative_sums": {0: 0.669887, 1: 0.724266},
    "random_excursions": {4: 0.786868},
    "random_excursions_variant": {8: 0.826009},
}


def outside(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"the public data file {name} is not in ../shared/data")
    return FOLDER / name


def nist_estimates(path):
    """The ten estimates, in the standard's order, that NIST's program gave for a sample file."""
    report = path.with_suffix(".res").read_text()
    return [float(value) for value in re.findall(r"Estimate: min entropy = (\S+)", report)]
