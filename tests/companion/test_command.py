"""`relay-sdr grc`."""

import os
import subprocess

from relay_sdr.cli import main
from tests.support.flowgraphs import BLOCKS, SHIPPED
from tests.support.processes import relay_sdr, start
from tests.support.soapy import running


def test_companion_opens_copies_of_the_flowgraphs_with_the_blocks_found(display, tmp_path):
    environment = os.environ | display | {"PYTHONUNBUFFERED": "1"}
    said, loaded = [], 0
    with running(start("grc", cwd=tmp_path, env=environment, stderr=subprocess.STDOUT)) as window:
        for line in window.stdout:
            said.append(line.strip())
            if (loaded := loaded + (">>> Done" in line)) == len(SHIPPED):
                break

    assert loaded == len(SHIPPED), said
    assert str(BLOCKS) in said
    assert not [line for line in said if line.startswith((">>> Error", ">>> Warning"))]
    assert sorted(path.stem for path in (tmp_path / "flowgraphs").iterdir()) == SHIPPED


def test_a_users_flowgraph_is_never_overwritten_and_a_broken_one_fails(home, tmp_path):
    (tmp_path / "simulation.grc").write_text("mine")

    result = relay_sdr("grc", tmp_path, "--compile", env=os.environ | home)

    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("relay-sdr: a flowgraph does not compile")
    assert [path.read_text() for path in tmp_path.glob("*.grc")] == ["mine"]


def test_no_display_is_one_line_and_makes_no_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("GDK_BACKEND", "x11")

    assert main(["grc", str(tmp_path / "new")]) == 2
    assert capsys.readouterr().err.startswith("relay-sdr: there is no display.")
    assert not (tmp_path / "new").exists()


def test_a_missing_flowgraph_is_named(tmp_path, capsys):
    assert main(["grc", str(tmp_path / "lost.grc"), "--compile"]) == 2
    assert "lost.grc: No such file or directory" in capsys.readouterr().err
