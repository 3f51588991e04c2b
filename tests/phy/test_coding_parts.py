"""The channel code's parts against definitions, published values and exhaustive search."""

import hashlib
import itertools
from functools import reduce

import numpy as np
import pytest

from relay_sdr.phy.coding import codec, construction, crc, decoder, modulation, polar


def generator(length):
    return reduce(np.kron, [np.array([[1, 0], [1, 1]])] * (length.bit_length() - 1))


def all_messages(bits):
    return np.array(list(itertools.product((0, 1), repeat=bits)), np.uint8)


def mask(length, indices):
    return np.isin(np.arange(length), list(indices))


def codewords(information):
    return all_messages(information.sum()) @ generator(len(information))[information] % 2


def test_crc_gives_the_catalogue_check_value():
    message = crc.append_crc(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert np.packbits(message).tobytes() == b"123456789\x29\xb1"


def test_crc_catches_up_to_three_wrong_bits_in_a_ragged_payload(rng):
    message = crc.append_crc(rng.integers(0, 2, 13, dtype=np.uint8))
    errors = [mask(29, at) for n in (1, 2, 3) for at in itertools.combinations(range(29), n)]
    damaged = message ^ np.array(errors)
    assert crc.first_valid_payload(damaged) is None
    assert np.array_equal(crc.first_valid_payload(np.vstack([damaged, message])), message[:13])


@pytest.mark.parametrize("length", [2, 8, 256])
def test_transform_is_the_kronecker_power(length):
    assert np.array_equal(polar.transform(np.eye(length, dtype=np.uint8)), generator(length))


@pytest.mark.parametrize("snr", [0.1, 0.5, 1, 2])
def test_one_polarization_step_is_close_to_simulated_gaussian_channels(snr, rng):
    a, b = rng.normal(4 * snr, np.sqrt(8 * snr), (2, 200_000))
    xor = np.logaddexp(0, a + b) - np.logaddexp(a, b)
    measured = [np.mean(1 / np.cosh(llrs / 2)) for llrs in (xor, a + b)]
    assert polar.polarize(np.full(2, np.exp(-snr))) == pytest.approx(measured, abs=0.03)


@pytest.mark.parametrize("bits", [1, 5, 11, 15])
def test_ranking_finds_the_reed_muller_codes_of_length_16(bits):
    best = np.argsort(polar.polarize(np.full(16, 0.2)))[:bits]
    heaviest = np.argsort(-generator(16).sum(axis=1))[:bits]
    assert set(best) == set(heaviest)


@pytest.mark.parametrize(
    "information",
    [mask(8, range(8)), mask(8, range(1, 8)), mask(16, [7, 11, 13, 14, 15]), mask(64, [63])],
    ids=["uncoded", "parity", "reed-muller", "repetition"],
)
def test_one_step_subcodes_are_decoded_to_the_likeliest_word(information, rng):
    words, tree = codewords(information), decoder.build_tree(information)
    for llrs in rng.normal(size=(50, len(information))):
        likeliest = words[np.argmin(words @ llrs)]
        assert np.array_equal(decoder.decode_single(tree, llrs), likeliest)
        found, costs, _ = decoder.decode_list(tree, llrs[None], np.zeros(1), 4)
        assert np.array_equal(found[costs.argmin()], likeliest)
        assert costs.max() == pytest.approx(
            np.sort((words != (llrs < 0)) @ np.abs(llrs))[:4].max(), abs=1e-9
        )


def test_a_full_list_holds_every_codeword_at_its_true_cost(rng):
    information = mask(32, [15, 22, 23, 26, 27, 28, 29, 30, 31])
    llrs = rng.normal(size=32)
    found, costs, _ = decoder.decode_list(
        decoder.build_tree(information), llrs[None], np.zeros(1), 512
    )
    assert sorted(found.tolist()) == sorted(codewords(information).tolist())
    assert costs == pytest.approx((found != (llrs < 0)) @ np.abs(llrs))


@pytest.mark.parametrize(("symbols", "levels"), [(13, 1), (20, 1), (5, 2), (3, 3), (2, 4)])
def test_a_full_list_ranks_messages_by_euclidean_distance(symbols, levels, rng, monkeypatch):
    monkeypatch.setattr(decoder, "_WEAK_BITS", 8)  # Doubt every bit, so that no word is pruned.
    code = construction.construct(9, symbols)
    assert len(code.levels) == levels
    messages = all_messages(9)
    inputs = np.zeros((512, *code.information.shape), int)
    inputs[:, code.information] = messages
    words = inputs @ generator(inputs.shape[-1]) % 2
    labels = sum(
        (words[:, j, level.sent] ^ level.scrambler) * 2**j for j, level in enumerate(code.levels)
    )
    signals = modulation.amplitudes(levels)[labels]
    for values in rng.normal(0, 0.7, (10, 2 * symbols)):
        nearest_first = np.argsort(((signals - values) ** 2).sum(axis=1))
        ranked = codec._likely_messages(code, modulation.log_likelihoods(values, 0.3, levels), 512)
        assert np.array_equal(ranked, messages[nearest_first])


@pytest.mark.parametrize("levels", [1, 2, 3, 4])
def test_llrs_are_exact(levels, rng):
    values, variance = rng.normal(0, 0.7, 20), 0.2
    points = modulation.amplitudes(levels)
    assert np.mean(points**2) == pytest.approx(0.5)
    density = np.exp(-((values - points[:, None]) ** 2) / variance)
    for level, table in enumerate(modulation.log_likelihoods(values, variance, levels)):
        for known in range(2**level):
            zero = density[known :: 2 ** (level + 1)].sum(axis=0)
            one = density[known + 2**level :: 2 ** (level + 1)].sum(axis=0)
            assert table[known] - table[known + 2**level] == pytest.approx(np.log(zero / one))


@pytest.mark.parametrize("snr", [0.01, 1, 10])
def test_qpsk_has_the_textbook_bhattacharyya_parameter(snr):
    assert modulation.bhattacharyya(1, 1 / snr) == pytest.approx([np.exp(-snr / 2)], rel=1e-6)


def test_no_design_value_is_near_enough_a_rounding_edge_to_differ_between_machines():
    parts = construction._PARTS * np.concatenate(
        [
            modulation.bhattacharyya(levels, 10 ** (-snr_db / 10))
            for levels in range(1, modulation.MAX_LEVELS + 1)
            for snr_db in construction._DESIGN_SNRS_DB
        ]
    )
    assert np.abs(parts % 1 - 0.5).min() > 1e-6


def test_the_codes_on_the_air_have_not_changed():
    """Nodes that disagree on this digest cannot decode each other's broadcasts."""
    digest = hashlib.sha256()
    for symbols in (16, 33, 100, 2000):
        for bits in range(17, 8 * symbols + 1, 1 + symbols // 16):
            for level in construction.construct(bits, symbols).levels:
                digest.update(level.information.tobytes() + level.scrambler.tobytes())
                digest.update(b"%d" % level.sent.start)
    assert digest.hexdigest()[:16] == "29591aa42d6b4314"
