"""`--custom-quantizer FILE`."""

import json

import pytest

from relay_sdr.cli import main
from relay_sdr.protocol.stage import shared_settings
from relay_sdr.settings import load_settings
from tests.support.processes import relay_sdr, run

# Its bits pass every statistical test, but the public list of kept samples gives each one away.
LEAKY = """
import numpy as np

def decide(samples, guard):
    public = np.random.default_rng(0).integers(2, size=len(samples))
    kept = np.where(public, samples, -samples) > guard
    return np.where(kept, public, 2)
"""


def test_keys_from_a_custom_quantizer_never_pass_as_secret(tmp_path):
    (tmp_path / "mine.py").write_text(LEAKY)

    summary = run(tmp_path / "run", "--rounds=40", "--custom-quantizer", tmp_path / "mine.py")

    reason = "the ledger cannot vouch for a custom quantizer"
    assert summary["not_secret"] == [reason]
    stored = json.loads(relay_sdr("keys", tmp_path / "run" / "b", "--json").stdout)["keys"]
    assert {key["not_secret"] for key in stored} == {reason}


def test_one_node_cannot_use_a_custom_quantizer_without_the_others_knowing():
    custom = load_settings("reference", {"protocol.custom_quantizer": True})

    assert shared_settings(custom) != shared_settings(load_settings("reference"))


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (None, "no file"),
        ("def decide(:", "does not load: SyntaxError"),
        ("import sys; sys.exit()", "does not load: SystemExit"),
        ("decide = 1", "has no function decide(samples, guard)"),
    ],
)
def test_a_bad_file_is_refused_before_a_folder_is_made(tmp_path, capsys, source, complaint):
    file, out = tmp_path / "mine.py", tmp_path / "run"
    if source:
        file.write_text(source)

    assert main(["run", f"--custom-quantizer={file}", f"--out={out}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert str(file) in line
    assert not out.exists()


@pytest.mark.parametrize("value", ["true", '"mine.py"'])
def test_a_settings_file_runs_no_code(tmp_path, capsys, monkeypatch, value):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("open('ran', 'w')")
    (tmp_path / "scenario.toml").write_text(f"protocol.custom_quantizer = {value}")

    assert main(["run", "scenario.toml"]) == 2
    assert "protocol.custom_quantizer" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.py", "scenario.toml"]
