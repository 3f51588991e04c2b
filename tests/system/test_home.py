"""A home folder that cannot be written. Permissions do not stop root, so it is a file or absent."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import relay_sdr, rounds

WIRED_BY_HAND = Path(__file__).parents[1] / "release" / "wired_by_hand.py"


@pytest.fixture
def homeless(tmp_path_factory):
    """An environment whose HOME is a file, with a temporary folder of its own."""
    home = tmp_path_factory.mktemp("user") / "home"
    home.touch()
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "GR_"))}
    return kept | {"HOME": str(home), "TMPDIR": str(tmp_path_factory.mktemp("t"))}


def test_a_run_needs_no_home_and_leaves_nothing_behind(homeless, tmp_path):
    result = relay_sdr("run", "--rounds=3", "--seed=1", "--out", tmp_path / "run", env=homeless)
    assert result.returncode == 0, result.stderr
    assert len(rounds(tmp_path / "run")) == 3
    assert list(Path(homeless["TMPDIR"]).iterdir()) == []


def test_a_flowgraph_with_a_run_block_needs_no_home(homeless, tmp_path):
    command = [sys.executable, WIRED_BY_HAND, tmp_path / "run"]
    absent = homeless | {"HOME": f"{homeless['HOME']}/absent"}
    result = subprocess.run(command, env=absent, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert len(rounds(tmp_path / "run")) == 20


def test_the_doctor_names_the_folder(homeless):
    result = relay_sdr("doctor", "--json", env=homeless)
    (warning,) = [it for it in json.loads(result.stdout)["findings"] if it["status"] != "ok"]
    assert result.returncode == 0
    assert (warning["status"], warning["subject"]) == ("warning", "home folder")
    assert homeless["HOME"] in warning["text"]


def test_with_no_temporary_folder_either_the_cause_and_the_cure_are_named(homeless):
    program = (
        "import os, sys, tempfile; from relay_sdr.cli import main; "
        "tempfile.tempdir = os.environ['HOME']; sys.exit(main(['doctor', '--json']))"
    )
    command = [sys.executable, "-c", program]
    result = subprocess.run(command, env=homeless, capture_output=True, text=True, check=False)
    (problem,) = [it for it in json.loads(result.stdout)["findings"] if it["status"] != "ok"]
    assert (result.returncode, problem["status"]) == (1, "problem")
    assert "cannot make its preferences folder" in problem["text"]
    assert "Set HOME" in problem["text"]
