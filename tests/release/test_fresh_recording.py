"""`replay` on what this installation records, whichever NumPy it has."""

import json

from tests.support import processes


def test_a_fresh_free_running_recording_replays(tmp_path):
    processes.run(tmp_path / "run", "free-running", "--rounds=12", "--seed=1", "--record")

    result = processes.relay_sdr("replay", tmp_path / "run", "--json")

    assert result.returncode == 0, result.stderr
    nodes = json.loads(result.stdout)["nodes"]
    assert {role: (node["identical"], node["different"]) for role, node in nodes.items()} == {
        "a": (12, 0),
        "b": (12, 0),
        "relay": (24, 0),
    }
