import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.settings.schema import ProtocolSettings
from relay_sdr.theory.lookup import LIMIT_NOT_MET, OUTSIDE_RANGE
from relay_sdr.theory.table import practical_model, table_for
from relay_sdr.theory.table_file import read_table
from tests.support.links import BETA, rician, run_reciprocal

LISTED = "los,snr_db,beta\n0,10,0.2\n0,20,0.4\n0.5,10,0.6\n0.5,20,0.9\n"
BETAS = np.arange(1, 1000) / 1000
POINTS = [(0.02, 19.5), (0.33, 24.4), (0.62, 15.3), (0.91, 29.7)]


def table_from(folder, content):
    path = folder / "beta.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return table_for(ProtocolSettings(beta_table=str(path)))


@pytest.mark.parametrize(("los", "snr_db"), POINTS)
def test_between_its_entries_the_table_is_as_good_as_a_full_search(los, snr_db):
    model = practical_model(ProtocolSettings())
    everywhere = model.forecast(los, snr_db, BETAS)

    beta, warning = table_for(ProtocolSettings()).look_up(los, snr_db)
    assert model.forecast(los, snr_db, beta).delivered > 0.999 * everywhere.delivered.max()
    assert warning is None

    beta, warning = table_for(ProtocolSettings(objective="key-rate")).look_up(los, snr_db)
    assert 0.002 < model.forecast(los, snr_db, beta).outage < 0.01
    assert warning is None


def test_the_papers_analysis_gives_the_independently_computed_best_beta():
    for mismatch, beta in [(1e-2, 0.74), (1e-3, 0.80), (1e-4, 0.84)]:
        model = practical_model(ProtocolSettings(mismatch=mismatch), real_code=False)
        assert model.throughput_beta(0, 15).beta == pytest.approx(beta, abs=0.01)


@pytest.mark.parametrize(("scheme", "bits"), [("optimal", 113.93), ("min", 109.982)])
def test_key_length_at_the_reference_point(scheme, bits):
    forecast = practical_model(ProtocolSettings(scheme=scheme)).forecast(0.2, 20, 0.6)
    assert forecast.bits == pytest.approx(bits, rel=1e-4)


@pytest.mark.parametrize(("los", "snr_db"), [(0, 20), (0.6, 20), (0.9, 30)])
def test_key_length_from_magnitudes_is_the_nodes(rng, los, snr_db):
    noise = 3 / (BETA * 10 ** (snr_db / 10))
    link = run_reciprocal(rng, rician(rng, 120, los), {"sync.mode": "free"}, noise)
    forecast = practical_model(ProtocolSettings(), magnitudes=True).forecast(los, snr_db, BETA)
    assert forecast.bits == pytest.approx(link.lengths[30:].mean(), rel=0.06)


def test_a_limit_that_only_silence_would_meet_is_reported():
    protocol = ProtocolSettings(objective="key-rate")
    beta, warning = table_for(protocol).look_up(0, 10)
    assert warning == LIMIT_NOT_MET
    assert practical_model(protocol).forecast(0, 10, beta).bits == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("objective", ["throughput", "key-rate"])
@pytest.mark.parametrize("blocks", [16, 2000])
@pytest.mark.parametrize("magnitudes", [False, True])
def test_any_estimate_gives_a_usable_beta(objective, blocks, magnitudes):
    table = table_for(
        ProtocolSettings(objective=objective, blocks=blocks, max_outage=1e-6), magnitudes
    )
    for point in [(0, -300), (1, 20), (1, 300), (0, math.inf), (math.nan, math.nan)]:
        beta, warning = table.look_up(*point)
        assert 0 < beta < 1
        assert warning


def test_interpolation_and_edges(tmp_path):
    table = table_from(tmp_path, LISTED)
    assert table.look_up(0.5, 20) == (0.9, None)
    assert table.look_up(0.25, 12.5) == (pytest.approx(0.4625), None)
    assert table.look_up(0.9, 15) == (pytest.approx(0.75), OUTSIDE_RANGE)


@pytest.mark.parametrize(
    "content",
    [
        LISTED.replace("\n", "\r\n").encode("utf-16"),
        LISTED.encode("utf-8-sig"),
        LISTED.replace(",", ";").replace(".", ","),
        "Lab 2, bench 1\n\n" + LISTED.replace(",", " \t") + "\n\t\t\n",
        'β,note,SNR (dB),LOS\n90%,"a, b",20,.5\n0.6,,10,0.5\n"0,4",,2e1,0\n0.2,,10 dB,0',
        "los \\ snr,20 dB,10 dB,\n0.5,0.9,0.6,\n0,0.4,0.2,\n",
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, content):
    table = table_from(tmp_path, content)
    assert (table.los, table.snr_db) == ((0, 0.5), (10, 20))
    betas = [table.entry(los, snr_db).beta for los in table.los for snr_db in table.snr_db]
    assert betas == [0.2, 0.4, 0.6, 0.9]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("los,snr_db,beta\n", "empty"),
        (LISTED.replace("0,20,0.4\n", ""), "hole: no β for los 0 at 20 dB"),
        (LISTED.replace("0.4", ""), "line 3: the table has a hole"),
        ("los,10,20\n0,0.5\n", "hole: no β for los 0 at 20 dB"),
        ("los,10,20\n0,0.5,0.6\n#N/A,0.5,0.6\n", "line 3: los must be a number"),
        ("los,10,n/a\n0,0.5,0.6\n", "line 1: snr_db must be a number"),
        (LISTED.replace("0.9", "1"), "line 5: β must be above 0 and below 1, not 1"),
        (LISTED.replace("0.2", "0"), "line 2: β must be above 0"),
        (LISTED.replace("0.2", "nan"), "β must be a number"),
        (LISTED.replace("0.5", "5"), "los must be from 0 to 1"),
        (LISTED.replace(".", ","), "more fields than the header"),
        (LISTED + "0,10,0.3\n", "line 6: a second, different entry"),
        ("los,snr_db,beta,beta_opt\n0,10,0.5,0.6\n", "two columns"),
        ("los,snr_db,beta,version\n0,10,0.5,2\n", "only version 1"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"beta\.csv: .*{cause}"):
        table_from(tmp_path, content)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(LISTED)), st.integers(0, 4), st.text('0159.,;"\n\t-e%# x', max_size=5))
def test_a_damaged_table_is_refused_or_usable(tmp_path_factory, start, length, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(LISTED[:start] + insert + LISTED[start + length :])
    try:
        table = read_table(path)
    except InputError:
        return
    assert 0 < table.look_up(0.3, 14).beta < 1
