"""The command line, run as a user runs it."""

import csv
import json
import subprocess
import sys
import time

import psutil

COMMAND = [sys.executable, "-m", "relay_sdr"]


def relay_sdr(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen([*COMMAND, *map(str, arguments)], text=True, **pipes | options)


def run(folder, *arguments):
    """A run that must succeed. Gives its summary."""
    result = relay_sdr("run", "--json", "--out", folder, *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def rounds(folder):
    with (folder / "rounds.csv").open() as file:
        return list(csv.DictReader(file))


def keys(node_folder):
    result = relay_sdr("keys", node_folder)
    assert result.returncode == 0, result.stderr
    return dict(line.split() for line in result.stdout.splitlines())


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def wait_for_rounds(folder, count):
    wait_until(lambda: (folder / "rounds.csv").exists() and len(rounds(folder)) >= count)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
