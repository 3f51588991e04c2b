"""The first run of docs/lab.md, with the shipped B210 configs, in a room where people walk."""

import json

import pytest

from relay_sdr.roles import ROLES
from tests.support.processes import keys

pytestmark = pytest.mark.slow

ROOM = {"channel.doppler_hz": 8, "channel.snr_db": 25, "faults.random_phase": True}
# A busy air drifts from the host's clock, but not from its GPS. It also needs a longer lead.
TEST_DEVICE = {
    "radio.clock_source": "gpsdo",
    "radio.time_source": "gpsdo",
    "protocol.rounds_ahead": 8,
}
# The air cannot keep up with 20 MS/s. At a twentieth of the rate, echoes last 20 times as long.
SLOWED_WIDEBAND = {
    "radio.sample_rate": 1e6,
    "frame.padding_seconds": 200e-6,
    "sync.search_samples": 128,
    "channel.delay_spread_seconds": 1e-6,
}


def first_run(soapy, folder, config, overrides):
    """The reports of the relay's doctor and of the relay, once A and B hold the same keys."""
    with soapy.lab(folder, ROOM | TEST_DEVICE | overrides, config=config) as lab:
        checks = soapy.together([["doctor", *lab.arguments(role), "--link"] for role in ROLES])
        assert [json.loads(check.stdout)["problems"] for check in checks] == [0, 0, 0]
        results = soapy.together([lab.node(role, "--seconds=20") for role in ROLES])

    assert [result.stderr for result in results if result.returncode] == []
    assert keys(folder / "run" / "a") == keys(folder / "run" / "b") != {}
    relay = ROLES.index("relay")
    return json.loads(checks[relay].stdout), json.loads(results[relay].stdout)


def test_the_doctor_passes_the_links_and_the_nodes_end_with_the_same_keys(soapy, tmp_path):
    _, relay = first_run(soapy, tmp_path, "b210", {})
    assert 6 < relay["doppler_hz"] < 10


def test_a_wideband_probe_finds_the_echoes_and_gives_the_same_keys(soapy, tmp_path):
    doctor, relay = first_run(soapy, tmp_path, "b210-wideband", SLOWED_WIDEBAND)
    links = [found["figures"] for found in doctor["findings"] if found["status"] == "measured"]
    assert [link["modes"] for link in links] == pytest.approx([4, 4], abs=1)  # There are 4 echoes.
    assert 6 < relay["doppler_hz"] < 10
