import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from relay_sdr.errors import InputError
from relay_sdr.keying.hashing import toeplitz_hash


@given(st.integers(1, 400), st.floats(0, 1), st.integers(0, 2**32))
def test_equals_the_explicit_matrix_product(size, share, entropy):
    rng = np.random.default_rng(entropy)
    length = max(round(share * size), 1)
    bits = rng.integers(0, 2, size, dtype=np.uint8)
    seed = rng.integers(0, 2, size + length - 1, dtype=np.uint8)
    matrix = toeplitz(seed[size - 1 :], seed[size - 1 :: -1]).astype(int)

    digest = toeplitz_hash(bits, seed, length)

    assert digest.dtype == np.uint8
    np.testing.assert_array_equal(digest, matrix @ bits % 2)


@pytest.mark.parametrize("ones", [0.5, 0.999])
def test_is_exact_on_a_million_bits(rng, ones):
    size, length = 2**20, 2**20 - 3
    bits = (rng.random(size) < ones).astype(np.uint8)
    seed = (rng.random(size + length - 1) < ones).astype(np.uint8)
    rows = [0, length - 1, *rng.integers(length, size=200)]
    backwards = bits[::-1].copy()

    expected = [np.count_nonzero(seed[row : row + size] & backwards) % 2 for row in rows]

    assert toeplitz_hash(bits, seed, length)[rows].tolist() == expected


@pytest.mark.parametrize("size", [1, 9])
def test_hashes_to_nothing(size):
    assert toeplitz_hash(np.ones(size, np.uint8), np.ones(size - 1, np.uint8), 0).shape == (0,)


@pytest.mark.parametrize(
    ("bits", "seed", "length", "cause"),
    [
        ([1, 0, 1], [1, 0, 1], 2, "must have 4 bits"),
        ([1, 0], [1, 0, 1, 1], 3, "cannot hash"),
        ([1, 0], [], -1, "cannot hash"),
        ([], [], 0, "cannot hash"),
        ([1, 2], [1, 0], 1, "0 or 1"),
        ([1, 0], [255, 0], 1, "0 or 1"),
    ],
)
def test_refuses_bad_arguments(bits, seed, length, cause):
    with pytest.raises(InputError, match=cause):
        toeplitz_hash(np.array(bits, np.uint8), np.array(seed, np.uint8), length)
