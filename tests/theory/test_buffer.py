import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relay_sdr.errors import InputError
from relay_sdr.theory import buffer_pmf, difference_pmf, expected_xor_bits


def dense_chain(consensus_a, consensus_b, blocks, rounds, switch_on, capacity):
    """E[N_XOR(m)] and the last PMF of B, from the protocol's rule for every (N_AR, N_BR, B)."""
    n_a, n_b = np.indices((2 * blocks + 1,) * 2).reshape(2, -1)
    weight = stats.binom.pmf(n_a, 2 * blocks, consensus_a)
    weight *= stats.binom.pmf(n_b, 2 * blocks, consensus_b)
    levels = capacity + 1
    moves, mean_sent = np.zeros((2, levels, levels)), np.zeros((2, levels))
    for on, level in np.ndindex(2, levels):
        sent = np.where(n_a <= n_b + on * level, n_a, n_b)
        moves[on, level] = np.bincount(np.minimum(level + n_b - sent, capacity), weight, levels)
        mean_sent[on, level] = weight @ sent
    buffer, means = np.eye(levels)[0], []
    for m in range(1, rounds + 1):
        on = int(m > switch_on)
        means.append(buffer @ mean_sent[on])
        buffer = buffer @ moves[on]
    return np.array(means), buffer


def dense(pmf, start, stop):
    masses = np.zeros(stop - start)
    masses[pmf.values - start] = pmf.probabilities
    return masses


probabilities = st.integers(0, 20).map(lambda twentieths: twentieths / 20)


@given(
    probabilities,
    probabilities,
    st.integers(1, 30),
    st.integers(0, 40),
    st.integers(0, 20),
    st.integers(0, 80),
)
def test_matches_the_full_markov_chain(a, b, blocks, rounds, switch_on, capacity):
    means, buffer = dense_chain(a, b, blocks, rounds, switch_on, capacity)
    expected = expected_xor_bits(a, b, blocks, rounds, "buffer", switch_on, capacity)
    np.testing.assert_allclose(expected, means, atol=1e-4)
    pmf = buffer_pmf(a, b, blocks, rounds, switch_on, capacity)
    np.testing.assert_allclose(dense(pmf, 0, capacity + 1), buffer, atol=1e-6)


@pytest.mark.parametrize(
    ("a", "b", "switch_on", "capacity"),
    [(0.57, 0.57, 0, 700), (0.57, 0.57, 0, 200), (0.575, 0.57, 400, 700), (0.569, 0.57, 0, 500)],
)
def test_long_strides_stay_close_to_the_full_chain(a, b, switch_on, capacity):
    means, _ = dense_chain(a, b, 30, 6000, switch_on, capacity)
    expected = expected_xor_bits(a, b, 30, 6000, "buffer", switch_on, capacity)
    np.testing.assert_allclose(expected, means, rtol=3e-4)


@pytest.mark.parametrize("blocks", [100, 2000])
def test_a_million_rounds_follow_the_diffusion_limit(blocks):
    # The mean of a reflected walk is sqrt(2 m var / pi), and its growth is the shortfall.
    variance = 4 * blocks * 0.57 * 0.43
    rounds = np.array([10**4, 10**5, 10**6])
    shortfall = 2 * blocks * 0.57 - expected_xor_bits(0.57, 0.57, blocks, 10**6, "buffer")
    np.testing.assert_allclose(
        shortfall[rounds - 1], np.sqrt(variance / (2 * np.pi * rounds)), rtol=0.02
    )


def test_a_large_store_lasts_as_long_as_its_mean_says():
    # 20,000 rounds store 60,500 bits (3.03 a round), and then 2 bits a round drain them.
    expected = expected_xor_bits(0.58, 0.57, 100, 80_000, "buffer", 20_000)
    assert expected[[20_000, 45_000, 56_000, -1]] == pytest.approx([116, 116, 114, 114], abs=0.01)


def test_difference_is_a_over_b():
    # Two samples a link: N_AR is (1/4, 1/2, 1/4) and N_BR is (9/16, 6/16, 1/16).
    pmf = difference_pmf(0.5, 0.25, 1)
    assert pmf.values.tolist() == [-2, -1, 0, 1, 2]
    assert pmf.probabilities * 64 == pytest.approx([1, 8, 22, 24, 9])
    assert (pmf.mean, pmf.variance) == pytest.approx((0.5, 0.875))


def test_unequal_links_broadcast_and_the_optimal_scheme_follows_a():
    expected = expected_xor_bits([[0.9], [0.1]], [0.5, 0.5, 0.5], 100, 4, "optimal")
    assert expected.shape == (2, 3, 4)
    assert expected[:, 0, 0] == pytest.approx([180, 20])
    assert expected_xor_bits([0.9, 0.1], 0.5, 100, 1, "min")[:, 0] == pytest.approx([100, 20])


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"scheme": "best"}, "scheme"),
        ({"consensus_b": 1.5}, "consensus_b"),
        ({"blocks": 0}, "blocks"),
        ({"rounds": 2.5}, "rounds"),
        ({"switch_on": -1}, "switch_on"),
        ({"capacity_bits": -1}, "capacity_bits"),
    ],
)
def test_names_the_bad_argument(change, name):
    good = {"consensus_a": 0.5, "consensus_b": 0.5, "blocks": 9, "rounds": 3, "scheme": "min"}
    with pytest.raises(InputError, match=f"^{name} must be"):
        expected_xor_bits(**good | change)
