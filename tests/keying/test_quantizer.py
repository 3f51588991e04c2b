import numpy as np
import pytest

from relay_sdr.keying.quantizer import ERASED, TwoLevelQuantizer, cross_levels


def normal(rng, count):
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def probe(rng, los, snr_db, beta, gain=1.0):
    channel = np.sqrt(los) * np.exp(0.7j) + np.sqrt(1 - los) * normal(rng, 100)
    noise = 3 / (beta * 10 ** (snr_db / 10))
    return [(gain * (channel + np.sqrt(noise) * normal(rng, 100)), noise * gain**2) for _ in "ab"]


def test_levels():
    samples = np.array([0.6, -0.6, 0.5, -0.2, np.nan])
    assert cross_levels(samples, 0.5).tolist() == [1, 0, ERASED, ERASED, ERASED]


@pytest.mark.parametrize(
    ("los", "snr_db", "beta", "mismatch", "bits"),
    [(0.2, 20, 0.6, 1e-3, 113.93), (0.2, 20, 0.6, 1e-2, 137.75), (0.6, 20, 0.75, 1e-3, 91.7212)],
)
def test_both_ends_meet_the_reference_from_their_own_samples(
    rng, los, snr_db, beta, mismatch, bits
):
    ends, pairs = [TwoLevelQuantizer(mismatch) for _ in "ab"], []
    for _ in range(1500):
        heard = probe(rng, los, snr_db, beta, gain=0.003)
        pair = np.array([end.quantize(*own, beta) for end, own in zip(ends, heard, strict=True)])
        pairs.append(pair[:, (pair != ERASED).all(axis=0)])
    first, second = np.concatenate(pairs, axis=1)
    assert len(first) / 1500 == pytest.approx(bits, rel=0.015)
    assert 0.7 * mismatch < np.mean(first != second) < 1.3 * mismatch
    assert first.mean() == pytest.approx(0.5, abs=0.005)


def test_a_channel_that_never_fades_gives_no_bits(rng):
    quantizer = TwoLevelQuantizer(1e-3)
    for _ in range(50):
        assert (quantizer.quantize(*probe(rng, 1, 20, 0.6)[0], 0.6) == ERASED).all()


def test_the_centre_follows_a_step_at_once(rng):
    quantizer = TwoLevelQuantizer(1e-3)
    for los in [0.0] * 40 + [0.8]:
        quantizer.quantize(*probe(rng, los, 20, 0.6)[0], 0.6)
    assert quantizer.statistics.los == pytest.approx(0.8, abs=0.06)
