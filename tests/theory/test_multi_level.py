"""The β table of multi-level mode."""

import numpy as np
import pytest

from relay_sdr.settings.schema import ProtocolSettings
from relay_sdr.theory.table import practical_model, table_for

MULTI_LEVEL, TWO_LEVEL = ProtocolSettings(quantizer="multi-level"), ProtocolSettings()


def delivered(protocol, los, snr_db):
    beta = table_for(protocol).look_up(los, snr_db).beta
    return practical_model(protocol).forecast(los, snr_db, beta).delivered


@pytest.mark.parametrize(("los", "snr_db", "ideal"), [(0.2, 20, 259), (0.0, 30, 545)])
def test_the_table_comes_near_the_ideal_scheme(los, snr_db, ideal):
    assert 0.8 * ideal < delivered(MULTI_LEVEL, los, snr_db) < ideal
    others = practical_model(MULTI_LEVEL).forecast(los, snr_db, np.linspace(0.01, 0.99, 99))
    assert delivered(MULTI_LEVEL, los, snr_db) > 0.999 * others.delivered.max()
    betas = [table_for(mode).look_up(los, snr_db).beta for mode in (MULTI_LEVEL, TWO_LEVEL)]
    assert betas[0] < betas[1]


@pytest.mark.parametrize("los", [0, 0.2, 0.5, 0.65, 0.8, 0.9])
def test_it_is_ahead_wherever_two_levels_give_a_key_in_two_thousand_rounds(los):
    for snr_db in (10, 11, 12, 13, 15, 20, 35):
        two_level = delivered(TWO_LEVEL, los, snr_db)
        assert delivered(MULTI_LEVEL, los, snr_db) > two_level or 2000 * two_level < 512
