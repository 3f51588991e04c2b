"""`run.seconds` in place of `run.rounds`."""

import json

import pytest

from relay_sdr.cli import main
from relay_sdr.errors import InputError
from relay_sdr.phy.duration import planned_rounds
from relay_sdr.settings import load_settings, to_toml, with_overrides


@pytest.mark.parametrize(
    ("scenario", "seconds", "rounds"),
    [
        ("reference", 0.001, 1),
        ("reference", 0.707, 7),  # Frames of 101 ms.
        ("reference", 0.708, 8),
        ("reference", 101, 1000),
        ("b210", 300, 935),  # Frames of 321 ms.
    ],
)
def test_whole_frames_cover_the_seconds(scenario, seconds, rounds):
    assert planned_rounds(load_settings(scenario, {"run.seconds": seconds})) == rounds


def test_the_later_of_the_two_settings_counts_and_survives_saving(tmp_path):
    path = tmp_path / "timed.toml"
    path.write_text(to_toml(load_settings("reference", {"run.seconds": 10})))
    assert planned_rounds(load_settings(path, {"run.seed": 1})) == 100
    assert planned_rounds(counted := load_settings(path, {"run.rounds": 7})) == 7
    assert counted.run.seconds is None
    assert with_overrides(counted, {"run.seconds": 1}).run.rounds is None
    assert planned_rounds(load_settings(path, {"run.seconds": None})) == 1000


def test_both_at_once_or_too_long_a_time_is_refused():
    with pytest.raises(InputError, match=r"run\.rounds and run\.seconds are both set"):
        load_settings("reference", {"run.rounds": 5, "run.seconds": 5})
    with pytest.raises(InputError, match="over 1,000,000,000 rounds"):
        planned_rounds(load_settings("reference", {"run.seconds": 1e8, "protocol.blocks": 16}))


def test_a_run_takes_seconds_and_resumes_to_a_new_total(tmp_path, capsys):
    pytest.importorskip("gnuradio")  # scripts/test-newest runs this folder without it.

    def rounds_after(*arguments):
        assert main(["run", *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)["rounds"]

    assert rounds_after("--seconds=1", "--seed=1", f"--out={tmp_path}") == 10
    assert main(["run", f"--resume={tmp_path}"]) == 2
    assert "has 1.01 s already. Give --seconds a larger total" in capsys.readouterr().err
    assert rounds_after("--seconds=2", f"--resume={tmp_path}") == 20


def test_a_sweep_varies_the_seconds(tmp_path, capsys):
    options = ["--seconds=1,2", "--engine=formula", "--seed=1", "--workers=1", "--json"]
    assert main(["sweep", *options, f"--out={tmp_path}"]) == 0
    assert [point["rounds"] for point in json.loads(capsys.readouterr().out)["points"]] == [10, 20]
