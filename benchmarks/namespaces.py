"""Three hosts on one bridge, 20 ms each way from the relay, with the air paced in real time.

The hosts are network namespaces, and the bridge is in a fourth, so the machine's own network is
not touched. It needs iproute2, and root or unprivileged user namespaces.
"""

import fcntl
import json
import os
import queue
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from benchmarks.harness import COMMAND, Figure
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.settings import load_settings
from tests.support import processes

_DELAY_SECONDS = 0.02
_SCENARIO = "shared-reference"
_ADDRESSES = {"relay": "192.0.2.1", "a": "192.0.2.2", "b": "192.0.2.3"}

_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002  # from linux/if_tun.h
_TIME_A_REFUSAL = """
import socket, sys, timeit
knock = lambda: socket.socket().connect_ex((sys.argv[1], 9))
print(min(timeit.repeat(knock, number=1, repeat=5)))
"""


def measure(rounds: int = 600) -> Iterator[Figure]:
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    with tempfile.TemporaryDirectory() as name:
        command = ["unshare", *as_root, "--net", sys.executable, "-m", __name__, name, str(rounds)]
        if (result := subprocess.run(command, stdout=subprocess.PIPE, check=False)).returncode:
            raise SystemExit("the run in network namespaces failed")
        timing, run = json.loads(result.stdout), Path(name, "run")
        rows, keys = processes.rounds(run), [processes.keys(run / end) for end in "ab"]
    frames = int(rows[-1]["frame"]) - int(rows[0]["frame"]) + 1
    # A frame counts only if both links got bits from it.
    used = sum(int(row["n_ar"]) > 0 and int(row["n_br"]) > 0 for row in rows)
    # A starved air lets time slip, which must not pass for a busy one.
    air_seconds = (frames - 1) * FrameLayout.of(load_settings(_SCENARIO)).frame_seconds
    pace = air_seconds / timing["rounds_seconds"]
    yield Figure("round trip from A to the relay, ms", 1000 * timing["round_trip"], least=40)
    yield Figure("rounds", len(rows), least=rounds)
    yield Figure("keys at A", len(keys[0]), least=1)
    yield Figure("keys that differ at B", len(keys[0].items() ^ keys[1].items()), most=0)
    yield Figure("air seconds per wall second", pace)
    yield Figure("share of the time that the air is busy", used / frames * min(pace, 1), least=0.9)


def _run_lab(folder: Path, rounds: int) -> dict[str, float]:
    """From inside the bridge's namespace."""
    overrides = {
        "run.rounds": rounds,
        "air.paced": "true",
        "air.address": f"ipc://{folder}/air",  # The air is no part of the network.
    }
    init = ["init", folder / "lab", _SCENARIO, "--relay", _ADDRESSES["relay"]]
    _call(*COMMAND, *init, *(f"--set={key}={value}" for key, value in overrides.items()))
    configs = {role: folder / "lab" / role / "config.toml" for role in _ADDRESSES}
    with ExitStack() as stack:

        def start(*command: object) -> subprocess.Popen[bytes]:
            process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        _call("ip", "link", "add", "bridge0", "up", "type", "bridge")
        on = {role: _add_host(role, start("unshare", "--net", "sleep", "inf")) for role in configs}
        round_trip = _call(*on["a"], sys.executable, "-c", _TIME_A_REFUSAL, _ADDRESSES["relay"])
        start(*COMMAND, "air", configs["relay"])
        nodes = [
            start(*on[role], *COMMAND, "node", role, config, "--out", folder / "run")
            for role, config in configs.items()
        ]
        seconds = _time_rounds(folder / "run" / "rounds.csv", nodes)
    return {"round_trip": float(round_trip), "rounds_seconds": seconds}


def _time_rounds(table: Path, nodes: list[subprocess.Popen[bytes]]) -> float:
    """Seconds from the table's first round to its last."""
    first_seen: dict[int, float] = {}
    while None in (statuses := [node.poll() for node in nodes]) and not any(statuses):
        if table.exists() and (lines := table.read_bytes().count(b"\n")) > 1:
            first_seen.setdefault(lines, time.monotonic())
        time.sleep(0.02)
    if any(statuses):
        raise SystemExit("a node failed")
    return max(first_seen.values()) - min(first_seen.values())


def _add_host(role: str, holder: subprocess.Popen[bytes]) -> list[str]:
    """Plugs `holder`'s namespace into the bridge. Gives the words that run a command in it."""
    namespace = Path(f"/proc/{holder.pid}/ns/net")
    processes.wait_until(lambda: not namespace.samefile("/proc/self/ns/net"))
    port, inside = f"to-{role}", ["nsenter", f"--net={namespace}"]
    if role == "relay":
        _add_slow_cable(port, "eth0")
    else:
        _call("ip", "link", "add", port, "type", "veth", "peer", "name", "eth0")
    _call("ip", "link", "set", port, "master", "bridge0", "up")
    _call("ip", "link", "set", "eth0", "netns", holder.pid)
    _call(*inside, "ip", "address", "add", f"{_ADDRESSES[role]}/24", "dev", "eth0")
    _call(*inside, "ip", "link", "set", "eth0", "up")
    return inside


def _add_slow_cable(*names: str) -> None:
    """Two TAP devices that hold each Ethernet frame back. Not every kernel has netem."""
    one, other = ends = [os.open("/dev/net/tun", os.O_RDWR) for _ in names]
    for end, name in zip(ends, names, strict=True):
        fcntl.ioctl(end, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
    for entrance, way_out in ((one, other), (other, one)):
        travelling: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        threading.Thread(target=_take_in, args=(entrance, travelling), daemon=True).start()
        threading.Thread(target=_let_out, args=(way_out, travelling), daemon=True).start()


def _take_in(tap: int, travelling: queue.SimpleQueue[tuple[float, bytes]]) -> None:
    while frame := os.read(tap, 1 << 16):
        travelling.put((time.monotonic() + _DELAY_SECONDS, frame))


def _let_out(tap: int, travelling: queue.SimpleQueue[tuple[float, bytes]]) -> None:
    while True:
        due, frame = travelling.get()
        time.sleep(max(due - time.monotonic(), 0))
        with suppress(OSError):  # The far end is not up yet.
            os.write(tap, frame)


def _call(*command: object) -> bytes:
    return subprocess.run([*map(str, command)], stdout=subprocess.PIPE, check=True).stdout


if __name__ == "__main__":
    print(json.dumps(_run_lab(Path(sys.argv[1]), int(sys.argv[2]))))
