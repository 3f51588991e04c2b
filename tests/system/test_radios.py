"""Whole runs on imperfect radios, and their recordings."""

import csv
import json
import resource
import shutil
import stat
import subprocess
import sys

import numpy as np
import pytest
import sigmf

from tests.support.equations import check_rounds
from tests.support.processes import (
    has_ended,
    keys,
    relay_sdr,
    rounds,
    run,
    start,
    wait_for_rounds,
    wait_until,
)

pytestmark = pytest.mark.slow

FAULTS = ("late_share=5e-4", "underflow_share=1e-3", "overflows_per_second=1")
ROUGH = ["--seed=4", "--rounds=40", *(f"--set=faults.{fault}" for fault in FAULTS)]
ROLES = ("a", "b", "relay")


@pytest.fixture(scope="module", params=["shared-reference", "free-running"])
def recorded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / request.param
    yield folder, run(folder, request.param, *ROUGH, "--record")
    shutil.rmtree(folder)


@pytest.fixture
def folder(tmp_path):
    yield tmp_path / "run"
    shutil.rmtree(tmp_path)  # Recordings are large.


def replay(folder, *arguments):
    result = relay_sdr("replay", folder, "--json", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def assert_valid(folder, count):
    files = list(folder.glob("*/*.sigmf-meta"))
    assert len(files) == count
    validate = "from sigmf.validate import main; main()"  # What `sigmf_validate` runs.
    command = [sys.executable, "-W", "error:Found undeclared", "-c", validate, *files]
    assert subprocess.run(command, check=False).returncode == 0


def test_keys_match_and_every_fault_is_counted(recorded):
    folder, summary = recorded
    assert keys(folder / "a") == keys(folder / "b") != {}
    check_rounds(rounds(folder))
    assert summary["mismatch"] < 3e-3
    assert {"late bursts", "transmit underflows", "receiver overflows", "samples lost"} == {
        name.partition(": ")[2] for name in summary["faults"]
    }


def test_a_seed_gives_the_same_run_with_no_recording(recorded, folder):
    run(folder, recorded[0].name, *ROUGH)
    assert rounds(folder) == rounds(recorded[0])
    assert keys(folder / "a") == keys(recorded[0] / "a")
    assert not list(folder.glob("*/recording*"))


def test_a_replay_gives_the_original_pairwise_bits(recorded, tmp_path):
    folder, original = recorded
    summary = replay(folder, "--out", tmp_path / "bits.csv")
    for role, count in (("a", 40), ("b", 40), ("relay", 80)):
        node = summary["nodes"][role]
        assert (node["recorded"], node["identical"], node["different"]) == (count, count, 0)
    for figure in ("mean_n_ar", "mean_n_br", "mismatch", "outage_rate"):
        assert summary[figure] == pytest.approx(original[figure])
    with (tmp_path / "bits.csv").open() as file:
        at_a = [row for row in csv.DictReader(file) if row["node"] == "a"]
    assert [len(row["bits"]) for row in at_a] == [int(row["n_ar"]) for row in rounds(folder)]
    assert stat.S_IMODE((tmp_path / "bits.csv").stat().st_mode) == 0o600


def test_a_replay_can_try_a_narrower_guard_band(recorded):
    summary = replay(recorded[0], "--set=protocol.mismatch=0.03")
    assert summary["mean_n_ar"] > 1.2 * recorded[1]["mean_n_ar"]
    assert summary["mismatch"] == pytest.approx(0.03, rel=0.4)


def test_a_replay_can_try_a_quantizer_of_ones_own(recorded, tmp_path):
    (tmp_path / "signs.py").write_text("def decide(samples, guard):\n    return samples > 0\n")
    summary = replay(recorded[0], "--custom-quantizer", tmp_path / "signs.py")
    assert summary["mismatch"] > 0.05


def test_recordings_are_private_valid_sigmf_whose_labels_lie_on_the_bursts(recorded):
    folder, _ = recorded
    assert_valid(folder, 3)
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.glob("*/recording*")} == {0o600}
    recording = sigmf.fromfile(folder / "relay" / "recording-001", skip_checksum=True)
    samples, spectra = recording.read_samples(), {}
    for slot in recording.get_annotations():
        first, count = slot["core:sample_start"], slot["core:sample_count"]
        spectra.setdefault(slot["core:label"], [])
        if count == 64:
            spectra[slot["core:label"]].append(abs(np.fft.fft(samples[first : first + 64])) ** 2)
    assert {"broadcast relay", "beacon a", "beacon b", "beacon relay"} < spectra.keys()
    for role in ROLES:
        assert 3800 < len(spectra[f"probe {role}"]) <= 4000
        power = np.sum(spectra[f"probe {role}"], axis=0)
        assert power[15:18].sum() > 12 * np.median(power[24:40]), "no tone at a quarter of the rate"


def test_a_full_disk_ends_the_recording_but_not_the_run(folder):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_001, 12_000_001))

    arguments = ("--rounds=20", "--seed=1", "--record", "--json", "--out", folder)
    result = relay_sdr("run", *arguments, preexec_fn=limit_files)
    assert result.returncode == 0, result.stderr
    assert "node A stopped recording after 1.4 s: File too large" in result.stderr
    assert json.loads(result.stdout)["faults"] == {f"{r}: recordings cut short": 1 for r in ROLES}
    assert keys(folder / "a") == keys(folder / "b") != {}
    assert_valid(folder, 3)
    assert 0 < replay(folder)["nodes"]["a"]["identical"] < 20


def test_recordings_outlive_a_kill_and_a_resumed_run_adds_its_own(folder):
    launcher = start("run", "--seed=1", "--record", "--out", folder)
    wait_for_rounds(folder, 5)
    everything = [launcher, *launcher.children()]
    for process in everything:
        process.suspend()  # Between two writes, not in one.
    wait_until(lambda: all(process.status() == "stopped" for process in everything))
    for process in everything:
        process.kill()
    launcher.communicate()
    wait_until(lambda: all(map(has_ended, everything)))
    result = relay_sdr("run", "--resume", folder, "--rounds", len(rounds(folder)) + 15)
    assert result.returncode == 0, result.stderr
    assert_valid(folder, 6)
    assert replay(folder)["nodes"]["a"]["identical"] >= len(rounds(folder)) - 1


def test_keys_from_emulated_fading_are_marked_though_the_run_has_no_seed(folder):
    summary = run(folder, "shared-reference", "--rounds=25", "--set=channel.emulated=true")
    assert summary["not_secret"] == ["the fading was emulated from a seed"]
    listing = relay_sdr("keys", folder / "a")
    assert listing.stdout == relay_sdr("keys", folder / "b").stdout != ""
    assert "emulated" in listing.stderr


def test_paced_air_keeps_to_real_time_and_the_run_outlasts_a_silent_receiver(folder):
    settings = {
        "air.paced": "true",
        "radio.lead_seconds": 0.5,
        "radio.silence_seconds": 0.5,
        "protocol.rounds_ahead": 12,
        "faults.silent_radio": "b",
        "faults.silent_from_seconds": 1.5,
        "faults.silent_for_seconds": 1.5,
    }
    overrides = (f"--set={key}={value}" for key, value in settings.items())
    summary = run(folder, "--rounds=40", "--seed=1", *overrides)
    assert summary["faults"]["b: receiver silences"] >= 1
    assert summary["wall_seconds"] > int(rounds(folder)[-1]["frame"]) * 0.101 > 40 * 0.101
    assert keys(folder / "a") == keys(folder / "b") != {}
