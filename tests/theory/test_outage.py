import numpy as np
import pytest
from scipy import stats

from relay_sdr.errors import InputError
from relay_sdr.theory import finite_outage


def error_probability(snr, bits, blocks):
    dispersion = snr * (snr + 2) / (snr + 1) ** 2 * np.log2(np.e) ** 2
    return stats.norm.sf(np.sqrt(blocks / dispersion) * (np.log2(1 + snr) - bits / blocks))


@pytest.mark.parametrize("los", [0, 0.6, 0.999])
@pytest.mark.parametrize("snr_db", [-10, 5, 20, 60])
@pytest.mark.parametrize(("bits", "blocks"), [(1, 100), (10, 8), (114, 100), (3000, 2000)])
def test_matches_a_dense_sum_over_the_fading(los, snr_db, bits, blocks):
    deviation = np.sqrt((1 - los) / 2)
    gain, step = np.linspace(np.log(1e-8), np.log(8), 40_000, retstep=True)
    gain = np.exp(gain)
    density = stats.rice.pdf(gain, np.sqrt(los) / deviation, scale=deviation)
    lost = error_probability(0.4 * 10 ** (snr_db / 10) * gain**2, bits, blocks)
    expected = np.sum(density * lost * gain) * step

    outage = finite_outage(los, snr_db, 0.6, bits, blocks)

    assert outage == pytest.approx(expected, rel=1e-4, abs=1e-15)


def test_pure_los_is_a_gaussian_channel():
    bits = np.array([70, 100, 120])
    np.testing.assert_allclose(
        finite_outage(1, 10, 0.9, bits, 100), error_probability(1.0, bits, 100), rtol=1e-6
    )


def test_an_empty_message_is_never_lost():
    assert finite_outage(0, -10, 0.6, 0, 100) == 0


@pytest.mark.parametrize(("bits", "blocks", "name"), [(-1, 100, "bits"), (1, 0, "blocks")])
def test_names_the_bad_argument(bits, blocks, name):
    with pytest.raises(InputError, match=f"^{name} must be"):
        finite_outage(0.2, 20, 0.6, bits, blocks)
