"""The radios and the channel whose samples travel on GNU Radio's own wires."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy import special

from relay_sdr.blocks import tags
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.radio.simulated.wired import WiredTransmitter
from relay_sdr.radio.simulated.wired_channel import WiredChannel
from relay_sdr.settings import load_settings


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": key, "value": value, "srcid": pmt.PMT_F})


@pytest.mark.parametrize("piece", [1, 7, 4096])
def test_each_burst_lies_at_its_time_and_a_late_one_is_reported(piece):
    settings, clock = load_settings(), tags.SampleClock(1e6)
    first, marks, expected = FrameLayout.of(settings).frame_samples, [], np.zeros(80)
    samples = np.arange(1.0, 51)
    for number, start in enumerate([3, 13, 20, 40, 55]):  # The third overlaps the second.
        marks.append(tag(10 * number, tags.LENGTH, pmt.from_long(10)))
        marks.append(tag(10 * number, tags.TX_TIME, clock.to_time(first + start)))
        if start != 20:
            expected[start : start + 10] = samples[10 * number : 10 * number + 10]
    marks.append(tag(40, tags.QUIET_UNTIL, clock.to_time(first + 80)))
    graph, transmitter = gr.top_block(), WiredTransmitter(settings)
    sink, reports = blocks.vector_sink_c(), blocks.message_debug()
    graph.connect(blocks.vector_source_c(samples.tolist(), tags=marks), transmitter, sink)
    graph.msg_connect(transmitter, "async_msgs", reports, "store")
    graph.run(piece)

    assert transmitter.failure is None
    assert sink.data() == expected.tolist()
    assert (reports.num_messages(), list(sink.tags())) == (1, [])


def heard(amplitudes, count, piece=1 << 20, **values):
    overrides = {f"channel.{name}": value for name, value in values.items()} | {"run.seed": 1}
    graph, channel = gr.top_block(), WiredChannel(load_settings("reference", overrides))
    sinks = [blocks.vector_sink_c() for _ in amplitudes]
    for port, amplitude in enumerate(amplitudes):
        graph.connect(blocks.vector_source_c([amplitude] * count), (channel, port))
        graph.connect((channel, port), sinks[port])
    graph.run(piece)
    assert channel.failure is None
    return np.array([sink.data() for sink in sinks])


def test_a_link_is_reciprocal_and_the_ends_do_not_hear_each_other():
    at_a, _, at_b = heard([0, 1, 0], 20_000, snr_db=80)
    nothing, at_relay, nothing_either = heard([1, 0, 1j], 20_000, snr_db=80)

    assert at_relay == pytest.approx(at_a + 1j * at_b, abs=2e-3)
    assert np.abs([nothing, nothing_either]).max() < 1e-3
    assert np.flatnonzero(np.abs(np.diff(at_a)) > 2e-3).tolist() == [*range(999, 19_000, 1000)]


def test_doppler_fading_has_clarkes_correlation_in_any_pieces():
    values = {"snr_db": 80, "los": 0, "doppler_hz": 4000, "link_correlation": 0.6}
    at_a, _, at_b = whole = heard([0, 1, 0], 300_000, **values)

    assert np.array_equal(whole[:, :30_000], heard([0, 1, 0], 30_000, 777, **values))
    for lag in (50, 150):
        expected = special.j0(2 * np.pi * 4000 * lag / 1e6)
        assert np.mean(at_a[lag:] * at_a[:-lag].conj()).real == pytest.approx(expected, abs=0.08)
    assert np.mean(at_a * at_b.conj()).real == pytest.approx(0.6, abs=0.08)
