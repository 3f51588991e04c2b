"""The signal model against values computed independently of this project, with L = 100."""

import subprocess
import sys

import numpy as np
import pytest

from relay_sdr import theory

# los, snr_db, beta, mismatch, guard, consensus, n_optimal, n_min, finite_outage
POINTS = np.array(
    [
        [0.2, 20, 0.6, 0.001, 0.427334, 0.56965, 113.93, 109.982, 0.0291663],
        [0.2, 20, 0.6, 0.01, 0.269379, 0.688752, 137.75, 134.059, 0.0385099],
        [0.0, 15, 0.75, 0.001, 0.642073, 0.397795, 79.559, 75.6564, 0.0900491],
        [0.0, 30, 0.75, 0.001, 0.0823635, 0.906938, 181.388, 179.077, 0.0100874],
        [0.6, 20, 0.75, 0.001, 0.561123, 0.458606, 91.7212, 87.748, 0.0205351],
    ]
)

ROUNDS = np.array([1, 2, 11, 31, 51, 101, 151, 300])
MEAN_XOR_BITS_BY_SWITCH_ON = {
    0: [109.982, 110.6, 112.624, 113.198, 113.366, 113.533, 113.607, 113.701],
    10: [109.982, 109.982, 113.678, 113.353, 113.434, 113.556, 113.619, 113.706],
    30: [109.982, 109.982, 109.982, 113.93, 113.864, 113.75, 113.731, 113.747],
    50: [109.982, 109.982, 109.982, 109.982, 113.93, 113.906, 113.864, 113.816],
    100: [109.982, 109.982, 109.982, 109.982, 109.982, 113.93, 113.93, 113.922],
    150: [109.982, 109.982, 109.982, 109.982, 109.982, 109.982, 113.93, 113.93],
}


def test_operating_points():
    los, snr_db, beta, mismatch, *reference = POINTS.T
    correlation = theory.probe_correlation(los, snr_db, beta)
    guard = theory.guard_band(correlation, mismatch)
    consensus = theory.consensus_probability(correlation, guard)
    n_optimal = theory.expected_xor_bits(consensus, consensus, 100, 3, "optimal")[:, -1]
    n_min = theory.expected_xor_bits(consensus, consensus, 100, 3, "min")[:, -1]
    outage = theory.finite_outage(los, snr_db, beta, n_optimal, 100)

    np.testing.assert_allclose([guard, consensus, n_optimal, n_min, outage], reference, rtol=1e-4)


@pytest.mark.parametrize(("switch_on", "reference"), MEAN_XOR_BITS_BY_SWITCH_ON.items())
def test_buffer_at_the_reference_point(switch_on, reference):
    expected = theory.expected_xor_bits(0.56965, 0.56965, 100, 300, "buffer", switch_on)
    np.testing.assert_allclose(expected[ROUNDS - 1], reference, atol=0.001)


def test_probabilities_stay_finite_over_the_whole_range():
    los = np.array([0, 0.5, 0.999, 1 - 1e-12, 1])[:, None, None]
    snr_db, beta = np.arange(-10, 61, 5)[:, None], [0.001, 0.6, 0.999]
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        correlation = theory.probe_correlation(los, snr_db, beta)
        guard = theory.guard_band(correlation, 1e-3)
        consensus = theory.consensus_probability(correlation, guard)
        mismatch = theory.mismatch_probability(correlation, guard)
        outage = theory.finite_outage(los, snr_db, beta, 200 * consensus, 100)
        shares = theory.expected_xor_bits(consensus, consensus, 100, 4, "buffer") / 200
    for values in (correlation, consensus, mismatch, outage, shares):
        assert values.shape[:3] == (5, 15, 3)
        assert ((values >= 0) & (values <= 1)).all()
    assert not consensus[-1].any()


def test_nodes_are_spared_the_large_parts_of_scipy():
    script = (
        "import sys, relay_sdr.theory, relay_sdr.keying.cascade, relay_sdr.keying.hashing;"
        "sys.exit('scipy.stats' in sys.modules or 'scipy.signal' in sys.modules)"
    )
    root = theory.__path__[0] + "/../.."
    assert subprocess.run([sys.executable, "-c", script], cwd=root, check=False).returncode == 0
