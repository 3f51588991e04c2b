"""However a run ends, it keeps its results and leaves no process behind."""

import json
import os
import signal

import pytest

from relay_sdr.cli import options
from tests.support.processes import has_ended, keys, relay_sdr, start, wait_for_rounds, wait_until


@pytest.fixture
def running(tmp_path):
    launcher = start("run", "--rounds", 10**6, "--seed", 1, "--out", tmp_path)
    wait_for_rounds(tmp_path, 20)
    workers = {child.cmdline()[-2]: child for child in launcher.children()}
    assert workers.keys() == {"air", "a", "b", "relay"}
    yield launcher, workers
    launcher.kill() if launcher.poll() is None else None
    launcher.communicate()
    wait_until(lambda: all(map(has_ended, workers.values())))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_results(tmp_path, running, number):
    launcher, _ = running
    launcher.send_signal(number)
    output, errors = launcher.communicate()
    assert (launcher.returncode, errors) == (0, "")
    assert "Stopped early" in output
    assert summary_in(tmp_path)["status"] == "interrupted"
    assert keys(tmp_path / "a") == keys(tmp_path / "b") != {}


def test_a_second_ctrl_c_does_not_wait_for_a_frozen_node(tmp_path, running):
    launcher, workers = running
    workers["b"].suspend()
    wait_until(lambda: launcher.send_signal(signal.SIGINT) or launcher.poll() is not None)
    assert "Traceback" not in launcher.communicate()[1]
    assert summary_in(tmp_path)["rounds"] >= 20


@pytest.mark.parametrize(("part", "name"), [("b", "node B"), ("air", "the simulated air")])
def test_a_dead_process_is_named(tmp_path, running, part, name):
    launcher, workers = running
    workers[part].kill()
    assert launcher.communicate()[1] == f"relay-sdr: {name} was killed by SIGKILL\n"
    assert launcher.returncode == 1
    assert summary_in(tmp_path)["status"] == "failed"


def test_workers_end_when_the_launcher_is_killed(running):
    launcher, workers = running
    launcher.kill()
    assert wait_until(lambda: all(map(has_ended, workers.values())))


def with_startup_code(tmp_path, code):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(code)
    paths = filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_a_dead_block_is_named(tmp_path):
    code = "import relay_sdr.phy.modem as m\nm.BroadcastModem.demodulate = lambda *_: 1 / 0\n"
    result = relay_sdr("run", "--out", tmp_path / "run", env=with_startup_code(tmp_path, code))
    assert result.returncode == 1
    assert "node B: block BroadcastDecoder failed: ZeroDivisionError" in result.stderr


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        ("ModuleNotFoundError(name='gnuradio')", "apt install gnuradio"),
        ("ImportError('numpy.core.multiarray failed to import')", "pip uninstall numpy"),
    ],
)
def test_a_broken_gnu_radio_gets_its_remedy(tmp_path, error, advice):
    environment = with_startup_code(tmp_path, "")
    (tmp_path / "site/gnuradio.py").write_text(f"raise {error}")
    result = relay_sdr("run", cwd=tmp_path, env=environment)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert advice in result.stderr
    assert not (tmp_path / "runs").exists()


def test_a_third_ctrl_c_lets_the_results_be_written(monkeypatch):
    monkeypatch.setattr(options, "_ECHO_SECONDS", -1)
    with options.stop_on_signal() as stop:
        signal.raise_signal(signal.SIGINT)
        assert stop.is_set()
        interruptions = 0
        for _ in range(3):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                interruptions += 1
    assert interruptions == 1
