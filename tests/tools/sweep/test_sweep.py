import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from relay_sdr.cli import main
from relay_sdr.experiment.engine import simulate
from relay_sdr.settings import load_settings
from tests.support.processes import has_ended, start, wait_until

GRID = ["--los", "0,0.6", "--beta", "0.5:0.7:0.2,auto", "--rounds", "60", "--seed", "5"]


@pytest.fixture
def sweep(capsys, monkeypatch):
    """Gives the exit status, the summary and stderr. Plots are slow, and tested once."""
    monkeypatch.setattr("relay_sdr.tools.sweep.plots.plot_sweep", lambda summary: [])

    def call(*arguments):
        status = main(["sweep", "--json", *map(str, arguments)])
        output, errors = capsys.readouterr()
        return status, json.loads(output) if output else None, errors

    return call


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert main(["sweep", *GRID, "--workers", "1", "--out", str(folder)]) == 0
    return folder


def table(folder):
    return (folder / "results.csv").read_text()


def journal(folder):
    path = folder / "points.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def test_it_writes_a_row_for_each_point_and_plots(finished):
    rows = list(csv.DictReader(table(finished).splitlines()))
    assert [(row["channel.los"], row["protocol.beta"]) for row in rows] == [
        (los, beta) for los in ("0.0", "0.6") for beta in ("0.5", "0.7", "auto")
    ]
    point = {"channel.los": 0.6, "protocol.beta": 0.7, "run.rounds": 60, "run.seed": 5}
    alone = simulate(load_settings("reference", point)).figures()
    for name in ("mean_n_xor", "mean_n_xor_low", "outage_rate_high", "mismatch"):
        assert float(rows[4][name]) == alone[name]
    assert (finished / "outage_rate.png").read_bytes().startswith(b"\x89PNG")


def test_the_number_of_workers_changes_nothing(sweep, finished, tmp_path):
    assert sweep(*GRID, "--workers", 3, "--out", tmp_path)[0] == 0
    assert table(tmp_path) == table(finished)


def test_resuming_measures_only_what_is_missing_or_damaged(sweep, finished, tmp_path):
    kept = journal(finished)
    (tmp_path / "sweep.json").write_bytes((finished / "sweep.json").read_bytes())
    (tmp_path / "points.jsonl").write_text("\n".join([*kept[:3], kept[3][:40]]))
    status, _, errors = sweep("reference", *GRID, "--resume", tmp_path, "--workers", 1)
    assert (status, "unreadable lines" in errors) == (0, True)
    assert table(tmp_path) == table(finished)
    assert journal(tmp_path) == [*kept[:3], kept[3][:40], *kept[3:]]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["--snr", "21"], "channel.snr_db was 20.0"),
        (["--los", "0,0.7"], "channel.los was [0.0, 0.6]"),
        (["--scheme", "min,buffer"], "varied settings"),
        (["--engine", "formula"], "engine"),
        (["--seed", "6"], "run.seed"),
    ],
)
def test_it_refuses_to_resume_with_other_settings(sweep, finished, change, named):
    status, summary, errors = sweep("--resume", finished, *change)
    assert (status, summary) == (2, None)
    assert named in errors


def test_it_refuses_to_resume_with_an_edited_beta_table(sweep, tmp_path):
    betas, folder = tmp_path / "betas.csv", tmp_path / "out"
    betas.write_text("los,snr_db,beta\n0,20,0.5\n")
    grid = ["--beta", "auto,", "--rounds", 5, "--set", f"protocol.beta_table={betas}"]
    assert sweep(*grid, "--out", folder)[0] == 0
    betas.write_text("los,snr_db,beta\n0,20,0.7\n")
    status, _, errors = sweep("--resume", folder)
    assert status == 2
    assert "betas.csv" in errors


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ([], "grid is empty"),
        (["--vary", "channel.los="], "grid is empty"),
        (["--vary", "channel.los"], "KEY=VALUES"),
        (["--vary", "channel.snr=1,2"], "channel.snr_db"),
        (["--beta", "0.5,1"], "protocol.beta"),
        (["--snr", "30:10:5"], "empty"),
        (["--snr", "10:30:0"], "START:STOP:STEP"),
        (["--snr", "0:30:1e-9"], "10,000"),
        (["--snr", "0:30:0.1", "--los", "0:1:0.01"], "30,401"),
        (["--los", "0,1", "--vary", "channel.los=0.5"], "twice"),
        (["--los", "0,1", "--set", "channel.los=0.5"], "both"),
        (["--set", "channel.los=0,0.5"], "--vary"),
        (["--los", "0,1", "--engine", "fast"], "waveform"),
        (["--los", "0,1", "--workers", "0"], "--workers"),
        (["--los", "0,1", "--scheduler", ""], "tcp://HOST:PORT"),
        (["--los", "0,1", "--scheduler", "tcp://127.0.0.1:x"], "tcp://HOST:PORT"),
        (["--los", "0,1", "--set", "protocol.beta_table=absent.csv"], "absent.csv"),
        (["--los", "0,1", "--beta", "auto", "-s", "protocol.beta_table=holes.csv"], "hole"),
        (["--vary", "channel.doppler_hz=0,3"], "waveform engine"),
        (["--los", "0,1", "--out", "."], "in use"),
        (["--resume", "."], "sweep.json"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(sweep, tmp_path, monkeypatch, arguments, named):
    monkeypatch.chdir(tmp_path)
    Path("holes.csv").write_text("los,snr_db,beta\n0,10,0.5\n0,20,0.5\n0.5,10,0.5\n")
    status, summary, errors = sweep(*arguments)
    assert (status, summary, errors.count("\n")) == (2, None, 1)
    assert named in errors
    assert list(Path().iterdir()) == [Path("holes.csv")]


def test_waveforms_agree_with_symbols_and_a_failing_point_loses_nothing(
    sweep, tmp_path, monkeypatch
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    grid = ["--vary", "frame.block_seconds=1e-5,5e-4", "--rounds", 200, "--seed", 1]
    status, summary, errors = sweep(*grid, "--engine", "waveform", "--out", tmp_path / "out")
    failed, waves = summary["points"]
    assert (status, failed["status"], waves["status"]) == (1, "failed", "done")
    assert "cannot hold three probes" in failed["note"]
    assert "point 1 (frame.block_seconds=1e-05) failed" in errors
    assert waves["secret_bits"] > 0
    assert not list(scratch.iterdir())
    symbols = simulate(load_settings("reference", {"run.seed": 1, "run.rounds": 1000})).figures()
    for name in ("mean_n_ar", "mean_n_br", "mean_n_xor", "outage_rate"):
        # Whole widths, since four 95% intervals would miss by chance too often.
        widths = [row[f"{name}_high"] - row[f"{name}_low"] for row in (waves, symbols)]
        assert waves[name] == pytest.approx(symbols[name], abs=sum(widths))


def test_settings_that_clash_at_one_point_fail_only_that_point(sweep, tmp_path):
    grid = ["-v", "channel.correlation=0,0.5", "-v", "channel.doppler_hz=0,9", "--seed", 1]
    too_short = ["--set", "frame.block_seconds=1e-5"]  # The others end at once, too.
    _, summary, _ = sweep(*grid, *too_short, "--engine", "waveform", "--out", tmp_path)
    assert ["both set" in row["note"] for row in summary["points"]] == [False, False, False, True]


@contextlib.contextmanager
def running(*arguments, **options):
    process = start("sweep", "--json", "--workers", 1, *arguments, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.communicate()


def test_a_killed_worker_loses_one_point_and_ctrl_c_keeps_the_rest(sweep, tmp_path):
    with running("--rounds", "5,9000000,6,8000000", "--out", tmp_path) as process:
        wait_until(lambda: journal(tmp_path))
        assert "another sweep is running" in sweep("--resume", tmp_path)[2]
        process.children()[0].kill()
        wait_until(lambda: len(journal(tmp_path)) == 3)
        workers = process.children()
        process.send_signal(signal.SIGINT)
        summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["status"]) == (130, "interrupted")
    rows = list(csv.DictReader(table(tmp_path).splitlines()))
    assert [row["status"] for row in rows] == ["done", "failed", "done", "pending"]
    assert "SIGKILL" in rows[1]["note"]
    assert all(map(has_ended, workers))


def test_a_killed_sweep_leaves_no_process_and_no_keys(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    grid = ["--engine", "waveform", "--rounds", "100000,", "--out", tmp_path / "out"]
    with running(*grid, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        wait_until(lambda: list(scratch.glob("*/relay")))
        family = process.children(recursive=True)
        process.kill()
        wait_until(lambda: all(map(has_ended, family)))
    assert len(family) == 5
    assert not list(scratch.iterdir())


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and a client, with two workers. All listen on loopback alone."""
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    contact, processes = tmp_path / "scheduler.json", []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        processes.append(psutil.Popen(command, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_gives_the_same_table(sweep, cluster, finished, tmp_path):
    address, client = cluster
    assert sweep(*GRID, "--scheduler", address, "--out", tmp_path / "out")[0] == 0
    assert table(tmp_path / "out") == table(finished)
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) == 6
    assert min(executed.values()) > 0


def test_a_scheduler_that_does_not_answer_is_named(sweep, tmp_path):
    dask = pytest.importorskip("dask", reason="the cluster extra is not installed")
    pytest.importorskip("distributed")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, errors = sweep(*GRID, "--scheduler", address, "--out", tmp_path / "out")
        assert "needs credentials" in sweep(*GRID, "--scheduler", address.replace("tcp", "tls"))[2]
    assert status == 1
    assert f"no Dask scheduler answers at {address}" in errors
    assert not (tmp_path / "out").exists()
