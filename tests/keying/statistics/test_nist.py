from collections import Counter
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.keying.statistics import battery, predictors
from relay_sdr.keying.statistics.min_entropy import estimate_min_entropy
from relay_sdr.keying.statistics.repeats import count_repeats
from relay_sdr.tools.assess.bit_files import read_bits
from tests.support.outside_data import P_VALUES_OF_E, nist_estimates, outside

# The worked examples of SP 800-22 use these first hundred binary digits of π.
PI = f"{0xC90FDAA22168C234C4C6628B8:b}"


def bits_of(text):
    return np.array(list(text), np.uint8)


def test_every_estimate_matches_nists_program():
    path = outside("nist/rand1_short.bin")
    estimates = estimate_min_entropy(read_bits(path)[0])
    assert list(estimates.values()) == pytest.approx(nist_estimates(path), abs=1e-8)


def test_every_test_matches_nists_suite_on_the_digits_of_e():
    outcomes = battery.run_battery(read_bits(outside("nist/data.e"))[0][:1_000_000])
    assert [outcome.name for outcome in outcomes] == list(P_VALUES_OF_E)
    for outcome in outcomes:
        for index, p_value in P_VALUES_OF_E[outcome.name].items():
            assert outcome.p_values[index] == pytest.approx(p_value, abs=2e-6), outcome.name


def test_the_standards_worked_examples():
    pi = bits_of(PI)
    assert battery.frequency(pi) == pytest.approx([0.109599], abs=1e-6)
    assert battery.block_frequency(pi, 10) == pytest.approx([0.706438], abs=1e-6)
    assert battery.runs(pi) == pytest.approx([0.500798], abs=1e-6)
    assert battery.approximate_entropy(pi, 2) == pytest.approx([0.235301], abs=1e-6)
    assert battery.cumulative_sums(pi) == pytest.approx([0.219194, 0.114866], abs=1e-6)
    assert battery.serial(bits_of("0011011101"), 3) == pytest.approx([0.808792, 0.67032], abs=1e-6)


@given(st.text("01", min_size=1, max_size=40), st.integers(1, 5), st.text("01", min_size=3))
def test_repeats_match_a_plain_count(pattern, times, tail):
    text = pattern * times + tail
    tallies = [
        Counter(text[start : start + size] for start in range(len(text) - size + 1)).values()
        for size in range(1, len(text))
    ]
    repeated = [counts for counts in tallies if max(counts) > 1]
    repeats = count_repeats(bits_of(text))
    assert repeats.commonest.tolist() == [max(counts) for counts in repeated]
    assert repeats.pairs.tolist() == [sum(comb(n, 2) for n in counts) for counts in repeated]


def test_the_lag_predictor_matches_the_standards_steps(rng):
    bits = np.resize(rng.integers(0, 2, 90, np.uint8), 700) ^ (rng.random(700) < 0.3)
    scores, winner, expected = [0] * 129, 1, []
    for step in range(1, len(bits)):
        expected.append(bits[step - winner] == bits[step])
        for lag in range(1, min(step, 128) + 1):
            if bits[step - lag] == bits[step]:
                scores[lag] += 1
                winner = lag if scores[lag] >= scores[winner] else winner
    assert predictors.lagged(bits).tolist() == expected


@pytest.mark.parametrize("pattern", ["0", "1", "01", "0" * 999 + "1", PI], ids=range(5))
def test_a_repeating_pattern_fails_and_has_no_entropy(pattern):
    bits = np.resize(bits_of(pattern), 9000)
    assert 0 <= min(estimate_min_entropy(bits).values()) < 0.002
    assert any(outcome.passed is False for outcome in battery.run_battery(bits))


@pytest.mark.parametrize("size", [1, 99, 100, 128, 199, 200, 4095, 4096, 8999, 9000])
def test_each_result_is_in_range_or_marked_as_not_applicable(rng, size):
    bits = rng.integers(0, 2, size, np.uint8)
    for outcome in battery.run_battery(bits):
        assert bool(outcome.p_values) != bool(outcome.not_applicable)
        assert all(0 < p_value <= 1 for p_value in outcome.p_values)
    estimates = [value for value in estimate_min_entropy(bits).values() if value is not None]
    assert len(estimates) == 8 * (size >= 200) + (size >= 4096) + (size >= 9000)
    assert all(0 < value <= 1 for value in estimates)
