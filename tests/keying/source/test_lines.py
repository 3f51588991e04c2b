import numpy as np
import pytest

from relay_sdr.keying.source.lines import LineWatch, _median
from tests.support.links import normal


@pytest.mark.parametrize("count", [3, 7])
def test_the_median_of_layers_is_numpys(rng, count):
    layers = rng.integers(0, 9, size=(count, 20, 50)).astype(float)
    assert np.array_equal(_median([*layers]), np.median(layers, axis=0))


def test_a_dozen_steady_paths_are_found_and_noise_is_not(rng):
    paths = np.exp(2j * np.pi * np.outer(np.arange(3200), rng.uniform(-0.5, 0.5, 12))).sum(axis=1)
    assert LineWatch().finds_few_paths(paths + 0.3 * normal(rng, 3200))
    assert not LineWatch().finds_few_paths(normal(rng, 3200))
