"""Three `relay-sdr node` processes, through the real gr-uhd blocks on the test device."""

import json

import pytest

from tests.support.processes import keys, relay_sdr, rounds
from tests.support.soapy import FREE_RUNNING, REAL_TIME, device_log

pytestmark = pytest.mark.slow


def test_keys_match_through_time_jumps_a_late_burst_an_underflow_and_an_overflow(soapy, tmp_path):
    faults = {
        "a": {"late_burst": 120, "stream_jump": -400e-6},
        "b": {"overflow_burst": 700, "stream_jump": 1.0},  # No fraction shows this one.
        "relay": {"underflow_burst": 300},
    }
    with soapy.lab(tmp_path, {"run.rounds": 40}, faults) as lab:
        watchful_b = lab.node("b", "--set=radio.silence_seconds=0.1")
        nodes = [lab.node("a"), watchful_b, lab.node("relay")]
        results = soapy.together([[*words, "--record"] for words in nodes])

    assert [result.stderr for result in results if result.returncode] == []
    a, b, relay = (json.loads(result.stdout) for result in results)
    assert keys(tmp_path / "run" / "a") == keys(tmp_path / "run" / "b") != {}
    assert (relay["rounds"], a["pools_failed"]) == (40, 0)
    logs = [device_log(tmp_path / f"{role}.log") for role in ("a", "b", "relay")]
    assert [log.get("rx.jump") for log in logs] == ["-40", "100000", None]
    gps_ahead = 1_800_000_000 * REAL_TIME["radio.sample_rate"]
    assert [int(log["tx.samples_ahead_of_air"]) for log in logs] == [gps_ahead] * 3
    assert "a: receiver silences" not in a["faults"]
    # A busy machine may add faults of its own.
    assert a["faults"]["a: late bursts"] >= 1
    assert relay["faults"]["relay: transmit underflows"] >= 1
    assert b["faults"]["b: receiver overflows"] >= 1
    assert b["faults"]["b: receiver silences"] >= 1
    assert b["faults"]["b: samples lost"] >= 100_000
    # The relay heard B all along, and still keeps nothing of the second that B lost.
    assert sum(row["n_br"] == "0" for row in rounds(tmp_path / "run")) >= 2
    replayed = json.loads(relay_sdr("replay", tmp_path / "run", "--json").stdout)["nodes"]
    assert [node["different"] for node in replayed.values()] == [0, 0, 0]
    assert replayed["relay"]["identical"] >= 80


def test_three_nodes_sweep_beta_without_a_restart(soapy, tmp_path):
    with soapy.lab(tmp_path, {"run.rounds": 24}) as lab:
        grid = ["--beta=0.4,0.6,0.8", "--turns=2", "--out", tmp_path / "sweep"]
        relay = ["sweep", "--lab", *lab.arguments("relay"), *grid]
        results = soapy.together([lab.node("a"), lab.node("b"), relay])

    assert [result.stderr for result in results if result.returncode] == []
    summary = json.loads(results[2].stdout)
    assert (summary["status"], summary["radio"]) == ("complete", "SoapySDR device")
    assert [point["mean_beta"] for point in summary["points"]] == [0.4, 0.6, 0.8]
    assert all(point["secret_bits"] for point in summary["points"])
    assert keys(tmp_path / "run" / "a") == keys(tmp_path / "run" / "b") != {}


def test_a_node_with_no_reference_stops_before_it_transmits(soapy, tmp_path):
    cabled = {"radio.time_source": "external", "radio.lock_seconds": 0.1}
    with soapy.lab(tmp_path, cabled, {"b": {"fault": "no-reference"}}) as lab:
        (result,) = soapy.together([lab.node("b")])

    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines()[-1].startswith("relay-sdr: node B: radio.clock_source ")
    assert "tx.first_burst" not in device_log(tmp_path / "b.log")


def test_a_node_whose_time_jumps_for_good_stops_before_it_transmits(soapy, tmp_path):
    stuck = {"relay": {"stream_jump": 1e-3, "fault": "stuck-time"}}
    with soapy.lab(tmp_path, devices=stuck) as lab:
        (result,) = soapy.together([lab.node("relay")])

    assert (result.returncode, result.stdout) == (2, "")
    error = result.stderr.splitlines()[-1]
    assert error.startswith("relay-sdr: the relay: the time was right until the radio's streams")
    assert "+0.002 s off the PPS" in error  # One jump for each of the two streamers.
    assert "tx.first_burst" not in device_log(tmp_path / "relay.log")


def test_nodes_on_different_frequencies_stop_before_they_transmit(soapy, tmp_path):
    with soapy.lab(tmp_path, FREE_RUNNING) as lab:
        results = soapy.together([lab.node("relay"), lab.node("b", "--set=radio.frequency=915e6")])

    for role, result in zip(("relay", "b"), results, strict=True):
        assert result.returncode == 2
        assert "radio.frequency is '915000000.0' at node B" in result.stderr
        log = device_log(tmp_path / f"{role}.log")
        assert "tx.RF" in log
        assert "tx.first_burst" not in log
