import numpy as np
import pytest
from scipy import fft, linalg

from relay_sdr.keying.source.prediction import Predictor
from tests.support.links import normal, rician


def first_order(pole):
    return Predictor(np.array([1, -pole]), 1 - abs(pole) ** 2, np.array([1, pole]))


def test_independent_samples_need_no_predictor(rng):
    assert Predictor.fit(normal(rng, 5000)).taps.tolist() == [1]


def test_a_rotating_first_order_channel_is_recovered(rng):
    series = rician(rng, 200, los=0, correlation=0.9) * np.exp(0.3j * np.arange(20_000))
    predictor = Predictor.fit(series)
    assert predictor.taps == pytest.approx([1, -0.9 * np.exp(0.3j)], abs=0.01)
    assert predictor.error_variance == pytest.approx(0.19, rel=0.03)
    assert predictor.explained == pytest.approx(2 * 0.81 / 1.81, abs=0.01)


@pytest.mark.parametrize("pole", [0.9, 0.8 * np.exp(0.5j)])
@pytest.mark.parametrize("future_is_public", [False, True])
def test_each_terms_new_share_matches_direct_conditioning(pole, future_is_public):
    length, outside = 12, 3
    covariance = linalg.toeplitz(pole ** np.arange(length + 2 * outside))
    transform = linalg.block_diag(
        np.eye(outside), fft.dct(np.eye(length), norm="ortho", axis=0), np.eye(outside)
    )
    joint = transform @ covariance @ transform.T
    future = list(range(outside + length, len(joint))) if future_is_public else []

    variances, explained = first_order(pole).cosine_terms(length, future_is_public)

    for term in range(length):
        place, given = outside + term, [*range(outside + term), *future]
        weights = np.linalg.solve(joint[np.ix_(given, given)], joint[given, place])
        assert variances[term] == pytest.approx(joint[place, place].real)
        assert explained[term] * variances[term] == pytest.approx(joint[place, given] @ weights)


def test_a_constant_series_is_harmless():
    predictor = Predictor.fit(np.zeros(500))
    assert np.isfinite(predictor.cosine_terms(100, False)).all()
