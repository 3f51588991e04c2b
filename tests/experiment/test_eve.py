import numpy as np
import pytest
from scipy import stats

from relay_sdr.experiment.eve import EveScore
from relay_sdr.experiment.eve.parities import with_parities
from relay_sdr.keying.cascade import Corrector, ParityOracle, known_blocks


@pytest.fixture
def overheard(rng):
    bits = rng.integers(0, 2, 4000, np.uint8)
    oracle, exchanges = ParityOracle(bits, 9), []
    corrector = Corrector(bits ^ (rng.random(4000) < 0.02), 9, 0.02)
    while (questions := corrector.questions()) is not None:
        exchanges.append((questions, oracle.answer(questions)))
        corrector.absorb(exchanges[-1][1])
    return bits, known_blocks(9, 4000, exchanges)


def test_a_transcript_gives_true_parities(overheard):
    bits, shuffles = overheard
    assert sum(len(shuffle.parities) for shuffle in shuffles) > 500
    for order, starts, parities in shuffles:
        assert [part.sum() % 2 for part in np.split(bits[order], starts[1:])] == parities.tolist()


def test_parities_mend_a_good_guess(rng, overheard):
    bits, shuffles = overheard
    odds = 2 * (2.0 * bits - 1 + 0.38 * rng.normal(size=4000)) / 0.38**2
    assert np.count_nonzero((odds > 0) != bits) > 10
    assert np.array_equal(with_parities(odds, shuffles) > 0, bits)


def test_the_interval_is_the_exact_binomial_one():
    figures = (EveScore(600, 310) + EveScore(400, 220)).figures()
    assert figures["raw_interval"] == pytest.approx(stats.binomtest(530, 1000).proportion_ci())
    assert figures["key_agreement"] is figures["key_interval"] is None
