"""`relay-sdr paper`."""

import json

import numpy as np
import pytest

from relay_sdr.cli import main
from relay_sdr.errors import InputError, RunError
from relay_sdr.tools.paper import drawing, folder, measuring, plan
from tests.support.figures import points_and_curve, rows_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    assert main(["paper", "--quick", "--out", str(out)]) == 0
    return out


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr(drawing, "save", lambda *_: None)
    monkeypatch.setattr(folder, "run_all", lambda jobs: ([] for _ in jobs))


def test_every_figure_comes_as_png_pdf_csv_and_caption(paper):
    assert len(drawing.FIGURES) == 5
    for name in drawing.FIGURES:
        assert (paper / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (paper / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "95% confidence" in (paper / f"{name}.txt").read_text()
        assert rows_of(paper / f"{name}.csv", source=plan.THEORY)
    (entry,) = rows_of(paper / "table1.csv", los="0.3", snr_db="25")
    assert (entry["beta_opt"], entry["beta_lower_bound"][:5]) == ("0.628", "0.622")


@pytest.mark.parametrize(
    ("name", "quantity", "source", "curve", "tolerance"),
    [
        ("throughput", "throughput", plan.MONTE_CARLO, plan.THEORY, 0.05),
        ("key_rate", "key_rate", plan.MONTE_CARLO, plan.THEORY, 0.03),
        ("key_rate", "outage", plan.MONTE_CARLO, plan.THEORY, 0.1),
        ("buffer", "n_xor", plan.SYMBOLS, plan.THEORY, 0.015),
        ("practical_key_length", "n_xor", plan.SYMBOLS, plan.THEORY, 0.02),
        ("practical_key_length", "n_xor", plan.WAVEFORM, plan.THEORY, 0.1),
        ("practical_throughput", "throughput", plan.SYMBOLS, plan.CODE_THEORY, 0.05),
    ],
)
def test_measured_points_lie_on_the_curves(paper, name, quantity, source, curve, tolerance):
    value, _, _, expected = points_and_curve(paper, name, quantity, source, curve)
    assert 0 < np.median(abs(value / expected - 1)) < tolerance


def test_the_claims_come_out_as_computed_independently(paper):
    claims = json.loads((paper / "summary.json").read_text())["claims"]
    gains = [claim["throughput_gain"] for claim in claims]
    assert gains == pytest.approx([0.031, 0.058, 0.102], abs=0.001)
    assert all(0 < claim["key_length_gain"] < 0.035 for claim in claims)


def test_results_are_never_overwritten(paper, capsys):
    before = (paper / "summary.json").read_text()
    assert main(["paper", "--out", str(paper)]) == 2
    assert "already in use" in capsys.readouterr().err
    assert (paper / "summary.json").read_text() == before


@pytest.mark.usefixtures("without_figures")
def test_without_gnu_radio_the_waveform_points_are_skipped(tmp_path, monkeypatch, capsys):
    def missing():
        raise InputError("GNU Radio is missing.")

    monkeypatch.setattr(folder, "require_gnuradio", missing)
    assert main(["paper", "--quick", "--out", str(tmp_path)]) == 0
    assert "no points from the waveform path. GNU Radio is missing." in capsys.readouterr().out


@pytest.mark.usefixtures("without_figures")
def test_a_failed_waveform_run_loses_only_its_point(tmp_path, monkeypatch, capsys):
    def crash(*_):
        raise RunError("the relay crashed")

    monkeypatch.setattr(measuring, "waveform", crash)
    assert main(["paper", "--quick", "--json", "--out", str(tmp_path)]) == 1
    output, errors = capsys.readouterr()
    assert "the relay crashed" in errors
    assert "buffer.csv" in json.loads(output)["files"]
