"""Setting a radio up through the real gr-uhd blocks, judged by what the test device was told."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from relay_sdr.files import data_folder
from tests.support.soapy import FREE_RUNNING, REAL_TIME, device_arguments, device_log, running

CONFIGS = sorted(data_folder("hardware_configs").glob("*.toml"))
GPS_TIME = {"radio.time_source": "gpsdo"}
GPS = GPS_TIME | {"radio.clock_source": "gpsdo"}
B210 = {"radio.model": "b210", "radio.master_clock_rate": 16e6}
TUNED = {"radio.frequency": 2_450_000_400, "radio.lo_offset": 2e6, "radio.tx_gain_db": 40.3}

# Each case is the settings and the device's options.
SOUND = {
    "shared": (TUNED, {}),
    "free": (TUNED | FREE_RUNNING, {"fault": "no-agc"}),
    "gps": (GPS, {"pps_phase": 0.5, "gps_ahead": -1000}),
    "early edge": ({"radio.pps_phase_seconds": 0.5}, {"pps_phase": 0.3}),
    "late edge": ({"radio.pps_phase_seconds": 0.5}, {"pps_phase": 0.7}),
    "B210": (B210, {"gpsdo": 0}),
    "B210 on GPS": (B210 | GPS, {}),
    "X310 with an idle GPSDO": ({"radio.model": "x310"}, {}),
    "N310": ({}, {"n310": 1}),
    "N310 with no PPS": (FREE_RUNNING | {"radio.clock_source": "external"}, {"n310": 1}),
    "ubx": (FREE_RUNNING | {"radio.daughterboard": "ubx"}, {"fault": "no-lo-lock"}),
}
# These add the words that the refusal must hold.
REFUSED = {
    "rate": ({"radio.sample_rate": 1.1e6}, {}, ["radio.sample_rate", "1066666.66"]),
    "tx gain": ({"radio.tx_gain_db": 40}, {"max_gain": 31}, ["radio.tx_gain_db", "is 31"]),
    "rx gain": ({"radio.rx_gain_db": 32}, {"max_gain": 31}, ["radio.rx_gain_db", "is 31"]),
    "frequency": ({"radio.frequency": 7e9}, {}, ["radio.frequency", "6000000000"]),
    "antenna": ({"radio.antenna": "RX2"}, {}, ["radio.antenna", '"TX/RX"']),
    "subdevice": ({"radio.subdevice": "::"}, {}, ["radio.subdevice"]),
    "absent": ({}, {"serial": "absent"}, ["radio.device", "No devices found"]),
    "no 10 MHz": ({}, {"fault": "no-reference"}, ["radio.clock_source", "did not lock"]),
    "no GPS": (GPS, {"fault": "no-reference"}, ["radio.clock_source", "GPS did not lock"]),
    "no GPSDO": (GPS, {"gpsdo": 0}, ["radio.clock_source", "has no GPSDO"]),
    "no GPSDO for the PPS": (GPS_TIME, {"gpsdo": 0}, ["radio.time_source", "has no GPSDO"]),
    "B200 with a GPSDO": (B210 | {"radio.model": "b200"}, {}, ["has a GPSDO fitted"]),
    "B210 with a GPSDO": (B210, {}, ["radio.clock_source", "has a GPSDO fitted"]),
    "N310 pair": (GPS_TIME, {"n310": 1}, ["cannot pair", 'took "gpsdo" as its clock']),
    "source ignored": ({}, {"fault": "deaf-to-sources"}, ["radio.clock_source", '"internal"']),
    "no LO lock": ({}, {"fault": "no-lo-lock"}, ["radio.frequency", "did not lock"]),
    "no PPS": ({}, {"fault": "no-pps"}, ["radio.time_source", "no PPS"]),
    "foreign PPS": ({}, {"fault": "foreign-pps"}, ["radio.time_source", "one reference"]),
    "ambiguous PPS": ({}, {"pps_phase": 0.5}, ["radio.pps_phase_seconds = 0.5"]),
}


@pytest.fixture(scope="module")
def outcomes(soapy, tmp_path_factory):
    """For each case: what the node said, and the device's log."""
    folder, cases = tmp_path_factory.mktemp("devices"), {}

    def add(name, scenario, overrides, options):
        device = device_arguments(**{"serial": "b", "log": folder / name} | options)
        cases[name] = (scenario, overrides | {"radio.device": device, "radio.lock_seconds": 0.1})

    for name, (overrides, options, *_) in (SOUND | REFUSED).items():
        add(name, "reference", REAL_TIME | {"radio.time_source": "external"} | overrides, options)
    for config in CONFIGS:
        add(config.stem, str(config), {"radio.frequency": 2.45e9}, {"gpsdo": 0})
    opener = Path(__file__).with_name("opener.py")
    with running(soapy.start(sys.executable, opener, stdin=subprocess.PIPE)) as process:
        stdout, stderr = process.communicate(json.dumps(cases))
    assert process.returncode == 0, stderr
    return {name: (said, device_log(folder / name)) for name, said in json.loads(stdout).items()}


@pytest.mark.parametrize("name", [*SOUND, *(config.stem for config in CONFIGS)])
def test_a_sound_radio_uses_one_port_for_both_directions(outcomes, name):
    said, log = outcomes[name]
    assert "error" not in said
    assert log["rx.antenna"] == log["tx.antenna"] == "TX/RX"
    assert log["rx.rate"] == log["tx.rate"]


def test_gains_are_fixed_and_shown_as_the_radio_has_them(outcomes):
    said, log = outcomes["shared"]
    assert (log["rx.agc"], log["rx.gain"], log["tx.gain"]) == ("0", "20", "40")
    assert said["gain"] == "RX 20 dB, TX 40 dB"


def test_with_shared_time_only_the_receiver_mixes_digitally(outcomes):
    _, log = outcomes["shared"]
    assert (log["tx.RF"], log["tx.BB"]) == ("2450000000", "0")
    assert (log["rx.RF"], log["rx.BB"]) == ("2452000000", "2000000")


def test_a_free_radio_tunes_exactly_and_needs_no_pps(outcomes):
    said, log = outcomes["free"]
    assert said["TX carrier"] == said["RX carrier"] == "2,450,000,400 Hz, locked"
    assert "rx.epoch" not in log


@pytest.mark.parametrize("name", ["shared", "early edge", "late edge"])
def test_hosts_whose_clocks_differ_give_an_edge_the_same_second(outcomes, name):
    # With no air, the device's own time is the host's less `pps_phase`.
    assert outcomes[name][1]["rx.epoch"] == "0"


def test_gps_outranks_the_hosts_clock(outcomes):
    assert outcomes["gps"][1]["rx.epoch"] == "-1000"


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_radio_cannot_give_is_refused_by_name(outcomes, name):
    error = outcomes[name][0]["error"]
    assert error.startswith("node B: ")
    assert "\n" not in error
    assert [words for words in REFUSED[name][2] if words not in error] == []
