"""The first run of docs/lab.md, with the shipped B210 config, in a room where people walk."""

import json

import pytest

from tests.support.processes import keys

pytestmark = pytest.mark.slow

ROOM = {"channel.doppler_hz": 8, "channel.snr_db": 25, "faults.random_phase": True}
# A busy air drifts from the host's clock, but not from its GPS. It also needs a longer lead.
TEST_DEVICE = {
    "radio.clock_source": "gpsdo",
    "radio.time_source": "gpsdo",
    "protocol.rounds_ahead": 8,
}


def test_the_doctor_passes_the_links_and_the_nodes_end_with_the_same_keys(soapy, tmp_path):
    roles = ("a", "b", "relay")
    with soapy.lab(tmp_path, ROOM | TEST_DEVICE, config="b210") as lab:
        checks = soapy.together([["doctor", *lab.arguments(role), "--link"] for role in roles])
        assert [json.loads(check.stdout)["problems"] for check in checks] == [0, 0, 0]
        results = soapy.together([lab.node(role, "--seconds=20") for role in roles])

    assert [result.stderr for result in results if result.returncode] == []
    assert keys(tmp_path / "run" / "a") == keys(tmp_path / "run" / "b") != {}
    assert 6 < json.loads(results[2].stdout)["doppler_hz"] < 10
