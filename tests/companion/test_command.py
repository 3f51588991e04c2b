"""`relay-sdr grc`."""

import contextlib
import io
import os
import subprocess
import sys

import pytest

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


def test_a_home_that_cannot_be_written_is_one_line(tmp_path, monkeypatch, capsys):
    (tmp_path / "home").touch()  # Permissions do not stop root.
    monkeypatch.setenv("HOME", str(tmp_path / "home"))

    assert main(["grc", str(tmp_path / "new"), "--compile"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "Set HOME to a folder that you can write" in line
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("is_terminal", "answer", "installs"),
    [(True, "y", True), (True, "n", False), (False, "y", False)],
)
def test_missing_gtk_is_installed_only_if_somebody_agrees(
    tmp_path, monkeypatch, capsys, is_terminal, answer, installs
):
    log, opened, typed = tmp_path / "apt.log", [], io.StringIO(f"{answer}\n")
    for name, script in (("apt-get", f'echo "$@" >>{log}'), ("sudo", '"$@"')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    typed.isatty = lambda: is_terminal
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "stdin", typed)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))  # No conda.
    monkeypatch.setattr("relay_sdr.cli.grc._HAS_WINDOW", f"open({str(log)!r})")
    monkeypatch.setattr(os, "execve", lambda *call: opened.append(call) or sys.exit())

    with contextlib.suppress(SystemExit):
        assert main(["grc", str(tmp_path / "new")]) == 2

    command = "install --yes gir1.2-gtk-3.0 python3-gi-cairo"
    assert command in capsys.readouterr().err
    assert bool(opened) == installs
    assert log.read_text().splitlines()[-1] == command if installs else not log.exists()
