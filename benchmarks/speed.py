"""The whole testbed against GNU Radio's stock channel blocks, and one node's receive path."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import channels, gr

from benchmarks.harness import COMMAND, Figure, run
from relay_sdr import blocks
from relay_sdr.blocks import tags
from relay_sdr.blocks.base import link
from relay_sdr.blocks.pdus import to_pdu
from relay_sdr.protocol.signals import Timing
from relay_sdr.radio.recording import format as stored
from relay_sdr.radio.recording.reader import recordings_in
from relay_sdr.roles import links_of

_SAMPLE_RATE = 1e6
_ITEM_BYTES = gr.sizeof_gr_complex
_RECORDED_ROUNDS = 100


def measure(rounds: int = 2000, stock_seconds: float = 10, repeats: int = 5) -> Iterator[Figure]:
    """The testbed's time runs from the command's start to its exit. The chain's has no set-up.

    A machine's speed wanders, so the two take turns, and the figures are medians.
    """
    for quantizer, least in (("two-level", 4), ("multi-level", 1)):
        stock_speeds, speeds = [_stock_speed(stock_seconds)], []
        for _ in range(repeats):
            result = run(rounds=rounds, protocol__quantizer=quantizer, protocol__beta="auto")
            speeds.append(result.summary["air_seconds"] / result.seconds)
            stock_speeds.append(_stock_speed(stock_seconds))
        baselines = map(statistics.mean, pairwise(stock_speeds))
        ratios = [speed / baseline for speed, baseline in zip(speeds, baselines, strict=True)]
        yield Figure("stock channel chain, times real time", statistics.median(stock_speeds))
        yield Figure(f"{quantizer}: times real time", statistics.median(speeds))
        yield Figure(f"{quantizer}: times the stock chain", statistics.median(ratios), least=least)
        yield Figure(f"{quantizer}: the same in its slowest run", min(ratios))
        yield Figure(f"{quantizer}: the same in its fastest run", max(ratios))
    for scenario, roles in (("reference", ("b", "relay")), ("free-running", ("relay",))):
        with tempfile.TemporaryDirectory() as folder:
            options = [f"--rounds={_RECORDED_ROUNDS}", "--seed=1", "--record", f"--out={folder}"]
            command = [*COMMAND, "run", scenario, *options, "--set=faults.overflows_per_second=0"]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            for role in roles:
                rates = [_samples_per_cpu_second(Path(folder, role)) for _ in range(repeats)]
                rate = statistics.median(rates) / 1e6
                yield Figure(f"{scenario}: receive path of {role}, MS per CPU second", rate, 20)


def _stock_speed(air_seconds: float) -> float:
    """Four faders of eight sinusoids into three receivers' noise, as fast as they will go."""
    flowgraph, count = gr.top_block(), round(air_seconds * _SAMPLE_RATE)
    senders = [stock.head(_ITEM_BYTES, count) for _ in range(3)]
    for sender in senders:
        flowgraph.connect(stock.vector_source_c([0.1] * 4096, True), sender)
    a, b, relay = senders
    faders = [channels.fading_model(8, 1e-4, True, 0.25, seed) for seed in range(4)]
    for sender, fader in zip((a, b, relay, relay), faders, strict=True):
        flowgraph.connect(sender, fader)
    at_relay = stock.add_cc()
    for port in range(2):
        flowgraph.connect(faders[port], (at_relay, port))
    for seed, arrival in enumerate((at_relay, *faders[2:])):
        receiver = channels.channel_model(noise_voltage=0.1, noise_seed=seed + 1)
        flowgraph.connect(arrival, receiver, stock.null_sink(_ITEM_BYTES))
    began = time.monotonic()
    flowgraph.run()
    return air_seconds / (time.monotonic() - began)


def _samples_per_cpu_second(folder: Path) -> float:
    """A recorded stream through a node's blocks, to decisions and decoded broadcasts.

    The frames are the reference's, so each sample brings as much work as it does at 1 MS/s.
    """
    [recording] = recordings_in(folder)
    role, settings, [capture] = recording.role, recording.settings, recording.captures
    samples = np.fromfile(recording.path.with_suffix(stored.DATA), stored.SAMPLE)
    start = tags.SampleClock(_SAMPLE_RATE).to_time(capture.time)
    tag = gr.python_to_tag((0, tags.RX_TIME, start, pmt.PMT_F))
    source = stock.vector_source_c(samples, False, 1, [tag])
    source.set_output_multiple(1)
    source.set_min_output_buffer(blocks.air.STREAM_BUFFER_ITEMS)

    estimator = blocks.ChannelEstimator(role, settings, Timing(0, 0, np.inf))
    calibrator, quantizer = blocks.Calibrator(role, settings), blocks.Quantizer(role, settings)
    decoder, results = blocks.BroadcastDecoder(settings), []
    flowgraph = gr.top_block()
    flowgraph.connect(source, estimator)
    link(flowgraph, estimator, "estimates", calibrator, "estimates")
    link(flowgraph, calibrator, "out", quantizer, "estimates")
    link(flowgraph, estimator, "broadcast", decoder, "broadcast")
    quantizer.listen("decisions", results.append)
    decoder.listen("decoded", results.append)
    expected = 0
    for entry in recording.journal():
        if isinstance(entry, stored.Frame):
            estimator.handle_pdu(to_pdu(entry.order()))
            expected += bool(entry.expected_bits) + bool(entry.beta) * len(links_of(role))

    began, deadline = time.process_time(), time.monotonic() + 60
    flowgraph.start()
    while len(results) < expected and time.monotonic() < deadline:
        time.sleep(0.01)
    seconds = time.process_time() - began
    flowgraph.stop()
    flowgraph.wait()
    if len(results) < expected:
        raise SystemExit(f"the receive path gave {len(results)} of {expected} results")
    return estimator.nitems_read(0) / seconds
