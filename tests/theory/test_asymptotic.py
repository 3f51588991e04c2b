import numpy as np
import pytest
from scipy import stats

from relay_sdr import theory
from relay_sdr.errors import InputError

LOS = np.array([0, 0.3, 0.6, 0.9, 0.99, 0.999])[:, None]
SNR_DB = np.arange(-10, 61, 10)


def test_rate_and_outage_follow_from_the_signal_model():
    rng = np.random.default_rng(1)
    scatter, *noises = rng.normal(0, np.sqrt(0.5), (3, 400_000)).view(np.complex128)
    gain = np.sqrt(0.2) + np.sqrt(0.8) * scatter
    first, second = (np.sqrt(0.6 * 100 / 3) * gain + noise for noise in noises)
    information = -np.log2(1 - abs(np.corrcoef(first, second)[0, 1]) ** 2)
    lost = np.log2(1 + 0.4 * 100 * abs(gain) ** 2) < information

    assert theory.key_rate(0.2, 20, 0.6) == pytest.approx(information, rel=0.005)
    assert theory.asymptotic_outage(0.2, 20, 0.6) == pytest.approx(lost.mean(), rel=0.02)
    assert theory.key_rate(0.2, 20, 0.6, "printed") == pytest.approx(2.252, abs=0.001)


@pytest.mark.parametrize("los", [0.5, 0.999, 0.99999])
def test_the_outage_limit_is_met_by_the_rice_distribution(los):
    beta = theory.key_rate_beta(los, 40, 0.01)
    needed = np.sqrt((2 ** theory.key_rate(los, 40, beta) - 1) / ((1 - beta) * 1e4))
    deviation = np.sqrt((1 - los) / 2)
    mean = np.sqrt(los) / deviation
    outage = stats.rice(mean).expect(np.ones_like, lb=max(mean - 12, 0), ub=needed / deviation)
    assert outage == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("model", theory.MODELS)
@pytest.mark.parametrize("limit", [1e-6, 0.01, 0.5])
def test_newton_raphson_converges_everywhere(model, limit):
    beta = theory.key_rate_beta(LOS, SNR_DB, limit, model)
    np.testing.assert_allclose(theory.asymptotic_outage(LOS, SNR_DB, beta, model), limit, rtol=1e-3)


@pytest.mark.parametrize("model", theory.MODELS)
def test_gradient_ascent_finds_the_peak_of_the_bound(model):
    grid, los = np.arange(1, 1000) / 1000, np.linspace(0, 0.99, 34)[:, None]
    bound = theory.throughput_lower_bound(los[..., None], SNR_DB[:, None], grid, model)
    found = theory.lower_bound_beta(los, SNR_DB, model)
    np.testing.assert_allclose(found, grid[bound.argmax(-1)], atol=0.001)


def test_gradient_ascent_does_not_stall_where_the_bound_underflows():
    assert theory.throughput_lower_bound(0.999, 60, 0.5) == 0
    # The peak depends on c and ρ only through (1 - c) ρ.
    assert theory.lower_bound_beta(0.999, 60) == pytest.approx(theory.lower_bound_beta(0, 30))


@pytest.mark.parametrize("model", theory.MODELS)
def test_the_bound_is_below_a_finite_throughput(model):
    point = (LOS[..., None], SNR_DB[:, None], [0.001, 0.3, 0.75, 0.999], model)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        exact, bound = theory.throughput(*point), theory.throughput_lower_bound(*point)
    assert np.isfinite(exact).all()
    assert ((bound >= 0) & (bound <= exact + 1e-14)).all()


def test_unimodality_condition():
    assert list(theory.unimodality_condition([0.41, 0.42], 5, "table1")) == [True, False]
    assert list(theory.unimodality_condition(0, [5.7, 5.72], "printed")) == [False, True]


def test_an_unknown_model_is_refused():
    with pytest.raises(InputError, match="signal, printed, table1"):
        theory.key_rate(0.2, 20, 0.6, "paper")
