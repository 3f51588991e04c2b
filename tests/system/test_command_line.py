import os
import subprocess
import sys
from pathlib import Path

import pytest

from relay_sdr import __version__
from relay_sdr.cli import main


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "--set", "channel.snr=3"], "channel.snr_db"),
        (["run", "--los", "2"], "channel.los"),
        (["run", "--rounds", "0"], "run.rounds"),
        (["run", "--rounds", "many"], "run.rounds"),
        (["run", "--round", "5"], "--rounds"),
        (["run", "--out"], "--out"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "broken.toml"], "broken.toml"),
        (["run", "."], "Is a directory"),
        (["run", "--out", "broken.toml/run"], "broken.toml"),
        (["keys", "."], "RUN/a"),
        (["kees"], "kees"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(tmp_path, monkeypatch, capsys, arguments, named):
    monkeypatch.chdir(tmp_path)
    Path("broken.toml").write_text("[channel\n")
    assert main(arguments) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert named in errors
    assert not Path("runs").exists()


def test_the_command_limits_blas_to_one_thread_before_numpy_loads():
    program = (
        "import os; from relay_sdr.cli import main; main(['--version']); import numpy as np; "
        "np.ones((300, 300)) @ np.ones((300, 300)); print(len(os.listdir('/proc/self/task')))"
    )
    unlimited = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    printed = subprocess.check_output([sys.executable, "-c", program], env=unlimited, text=True)
    assert printed.split()[-1] == "1"


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"relay-sdr {__version__}\n"


def test_the_settings_page_is_current(capsys):
    assert main(["settings"]) == 0
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    assert capsys.readouterr().out in page, "paste the output of `relay-sdr settings`"
