"""Three `relay-sdr node` processes, through the real gr-uhd blocks on the test device."""

import json

from tests.support.processes import keys
from tests.support.soapy import device_log


def test_keys_match_through_a_late_burst_and_an_overflow(soapy, tmp_path):
    faults = {"a": {"late_burst": 120}, "b": {"overflow_burst": 700}}
    with soapy.lab(tmp_path, {"run.rounds": 40}, faults) as lab:
        results = lab.run_nodes("b", "relay", "a")

    assert [result.stderr for result in results.values() if result.returncode] == []
    summaries = {role: json.loads(result.stdout) for role, result in results.items()}
    held = keys(tmp_path / "run" / "a")
    assert held
    assert held == keys(tmp_path / "run" / "b")
    assert summaries["relay"]["rounds"] == 40
    assert summaries["a"]["faults"]["a: late bursts"] >= 1
    assert summaries["b"]["faults"]["b: receiver overflows"] >= 1
    assert summaries["b"]["faults"]["b: samples lost"] >= 5000
    assert "tx.late" in device_log(tmp_path / "a.log")
