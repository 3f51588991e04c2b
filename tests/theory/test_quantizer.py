import numpy as np
import pytest
from scipy import integrate, special

from relay_sdr.errors import InputError
from relay_sdr.theory import (
    consensus_probability,
    guard_band,
    mismatch_probability,
    probe_correlation,
)


def corner(correlation, guard):
    """P(X > guard, Y > guard), by conditioning on X."""

    def density(x):
        beyond = special.ndtr((correlation * x - guard) / np.sqrt(1 - correlation**2))
        return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) * beyond

    return integrate.quad(density, guard, guard + 10, epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.1, 0.6, 0.94])
@pytest.mark.parametrize("guard", [0, 0.05, 0.5, 1.6, 3, 6])
def test_probabilities_match_direct_integration(correlation, guard):
    same, opposite = corner(correlation, guard), corner(-correlation, guard)
    np.testing.assert_allclose(
        [consensus_probability(correlation, guard), mismatch_probability(correlation, guard)],
        [2 * (same + opposite), opposite / (same + opposite)],
        rtol=1e-6,
    )


@pytest.mark.parametrize("mismatch", [1e-9, 1e-4, 1e-3, 0.05, 0.4])
def test_guard_band_meets_the_target(mismatch):
    correlation = np.tanh(np.geomspace(1e-3, 12, 3000))
    guard = guard_band(correlation, mismatch)
    hopeless = mismatch_probability(correlation, 6) > mismatch
    needless = np.arccos(correlation) / np.pi <= mismatch
    np.testing.assert_array_equal(np.isinf(guard), hopeless)
    np.testing.assert_array_equal(guard == 0, needless)
    achieved = mismatch_probability(correlation, guard)[~hopeless & ~needless]
    assert 0.99 * mismatch < achieved.min() <= achieved.max() < 1.0001 * mismatch


def test_guard_band_takes_raw_estimates():
    guards = guard_band([-2, -0.1, 0, np.nan, 1, 1.01], 1e-3)
    assert guards.tolist() == [np.inf, np.inf, np.inf, np.inf, 0, 0]
    assert guard_band(np.float32(1), 1e-3) == 0


def test_perfectly_correlated_samples_always_agree():
    assert consensus_probability(1, [0, 1]) == pytest.approx([1, 0.3173105])
    assert mismatch_probability(1, [0, 1]) == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (probe_correlation, (1.1, 20, 0.5), "los"),
        (probe_correlation, (0.2, np.nan, 0.5), "snr_db"),
        (probe_correlation, (0.2, 20, [0.5, 1]), "beta"),
        (guard_band, (0.9, 0.0), "mismatch"),
        (guard_band, (0.9, [0.1, 0.5]), "mismatch"),
        (consensus_probability, (1.5, 1), "correlation"),
        (mismatch_probability, (0.5, -1), "guard"),
    ],
)
def test_names_the_bad_argument(function, arguments, name):
    with pytest.raises(InputError, match=f"^{name} must be"):
        function(*arguments)
