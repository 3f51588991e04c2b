"""Node blocks, with stock blocks on their wires and in place of our channel."""

import contextlib
import tomllib

import pytest

from tests.support.flowgraphs import (
    Canvas,
    compile_flowgraphs,
    execute,
    shared_keys,
    start,
    summary_in,
)
from tests.support.processes import rounds
from tests.support.soapy import running

pytestmark = pytest.mark.slow

SHORT = "run = {rounds = 20, seed = 1}\nsync.mode = 'shared'"
WIRES = {
    "a_tx": ("node_a", "0", "channel", "0"),
    "relay_tx": ("node_relay", "0", "channel", "1"),
    "b_tx": ("node_b", "0", "channel", "2"),
    "a_rx": ("channel", "0", "node_a", "0"),
    "relay_rx": ("channel", "1", "node_relay", "0"),
    "b_rx": ("channel", "2", "node_b", "0"),
    "source": ("radio_rx_a", "0", "estimator_a", "0"),
    "prober": ("prober_a", "0", "radio_tx_a", "0"),
}
STOCK = {
    "model": ("channels_channel_model", {}),
    "fir": ("fir_filter_xxx", {"type": "ccc", "taps": "[0.8, 0.4j, 0.2]"}),
    "delay": ("blocks_delay", {"delay": "100"}),
    "fft": ("fft_filter_xxx", {"type": "ccc", "taps": "[1] + [0] * 3000"}),
    "far": ("blocks_delay", {"delay": "400"}),
    "valve": ("blocks_copy", {"enabled": "False"}),
    "head": ("blocks_head", {"num_items": "500000"}),
}
HARMLESS = [
    *("model_a_tx", "fir_b_tx", "delay_relay_tx", "model_relay_rx", "fir_a_rx", "delay_b_rx"),
    *("fft_a_rx", "model_source", "model_prober"),
]
SWALLOWING = {
    "valve_b_tx": "on the wire from node B",
    "head_relay_tx": "on the wire from the relay",
    "valve_a_rx": "on the wire to node A",
    "head_b_rx": "on the wire to node B",
    "valve_source": "inside node A",
    "valve_prober": "inside node A",
}
TOO_FAR = {
    "far_a_tx": "the relay hears no beacon from node A. The wires of node A delay",
    "far_relay_tx": "node B hears no beacon from the relay. The wires of the relay delay",
}


def edited(name, title=None, demonstration="True"):
    block, wire = name.split("_", 1)
    shipped = "simulation" if wire in ("source", "prober") else "nodes"
    kind, parameters = STOCK[block]
    canvas = Canvas(title or name, shipped, demonstration=demonstration)
    return canvas.insert(WIRES[wire], kind, **parameters)


@pytest.fixture(scope="module")
def wired(tmp_path_factory, home):
    folder = tmp_path_factory.mktemp("wired")
    canvases = [
        *map(edited, [*HARMLESS, *SWALLOWING, *TOO_FAR]),
        edited("delay_a_tx", "unmarked", demonstration="False"),
        Canvas("bare", "nodes").change("channel", snr_db="25", los="0.5"),
        Canvas("twins", "nodes").change("node_b", role="a"),
        Canvas("faded", "stock_fading", demonstration="True"),
    ]
    compile_flowgraphs([canvas.save(folder) for canvas in canvases], folder, home)
    return folder


def test_the_channels_dialog_outranks_the_scenario_and_the_keys_are_secret(wired, tmp_path):
    status, _, stderr = execute(wired / "bare.py", tmp_path, "run.rounds = 30\nchannel.los = 0.9")

    assert (status, stderr) == (0, "")
    assert {key.not_secret for key in shared_keys(tmp_path / "run")} == {None}
    last, summary = rounds(tmp_path / "run")[-1], summary_in(tmp_path)
    assert float(last["los_a"]) == pytest.approx(0.5, abs=0.1)
    assert float(last["snr_b_db"]) == pytest.approx(25, abs=1)
    assert summary["mean_n_ar"] == pytest.approx(summary["theory"]["mean_n_ar"], rel=0.1)
    recorded = tomllib.loads((tmp_path / "run" / "config.toml").read_text())["channel"]
    assert (recorded["snr_db"], recorded["los"]) == (25, 0.5)


@pytest.mark.parametrize("name", HARMLESS)
def test_a_stock_block_on_a_wire_leaves_identical_keys(wired, tmp_path, name):
    status, _, stderr = execute(wired / f"{name}.py", tmp_path, SHORT)

    assert status == 0, stderr
    assert "demonstration" in shared_keys(tmp_path / "run")[0].not_secret
    assert summary_in(tmp_path)["mean_n_xor"] > 70


def test_stock_fading_models_give_identical_keys_and_no_theory(wired, tmp_path):
    status, _, stderr = execute(wired / "faded.py", tmp_path, SHORT.replace("20", "40"))

    assert status == 0, stderr
    assert shared_keys(tmp_path / "run")
    assert summary_in(tmp_path)["theory"] == {}


def test_a_wire_that_swallows_samples_ends_the_run_and_is_named(wired, tmp_path):
    with contextlib.ExitStack() as stack:  # Side by side, since each only waits.
        started = {}
        for name in SWALLOWING:
            (tmp_path / name).mkdir()
            process = start(wired / f"{name}.py", tmp_path / name, "sync.mode = 'shared'")
            started[name] = stack.enter_context(running(process))
        for name, process in started.items():
            line = process.communicate()[1].splitlines()[-1]

            assert process.returncode == 1
            assert line.startswith(f"relay-sdr: block mine swallows samples {SWALLOWING[name]}:")
            assert summary_in(tmp_path / name)["status"] == "failed"


@pytest.mark.parametrize("name", TOO_FAR)
def test_a_delay_beyond_the_search_ends_the_run_and_names_the_node(wired, tmp_path, name):
    status, _, stderr = execute(wired / f"{name}.py", tmp_path, "sync.mode = 'shared'")

    assert status == 1
    assert TOO_FAR[name] in stderr.splitlines()[-1]


def test_nodes_that_look_for_no_delay_are_told_the_mode_that_does(wired, tmp_path):
    status, _, stderr = execute(wired / "delay_b_rx.py", tmp_path, "sync.mode = 'ideal'")

    assert status == 1
    assert stderr.startswith("block mine is on a wire")
    assert stderr.splitlines()[-1].startswith("relay-sdr: the wires of node B give no bits")


@pytest.mark.parametrize(
    ("program", "scenario", "complaint"),
    [
        ("unmarked", "", "block mine can read or change what the keys are made of"),
        ("bare", "faults.ppm = 1", "Node blocks do not simulate faults.ppm"),
        ("twins", "", "node A has two radios"),
    ],
)
def test_a_refusal_is_one_line(wired, tmp_path, program, scenario, complaint):
    status, _, stderr = execute(wired / f"{program}.py", tmp_path, scenario)

    (line,) = stderr.splitlines()
    assert status == 2
    assert complaint in line
