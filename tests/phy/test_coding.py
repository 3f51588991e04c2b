"""The broadcast's channel code, through its public interface."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.phy.coding import codec, decode, encode, max_payload_bits


def random_bits(rng, count):
    return rng.integers(0, 2, count, dtype=np.uint8)


def noise(rng, count, variance):
    return rng.normal(0, np.sqrt(variance / 2), 2 * count).view(complex)


def test_seven_bits_per_symbol_fit_at_every_block_length():
    assert all(max_payload_bits(symbols) >= 7 * symbols for symbols in range(16, 2001))


@pytest.mark.parametrize("symbols", [16, 17, 100])
def test_every_payload_length_survives_a_clean_channel(symbols, rng):
    for bits in range(1, max_payload_bits(symbols) + 1):
        payload = random_bits(rng, bits)
        assert np.array_equal(decode(encode(payload, symbols), 1e-3, bits), payload)


@given(st.integers(16, 2000), st.floats(0, 1), st.integers(0, 2**32))
def test_any_block_length_and_rate_survives_slight_noise(symbols, load, seed):
    rng = np.random.default_rng(seed)
    payload = random_bits(rng, max(1, int(load * max_payload_bits(symbols))))
    sent = encode(payload, symbols)
    assert (sent.shape, sent.dtype) == ((symbols,), np.complex64)
    decoded = decode(sent + noise(rng, symbols, 1e-4), 1e-4, len(payload))
    assert decoded.dtype == np.uint8
    assert np.array_equal(decoded, payload)


@pytest.mark.parametrize("rate", [0.1, 1, 2, 3.5, 7])
@pytest.mark.parametrize("ones", [0, 0.5, 1])
def test_symbols_have_unit_energy_and_no_offset_whatever_the_payload(rate, ones, rng):
    sent = encode((rng.random(int(rate * 2000)) < ones).astype(np.uint8), 2000)
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.06)
    assert abs(sent.mean()) < 0.07


@pytest.mark.parametrize(
    ("symbols", "bits"), [(100, 80), (100, 114), (100, 190), (100, 300), (100, 600), (400, 456)]
)
def test_half_the_blocks_decode_within_1_6_db_of_the_normal_approximation(symbols, bits, rng):
    limit = 2 ** ((bits - np.log2(2 * symbols) / 2) / symbols) - 1
    variance = 1 / (limit * 10**0.16)
    successes = 0
    for _ in range(100):
        payload = random_bits(rng, bits)
        received = encode(payload, symbols) + noise(rng, symbols, variance)
        successes += np.array_equal(decode(received, variance, bits), payload)
    assert successes > 50


def test_outage_at_the_reference_point_is_at_most_4_1_percent(rng):
    """Fades are drawn evenly from the worst 12%, since stronger ones do not fail."""
    fades = np.sort(np.abs(np.sqrt(0.2) + noise(rng, 1_000_000, 0.8)))[50:120_000:100]
    failures = 0
    for gain in fades:
        payload = random_bits(rng, rng.binomial(200, 113.93 / 200))
        estimate = gain + noise(rng, 1, 1 / (40 * 32))[0]
        received = (gain * encode(payload, 100) + noise(rng, 100, 1 / 40)) / estimate
        decoded = decode(received, 1 / (40 * abs(estimate) ** 2), len(payload))
        failures += not np.array_equal(decoded, payload)
    assert 0.0292 < 0.12 * failures / len(fades) <= 0.041


def test_noise_alone_is_rejected(rng):
    assert all(decode(noise(rng, 100, 1), 0.1, 114) is None for _ in range(100))


@pytest.mark.parametrize(
    ("bits", "variance", "lists"), [(114, 0.01, 0), (114, 0.7, 1), (114, 9, 0)]
)
def test_the_list_runs_only_when_needed_and_not_hopeless(bits, variance, lists, rng, monkeypatch):
    calls = []
    decode_list = codec.decode_list
    monkeypatch.setattr(codec, "decode_list", lambda *args: calls.append(1) or decode_list(*args))
    decode(encode(random_bits(rng, bits), 100) + noise(rng, 100, variance), variance, bits)
    assert len(calls) == lists


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bits", [1, 114, 700])
class TestExtremeInput:
    @pytest.mark.parametrize("variance", [0, 5e-324, 1e-30, np.float32(1e-40)])
    def test_a_tiny_variance_decodes(self, bits, variance, rng):
        payload = random_bits(rng, bits)
        assert np.array_equal(decode(encode(payload, 100), variance, bits), payload)

    @pytest.mark.parametrize("variance", [0, 1, 1e308])
    @pytest.mark.parametrize("scale", [0, 1e-300, 1e300])
    def test_silence_and_huge_noise_give_nothing(self, bits, variance, scale, rng):
        assert decode(scale * noise(rng, 100, 1), variance, bits) is None

    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
    def test_values_that_are_not_finite_give_nothing(self, bits, bad, rng):
        sent = encode(random_bits(rng, bits), 100)
        assert decode(sent, bad, bits) is None
        sent[7] = complex(0, bad)
        assert decode(sent, 0.01, bits) is None


def test_strided_read_only_input_is_accepted(rng):
    payload = random_bits(rng, 228)[::2]
    payload.flags.writeable = False
    received = np.repeat(encode(payload, 100).astype(complex), 2)[::2]
    received.flags.writeable = False
    assert np.array_equal(decode(received, 0.01, 114), payload)


@pytest.mark.parametrize("bits", [0, 785])
def test_a_length_that_does_not_fit_is_refused(bits):
    with pytest.raises(InputError, match="the most is 784"):
        encode(np.zeros(bits, np.uint8), 100)
    with pytest.raises(InputError, match="the most is 784"):
        decode(np.ones(100, complex), 1, bits)


def test_malformed_arrays_are_refused():
    with pytest.raises(InputError, match="each 0 or 1"):
        encode(np.array([0, 2], np.uint8), 100)
    with pytest.raises(InputError, match="one-dimensional"):
        encode(np.zeros((2, 2), np.uint8), 100)
    with pytest.raises(InputError, match="one-dimensional"):
        decode(np.ones((100, 1), complex), 1, 10)
