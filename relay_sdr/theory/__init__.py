"""The paper's analysis of key generation through the relay, optimal and two-level.

Functions broadcast over NumPy arrays, except those that return a `Pmf`.
"""

from relay_sdr.theory.asymptotic import (
    MODELS,
    asymptotic_outage,
    key_rate,
    throughput,
    throughput_lower_bound,
    unimodality_condition,
)
from relay_sdr.theory.buffer import buffer_pmf, difference_pmf, expected_xor_bits
from relay_sdr.theory.optimisers import key_rate_beta, lower_bound_beta, throughput_beta
from relay_sdr.theory.outage import finite_outage
from relay_sdr.theory.pmf import Pmf
from relay_sdr.theory.quantizer import (
    consensus_probability,
    guard_band,
    mismatch_probability,
    probe_correlation,
)

__all__ = [
    "MODELS",
    "Pmf",
    "asymptotic_outage",
    "buffer_pmf",
    "consensus_probability",
    "difference_pmf",
    "expected_xor_bits",
    "finite_outage",
    "guard_band",
    "key_rate",
    "key_rate_beta",
    "lower_bound_beta",
    "mismatch_probability",
    "probe_correlation",
    "throughput",
    "throughput_beta",
    "throughput_lower_bound",
    "unimodality_condition",
]
