"""The theory's account of the real code, against the real decoder."""

import numpy as np
import pytest

from relay_sdr.settings.schema import ProtocolSettings
from relay_sdr.theory.code_gap import code_gap_db
from relay_sdr.theory.table import practical_model
from tests.support.waterfall import is_lost, measured_gap_db


@pytest.mark.parametrize(("bits", "blocks"), [(10, 100), (114, 100), (400, 100), (50, 32)])
def test_the_gap_is_the_decoders(bits, blocks):
    measured = measured_gap_db(bits, blocks, trials=160, seed=2)
    assert code_gap_db(bits, blocks) == pytest.approx(measured, abs=0.4), (
        "the code has changed: run benchmarks/code_gap.py and update theory/code_gap.py"
    )


def test_the_forecast_outage_is_the_decoders_in_fading():
    los, snr_db, beta = 0.6, 15, 0.93
    forecast = practical_model(ProtocolSettings()).forecast(los, snr_db, beta)
    rng = np.random.default_rng(1)
    gains = np.sqrt(los) + rng.normal(0, np.sqrt((1 - los) / 2), 1600).view(np.complex128)
    gains *= np.sqrt((1 - beta) * 10 ** (snr_db / 10))
    lengths = rng.binomial(200, forecast.bits / 200, len(gains))
    lost = [is_lost(int(bits), 100, gain, rng) for bits, gain in zip(lengths, gains, strict=True)]
    assert np.mean(lost) == pytest.approx(forecast.outage, rel=0.25)
