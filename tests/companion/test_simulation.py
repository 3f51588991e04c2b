"""All three nodes in one flowgraph, as shipped and as a user might edit it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.support import processes
from tests.support.flowgraphs import execute, shared_keys, start, summary_in
from tests.support.processes import rounds, wait_for_rounds
from tests.support.soapy import running

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["nodes", "simulation"])
def test_the_window_shows_a_run_to_matching_keys_and_its_sliders_act(
    programs, display, tmp_path, name
):
    visitor, scenario = Path(__file__).with_name("visitor.py"), "run = {rounds = 50, seed = 1}"
    path = os.pathsep.join([str(programs), os.environ.get("PYTHONPATH", "")])

    status, stdout, stderr = execute(
        visitor, tmp_path, scenario, PYTHONPATH=path, VISITED=name, **display
    )

    assert status == 0, stderr
    assert "Traceback" not in stderr
    keys, rows = shared_keys(tmp_path / "run"), rounds(tmp_path / "run")
    seen = json.loads(stdout.splitlines()[-1])
    assert "demonstration" in keys[0].not_secret
    assert f"{len(keys)} at node A, {len(keys)} at node B" in seen["status"]
    assert "NOT SECRET" in seen["status"]
    assert not seen["scrolls"]
    assert seen["lengths"] == [[int(row[n]) for row in rows] for n in ("n_ar", "n_br", "n_xor")]
    assert 0.5 < np.corrcoef(seen["sample"][:2])[0, 1] < 0.999
    assert float(rows[0]["beta"]) == 0.6
    assert float(rows[-1]["beta"]) > 0.8
    assert float(rows[-1]["los_b"]) == pytest.approx(0.7, abs=0.1)
    assert (summary_in(tmp_path)["adjustments"], summary_in(tmp_path)["theory"]) == (2, {})


def test_a_seed_gives_the_keys_and_the_rounds_of_the_command_line(programs, tmp_path):
    status, _, stderr = execute(programs / "plain.py", tmp_path, "run = {rounds = 20, seed = 5}")
    expected = processes.run(tmp_path / "cli", tmp_path / "scenario.toml")

    assert status == 0, stderr
    assert shared_keys(tmp_path / "run") == shared_keys(tmp_path / "cli")
    assert rounds(tmp_path / "run") == rounds(tmp_path / "cli")
    assert summary_in(tmp_path)["compared_bits"] == expected["compared_bits"]


def test_stopping_finishes_the_pool_and_a_listener_to_reports_leaves_it_secret(programs, tmp_path):
    with running(start(programs / "plain.py", tmp_path, "run.rounds = 100000")) as process:
        wait_for_rounds(tmp_path / "run", 15)
        process.terminate()
        _, stderr = process.communicate()

    assert process.returncode == 0, stderr
    assert {key.not_secret for key in shared_keys(tmp_path / "run")} == {None}
    assert summary_in(tmp_path)["status"] == "interrupted"


def test_the_tutorials_quantizer_keeps_fewer_bits_and_marks_the_keys(programs, tmp_path):
    status, _, stderr = execute(programs / "own_quantizer.py", tmp_path)

    assert status == 0, stderr
    assert "custom quantizer" in shared_keys(tmp_path / "run")[0].not_secret
    assert summary_in(tmp_path)["mean_n_ar"] < 100  # Level crossing keeps 114.


def test_the_tutorials_block_costs_half_of_one_link_and_marks_the_keys(programs, tmp_path):
    status, _, stderr = execute(programs / "own_block.py", tmp_path, "run.rounds = 30")

    assert status == 0, stderr
    assert "demonstration" in shared_keys(tmp_path / "run")[0].not_secret
    summary = summary_in(tmp_path)
    assert summary["mean_n_ar"] / summary["mean_n_br"] == pytest.approx(0.5, abs=0.1)


def test_a_users_block_that_raises_ends_the_run_under_its_id(programs, tmp_path):
    status, _, stderr = execute(programs / "own_block_broken.py", tmp_path)

    failure = "block mine failed: ZeroDivisionError: division by zero"
    assert (status, stderr.splitlines()[-1]) == (1, f"relay-sdr: {failure}")
    assert summary_in(tmp_path)["error"] == failure


@pytest.mark.parametrize(
    ("program", "scenario", "complaint"),
    [
        ("own_block_unmarked", "", "block mine can read or change what the keys are made of"),
        ("sample_tap", "", "block probe can read or change what the keys are made of"),
        ("plain", "channel.los = 2", "channel.los"),
        ("plain", "run.record = true", "does not record"),
    ],
)
def test_a_refusal_is_one_line_and_no_round_is_run(
    programs, tmp_path, program, scenario, complaint
):
    status, _, stderr = execute(programs / f"{program}.py", tmp_path, scenario)

    (line,) = stderr.splitlines()
    assert status == 2
    assert complaint in line
    assert not (tmp_path / "run" / "rounds.csv").exists() or rounds(tmp_path / "run") == []
