import hashlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_sdr.errors import InputError, PeerError
from relay_sdr.keying.cascade import Corrector, ParityOracle


def random_bits(rng, size, ones=0.5):
    return (rng.random(size) < ones).astype(np.uint8)


def question(shuffle, cut):
    return struct.pack(">I", shuffle << 24 | cut)


def reconcile(right, errors, seed, guess):
    """Run both sides to the end. Return the corrector and the batches that it sent."""
    oracle, corrector = ParityOracle(right, seed), Corrector(right ^ errors, seed, guess)
    batches = []
    while (questions := corrector.questions()) is not None:
        batches.append(questions)
        corrector.absorb(oracle.answer(questions))
    asked = sum(map(len, batches)) // 4
    assert oracle.disclosed_bits == corrector.disclosed_bits == asked <= len(right)
    return corrector, batches


@pytest.mark.parametrize("size", [1001, 16384, 131072])
@pytest.mark.parametrize("rate", [0, 0.002, 0.02, 0.15])
@pytest.mark.parametrize("guess", [0, 0.002, 0.15])
def test_corrects_every_error_whatever_the_guess(rng, size, rate, guess):
    right, errors = random_bits(rng, size), random_bits(rng, size, rate)
    corrector, batches = reconcile(right, errors, 2**64 - 1, guess)
    np.testing.assert_array_equal(corrector.bits, right)
    assert corrector.corrected_bits == errors.sum()
    assert len(batches) < 150


def test_small_noisy_pools_are_mended_or_rarely_used_up(rng):
    failures = 0
    for seed in range(500):
        right = random_bits(rng, 256)
        corrector, _ = reconcile(right, random_bits(rng, 256, 0.15), seed, 0.15)
        if (corrector.bits != right).any():
            assert corrector.disclosed_bits == 256
            failures += 1
    assert failures < 5


def test_corrects_bursts(rng):
    for seed in range(20):
        right, errors = random_bits(rng, 16384), random_bits(rng, 16384, 0.002)
        errors[rng.integers(16384 - 114) + rng.choice(114, 60, replace=False)] = 1
        corrector, _ = reconcile(right, errors, seed, 0.002)
        np.testing.assert_array_equal(corrector.bits, right)


def test_finds_a_lone_pair_of_errors(rng):
    # Block parities are blind to a pair that stays together, so this rests on the final checks.
    errors = np.zeros(256, np.uint8)
    errors[[100, 101]] = 1
    for seed in range(400):
        assert reconcile(random_bits(rng, 256), errors, seed, 0)[0].corrected_bits == 2


def test_stays_near_the_shannon_limit_in_few_round_trips(rng):
    shannon_limit = 1414.4  # 10,000 h(0.02)
    disclosed, round_trips = [], []
    for seed in range(60):
        right = random_bits(rng, 10_000)
        corrector, batches = reconcile(right, random_bits(rng, 10_000, 0.02), seed, 0.02)
        np.testing.assert_array_equal(corrector.bits, right)
        disclosed.append(corrector.disclosed_bits)
        round_trips.append(len(batches))
    assert 1 < np.mean(disclosed) / shannon_limit <= 1.15
    assert np.mean(round_trips) < 60


def test_questions_do_not_depend_on_the_bit_values(rng):
    errors = random_bits(rng, 4096, 0.03)
    _, first = reconcile(random_bits(rng, 4096), errors, 5, 0.01)
    _, second = reconcile(random_bits(rng, 4096), errors, 5, 0.01)
    assert first == second


def test_answers_follow_the_wire_format_without_numpy(rng):
    size, seed, shuffle = 3000, 0x0123456789ABCDEF, 7
    bits = random_bits(rng, size)
    stream = hashlib.shake_128(b"relay-sdr cascade\x01\x23\x45\x67\x89\xab\xcd\xef\x07")
    keys = struct.unpack(f"<{size}H", stream.digest(2 * size))
    shuffled = [int(bits[i]) for i in sorted(range(size), key=keys.__getitem__)]
    cuts = range(2, size + 1)
    expected = "".join(str(sum(shuffled[:cut]) % 2) for cut in cuts) + "0"

    answers = ParityOracle(bits, seed).answer(b"".join(question(shuffle, cut) for cut in cuts))

    assert "".join(f"{byte:08b}" for byte in answers) == expected


@pytest.mark.parametrize(
    ("size", "rate", "guess", "exchanges", "digest"),
    [
        (256, 0.01, 0, 12, "c79b873d1637ad99"),
        (10_000, 0.02, 0.02, 32, "578b05e69a1b7ecd"),
        (4096, 0.15, 0.002, 74, "18ace2b8875ff032"),
        (1024, 0.5, 0.01, 59, "2337d8bcdcf766df"),
    ],
)
def test_asks_the_questions_that_release_0_1_0_asked(size, rate, guess, exchanges, digest):
    raw = np.frombuffer(hashlib.shake_128(b"pool").digest(2 * size), np.uint8).reshape(2, size)
    _, batches = reconcile(raw[0] & 1, (raw[1] < 256 * rate).astype(np.uint8), 9, guess)
    assert (len(batches), hashlib.sha256(b"".join(batches)).hexdigest()[:16]) == (exchanges, digest)


def test_gives_up_once_the_whole_pool_is_disclosed(rng):
    corrector, _ = reconcile(random_bits(rng, 1024), random_bits(rng, 1024), 1, 0.01)
    assert corrector.disclosed_bits == 1024


def test_leaves_the_callers_array_alone(rng):
    right = random_bits(rng, 512)
    noisy = right ^ random_bits(rng, 512, 0.05)
    before = noisy.copy()
    oracle, corrector = ParityOracle(right, 1), Corrector(noisy, 1, 0.05)
    while (questions := corrector.questions()) is not None:
        corrector.absorb(oracle.answer(questions))
    assert corrector.corrected_bits > 0
    np.testing.assert_array_equal(noisy, before)


@pytest.mark.parametrize(
    "bad",
    [
        b"",
        b"\0\0\1",
        question(0, 1) + question(0, 0),
        question(0, 1) + question(0, 257),
        question(0, 1) + question(255, 1),
        question(0, 1) * 256,
    ],
    ids=["empty", "ragged", "cut 0", "cut too far", "no such shuffle", "over the budget"],
)
def test_oracle_refuses_bad_questions_and_counts_nothing(bad):
    oracle = ParityOracle(np.ones(256, np.uint8), 1)
    assert oracle.answer(question(0, 3)) == b"\x80"
    with pytest.raises(PeerError):
        oracle.answer(bad)
    assert oracle.disclosed_bits == 1
    assert oracle.answer(question(0, 3) * 255) == b"\xff" * 31 + b"\xfe"


@given(st.binary(max_size=24) | st.builds(question, st.integers(0, 60), st.integers(0, 300)))
def test_oracle_counts_exactly_what_it_answers(questions):
    oracle = ParityOracle(np.ones(256, np.uint8), 1)
    try:
        answers = oracle.answer(questions)
    except PeerError:
        answers, questions = b"", b""
    assert oracle.disclosed_bits * 4 == len(questions)
    assert len(answers) == (oracle.disclosed_bits + 7) // 8


def test_corrector_refuses_bad_answers_and_carries_on(rng):
    right = random_bits(rng, 2000)
    oracle = ParityOracle(right, 3)
    corrector = Corrector(right ^ random_bits(rng, 2000, 0.02), 3, 0.02)
    while (questions := corrector.questions()) is not None:
        answers = oracle.answer(questions)
        bad = [b"", answers[:-1], answers + b"\0"]
        if len(questions) // 4 % 8:
            bad.append(answers[:-1] + bytes([answers[-1] | 1]))
        for malformed in bad:
            with pytest.raises(PeerError):
                corrector.absorb(malformed)
        assert corrector.questions() == questions
        corrector.absorb(answers)
    with pytest.raises(PeerError, match="finished"):
        corrector.absorb(b"\0")
    np.testing.assert_array_equal(corrector.bits, right)
    assert corrector.disclosed_bits == oracle.disclosed_bits


@settings(max_examples=60)
@given(st.integers(2, 4000), st.sampled_from([0.001, 0.02, 0.5, 1]), st.integers(0, 2**64 - 1))
def test_terminates_on_false_answers(size, false_share, seed):
    rng = np.random.default_rng(seed)
    right = random_bits(rng, size)
    oracle = ParityOracle(right, seed)
    corrector = Corrector(right ^ random_bits(rng, size, 0.02), seed, 0.02)
    for _ in range(1000):
        if (questions := corrector.questions()) is None:
            break
        lies = np.packbits(random_bits(rng, len(questions) // 4, false_share))
        corrector.absorb((np.frombuffer(oracle.answer(questions), np.uint8) ^ lies).tobytes())
    assert corrector.questions() is None
    assert corrector.disclosed_bits <= size


@pytest.mark.parametrize(
    ("bits", "seed", "rate", "cause"),
    [
        ([], 1, 0.1, "a pool must have"),
        ([0, 2, 1], 1, 0.1, "0 or 1"),
        ([0, 1, 1], -1, 0.1, "seed"),
        ([0, 1, 1], 2**64, 0.1, "seed"),
        ([0, 1, 1], 1, float("nan"), "error rate"),
    ],
)
def test_refuses_bad_arguments(bits, seed, rate, cause):
    with pytest.raises(InputError, match=cause):
        Corrector(np.array(bits, np.uint8), seed, rate)
