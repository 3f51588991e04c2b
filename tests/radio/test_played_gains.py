"""`channel.gains`: the air plays a file."""

import io
import json

import numpy as np
import pytest

from relay_sdr.cli import main
from relay_sdr.errors import InputError, RunError
from relay_sdr.phy.duration import planned_rounds
from relay_sdr.phy.played_gains import read_gains
from relay_sdr.settings import load_settings
from tests.support.bench import Bench


def saved(folder, gains):
    np.save(path := folder / "gains.npy", gains)
    return str(path)


def drawn(rng, rows):
    return rng.normal(0, 0.5**0.5, (rows, 2, 2)) @ [1, 1j]


def as_bytes(array, save=np.save):
    save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("more", "frame_blocks", "skipped"),
    [
        ({}, 101, 0),
        ({"frame.block_seconds": 3e-3}, 101, 0),  # The air's steps are then not its frames.
        ({"sync.mode": "shared"}, 107, 4),
        ({"sync.mode": "free", "faults.ppm": 2, "faults.epoch_seconds": 9}, 103, 0),
        ({"sync.mode": "free", "frame.probe_samples": 480, "frame.block_seconds": 3e-3}, 102, 0),
    ],
    ids=["ideal", "long frames", "shared", "free", "a beacon as long as a probe"],
)
def test_both_ends_of_each_link_measure_its_column(tmp_path, rng, more, frame_blocks, skipped):
    gains = drawn(rng, 3 * frame_blocks)
    overrides = {"channel.gains": saved(tmp_path, gains), "channel.snr_db": 70} | more
    bench = Bench(overrides=overrides).run(3)
    expected = gains.reshape(3, frame_blocks, 2)[:, skipped : skipped + 100]
    seen = np.abs if more.get("sync.mode") == "free" else np.asarray
    for column, link in enumerate("ab"):
        for node in (link, "relay"):
            assert abs(seen(bench.gains(node, link)) - seen(expected[..., column])).max() < 0.02


@pytest.mark.parametrize(("rows", "rounds"), [(100, 1), (200, 1), (201, 2), (5000, 30)])
def test_a_run_lasts_as_long_as_the_gains_at_most(tmp_path, rows, rounds):
    overrides = {"channel.gains": saved(tmp_path, np.ones((rows, 2), complex)), "run.rounds": 30}
    assert planned_rounds(load_settings("reference", overrides)) == rounds


def test_no_probe_is_carried_past_the_last_row(tmp_path, rng):
    with pytest.raises(RunError, match="ran out"):
        Bench(overrides={"channel.gains": saved(tmp_path, drawn(rng, 301))}).run(3)


def test_a_run_ends_with_its_gains_is_marked_and_cannot_play_them_again(tmp_path, rng, capsys):
    saved(tmp_path, drawn(rng, 101 * 40 + 50))
    (config := tmp_path / "played.toml").write_text('channel.gains = "gains.npy"')
    assert main(["run", str(config), "--seed=1", f"--out={tmp_path / 'run'}", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["status"], summary["rounds"]) == ("complete", 40)
    assert summary["delivered_bits"] > 3000
    assert "the channel was played from a file" in summary["not_secret"]
    assert main(["run", f"--resume={tmp_path / 'run'}", "--rounds=2000"]) == 2
    assert "would play channel.gains again" in capsys.readouterr().err
    assert main(["init", str(tmp_path / "lab"), str(config)]) == 2
    assert "not for a lab" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["<c8", ">c8", ">c16", np.clongdouble])
@pytest.mark.parametrize("order", "CF")
def test_any_complex_array_is_read(tmp_path, form, order):
    gains = [[1, 2j], [3, 4j], [5, 6j]]
    assert read_gains(saved(tmp_path, np.array(gains, form, order=order))).tolist() == gains


GOOD = np.ones((200, 2), complex)
ROW_7 = np.arange(400).reshape(200, 2) == 15
BAD_FILES = {
    "holds float64, not complex": as_bytes(GOOD.real),
    "shape (200,)": as_bytes(GOOD[:, 0]),
    "shape (200, 3)": as_bytes(np.ones((200, 3), complex)),
    "Transpose it": as_bytes(GOOD.T),
    "has 99 rows": as_bytes(GOOD[:99]),
    "has 0 rows": as_bytes(GOOD[:0]),
    "(nan+0j) in row 7, link B, is not finite": as_bytes(np.where(ROW_7, np.nan, GOOD)),
    "(inf+0j) in row 7, link B, is not finite": as_bytes(np.where(ROW_7, np.inf, GOOD)),
    "Scale the gains": as_bytes(1e200 * GOOD),
    "not of numbers": as_bytes(GOOD.astype(object)),
    "cut short": as_bytes(GOOD)[:-1],
    "damaged": as_bytes(GOOD).replace(b"}", b"("),
    "not a .npy file": as_bytes(GOOD, np.savez),
    "No such file": None,
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_with_the_cause_before_a_folder_is_made(tmp_path, capsys, cause):
    if BAD_FILES[cause]:
        (tmp_path / "g.npy").write_bytes(BAD_FILES[cause])
    assert main(["run", f"--set=channel.gains={tmp_path}/g.npy", f"--out={tmp_path}/run"]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("channel.doppler_hz", 8),
        ("channel.correlation", 0.5),
        ("channel.link_correlation", 0.5),
        ("channel.delay_spread_seconds", 1e-7),
        ("channel.los_b", 0),
        ("channel.changes", [{"round": 2, "los": 0}]),
        ("channel.emulated", True),
        ("eve.correlation", 0.1),
        ("air.paced", True),
        ("protocol.resend", True),
    ],
)
def test_settings_that_contradict_the_file_are_refused(key, value):
    with pytest.raises(InputError, match=f"channel.gains does not go with {key}"):
        load_settings("reference", {"channel.gains": "g.npy", key: value}).check_together()
