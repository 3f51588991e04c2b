"""What a release stored opens in every later one. test_resume.py goes on with the stored runs."""

import csv
import json

import pytest

from relay_sdr import api
from relay_sdr.cli import main
from tests.support.stored import MAKERS, STORED, copy_of


def stored(kind):
    return pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob(f"{kind}-*")))


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_every_current_format_is_stored():
    assert [name for name in MAKERS if not (STORED / name).is_dir()] == []


@stored("recording")
def test_a_recording_replays_to_the_bits_of_its_run(name, capsys):
    replayed = printed(capsys, "replay", STORED / name)
    lengths = [int(row["n_ar"]) for row in rows_of(STORED / name / "rounds.csv")]
    assert replayed["mean_n_ar"] == pytest.approx(sum(lengths) / 3)
    assert min(lengths) > 16
    assert [node["identical"] for node in replayed["nodes"].values()] == [3, 3]


@stored("recording")
def test_a_report_shows_the_controls_that_were_moved(name, tmp_path, capsys):
    assert main(["report", str(STORED / name), "--out", str(tmp_path / "report.html")]) == 0
    assert "Partial" not in capsys.readouterr().err
    assert "The controls were moved" in (tmp_path / "report.html").read_text()


@stored("sweep")
def test_a_later_release_finishes_a_sweep_and_keeps_its_points(name, tmp_path, capsys):
    folder = copy_of(name, tmp_path / "sweep")
    before = rows_of(folder / "results.csv")[0] | {"version": "0.0.1"}
    for path in (folder / "sweep.json", folder / "points.jsonl"):
        path.write_text(path.read_text().replace('"0.1.0"', '"0.0.1"'))

    assert main(["sweep", "--resume", str(folder)]) == 0

    assert "relay-sdr 0.0.1 measured some points" in capsys.readouterr().err
    kept, new = rows_of(folder / "results.csv")
    assert kept.items() >= before.items()
    assert (new["status"], new["channel.los"]) == ("done", "0.6")
    assert new["version"] != "0.0.1"


@stored("table")
def test_a_table_steers_a_run(name):
    path = STORED / name / "table.csv"
    [cell] = [row for row in rows_of(path) if (float(row["los"]), float(row["snr_db"])) == (0, 20)]
    chosen = {"protocol.beta": "auto", "protocol.beta_table": str(path), "channel.los": 0}
    settings = api.load_settings("reference", chosen | {"run.rounds": 100, "run.seed": 1})
    assert api.simulate(settings, decode=False).beta[-1] == pytest.approx(
        float(cell["beta_opt"]), abs=0.005
    )
