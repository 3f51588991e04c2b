"""What the paper's signal model predicts for two-level key generation through the relay.

Functions broadcast over NumPy arrays, except those that return a `Pmf`.
"""

from relay_sdr.theory.buffer import buffer_pmf, difference_pmf, expected_xor_bits
from relay_sdr.theory.outage import finite_outage
from relay_sdr.theory.pmf import Pmf
from relay_sdr.theory.quantizer import (
    consensus_probability,
    guard_band,
    mismatch_probability,
    probe_correlation,
)

__all__ = [
    "Pmf",
    "buffer_pmf",
    "consensus_probability",
    "difference_pmf",
    "expected_xor_bits",
    "finite_outage",
    "guard_band",
    "mismatch_probability",
    "probe_correlation",
]
