"""`relay-sdr run`: four processes, real flowgraphs and real waveforms."""

import json
import stat
import subprocess
import sys

import pytest

from tests.support.equations import check_rounds
from tests.support.processes import keys, relay_sdr, rounds, run


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return folder, run(folder, "--rounds", 600, "--seed", 1)


def test_a_and_b_hold_the_same_keys(reference):
    folder, summary = reference
    at_a = keys(folder / "a")
    assert list(at_a.items()) == list(keys(folder / "b").items())
    assert len(set(at_a.values())) == summary["keys"] == summary["secret_bits"] / 256
    assert {len(key) for key in at_a.values()} == {64}
    assert keys(folder / "relay") == {}
    assert "NOT SECRET: the run was seeded" in relay_sdr("keys", folder / "a").stderr


def test_the_figures_are_the_papers(reference):
    _, summary = reference
    assert summary["mean_n_ar"] == pytest.approx(113.93, rel=0.02)
    assert summary["mean_n_br"] == pytest.approx(113.93, rel=0.02)
    assert 5e-4 < summary["mismatch"] < 1.5e-3
    assert 0 < summary["outage_rate"] < 0.058
    assert summary["secret_bits"] > 0.7 * summary["delivered_bits"]
    assert summary["faults"] == {}


def test_the_folder_holds_the_results_and_private_state(reference):
    folder, summary = reference
    names = {path.name for path in folder.iterdir()}
    assert names == {"config.toml", "rounds.csv", "summary.json", "a", "b", "relay"}
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert len(rounds(folder)) == 600
    check_rounds(rounds(folder))
    for path in [folder / "a", *(folder / "a").iterdir()]:
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0


def test_an_earlier_run_is_never_overwritten(reference):
    folder, _ = reference
    before = (folder / "rounds.csv").read_bytes()
    result = relay_sdr("run", "--out", folder)
    assert (result.returncode, (folder / "rounds.csv").read_bytes()) == (2, before)
    assert "already in use" in result.stderr


def test_one_seed_gives_one_result_under_load(tmp_path):
    run(tmp_path / "idle", "--rounds", 60, "--seed", 5)
    load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(3)]
    try:
        result = relay_sdr("run", tmp_path / "idle/config.toml", "--out", tmp_path / "loaded")
    finally:
        for process in load:
            process.kill()
            process.wait()
    assert result.returncode == 0
    assert rounds(tmp_path / "idle") == rounds(tmp_path / "loaded")
    assert keys(tmp_path / "idle/a") == keys(tmp_path / "loaded/a") != {}


def test_unseeded_runs_differ_and_are_not_marked(tmp_path):
    results = [relay_sdr("run", "--rounds", 20, cwd=tmp_path) for _ in range(2)]
    first, second = (keys(folder / "a") for folder in (tmp_path / "runs").iterdir())
    assert first
    assert set(first.values()).isdisjoint(second.values())
    assert "identical 256-bit keys" in results[0].stdout
    assert "NOT SECRET" not in results[0].stdout


@pytest.mark.parametrize("scheme", ["min", "optimal"])
def test_the_other_schemes(tmp_path, scheme):
    summary = run(tmp_path, "--rounds", 30, "--seed", 2, "--scheme", scheme)
    check_rounds(rounds(tmp_path), scheme)
    assert summary["keys"] > 0
    assert summary["is_bound"] == (scheme == "optimal")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [(("--los", 1), "fade"), (("--snr", -15), "SNR on link"), (("--beta", 0.9999), "broadcasts")],
)
def test_a_hopeless_channel_gives_no_keys_and_says_why(tmp_path, arguments, reason):
    summary = run(tmp_path, "--rounds", 30, "--seed", 3, *arguments)
    assert summary["secret_bits"] == 0
    assert reason in summary["no_key_reason"]
