"""The simulated radio's blocks in a flowgraph, by the rules of gr-uhd's."""

import contextlib

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr

from relay_sdr.blocks.tags import LENGTH_TAG_NAME
from relay_sdr.radio.simulated import wire
from relay_sdr.radio.simulated.blocks import SimulatedSink, SimulatedSource
from relay_sdr.radio.simulated.channel import SimulatedChannel
from relay_sdr.radio.sockets import open_socket
from relay_sdr.settings import load_settings
from tests.support.processes import wait_until

SETTINGS = load_settings("reference", {"run.seed": 1, "channel.los": 1, "channel.snr_db": 80})


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def length(offset, samples):
    return tag(offset, LENGTH_TAG_NAME, pmt.from_long(samples))


def time(offset, seconds, key="tx_time"):
    value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return tag(offset, key, value)


class Bursts(gr.basic_block):
    """Gives its samples once `listener` has heard the air, as a node does. It never ends."""

    def __init__(self, samples, tags, listener):
        super().__init__("bursts", None, [np.complex64])
        self._samples, self._tags, self._listener = samples, tags, listener

    def general_work(self, _, outputs):
        if self.nitems_written(0) or not self._listener.data():
            return 0
        outputs[0][: len(self._samples)] = self._samples
        for one in self._tags:
            self.add_item_tag(0, one)
        return len(self._samples)


@pytest.fixture
def address(request):
    return f"inproc://{request.node.name}"


@contextlib.contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield
    finally:
        flowgraph.stop()
        flowgraph.wait()


def into_sink(address, tags, chunk=1000):
    """What reaches the air of the samples 0 to 99, and the sink's failure."""
    with open_socket(zmq.ROUTER) as air:
        air.bind(address)
        source = blocks.vector_source_c(np.arange(100), False, 1, tags)
        pieces = blocks.copy(8)
        pieces.set_max_noutput_items(chunk)
        flowgraph, sink = gr.top_block(), SimulatedSink("a", SETTINGS, address)
        flowgraph.connect(source, pieces, sink)
        flowgraph.run()
        bursts = []
        while air.poll(100):
            for starts, samples in wire.unpack_bursts(air.recv_multipart()[4:])[1]:
                bursts += zip(starts.tolist(), samples.real.tolist(), strict=True)
    return bursts, sink.failure


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_the_sink_drops_gaps_keeps_the_time_flag_and_restarts_at_a_length_tag(address, chunk):
    tags = [length(5, 10), time(5, 2.5), length(30, 20), length(60, 30), time(60, 3)]
    bursts, failure = into_sink(address, [*tags, length(70, 10)], chunk)
    assert failure is None
    assert bursts == [
        (2_500_000, list(range(5, 15))),
        (2_500_010, list(range(30, 50))),
        (3_000_000, list(range(60, 70))),
        (3_000_010, list(range(70, 80))),
    ]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("tx_time", pmt.cons(pmt.from_uint64(1), pmt.from_double(0.5))),
        ("tx_time", pmt.make_tuple(pmt.from_double(1), pmt.from_double(0.5))),
        (LENGTH_TAG_NAME, pmt.from_uint64(10)),
        (LENGTH_TAG_NAME, pmt.from_long(0)),
    ],
    ids=["pair", "double seconds", "unsigned length", "no length"],
)
def test_the_sink_refuses_the_tags_that_gr_uhd_refuses(address, key, value):
    bursts, failure = into_sink(address, [tag(0, key, value)])
    assert not bursts
    assert key in failure


def test_a_burst_arrives_at_its_time_and_one_that_is_out_of_order_is_reported(address):
    flowgraph, channel = gr.top_block(), SimulatedChannel(SETTINGS, address)
    flowgraph.connect(channel, blocks.null_sink(8))
    reports, radios = blocks.message_debug(), []
    for role, times in (("a", (0.15, 0.14, 0.16)), ("b", (0.17,)), ("relay", (0.18,))):
        tags = [time(10 * (len(times) - 1), 0.25, "quiet_until")]
        for index, seconds in enumerate(times):
            tags += [length(10 * index, 10), time(10 * index, seconds)]
        sink = SimulatedSink(role, SETTINGS, address)
        source = SimulatedSource(role, SETTINGS, address, sink)
        heard = blocks.vector_sink_c()
        bursts = Bursts([0.5] * 10 * len(times), tags, heard)
        flowgraph.connect(bursts, sink)
        flowgraph.connect(source, heard)
        flowgraph.msg_connect(sink, "async_msgs", reports, "store")
        radios += [bursts, sink, source]
    with running(flowgraph):  # `heard` is now the relay's.
        wait_until(lambda: heard.nitems_read(0) > 101_000 and reports.num_messages())
    tags = {str(tag.key): (tag.offset, pmt.to_python(tag.value)) for tag in heard.tags()}
    assert len(heard.tags()) == 3
    assert tags == {"rx_time": (0, (0, 0.100999)), "rx_rate": (0, 1e6), "rx_freq": (0, 2.45e9)}
    loud = 100_999 + np.flatnonzero(np.abs(heard.data()) > 0.25)
    assert loud.tolist() == [at + n for at in (150_000, 160_000, 170_000) for n in range(10)]
    assert reports.num_messages() == 1
    mark, fields = pmt.car(reports.get_message(0)), pmt.cdr(reports.get_message(0))
    assert str(mark) == "uhd_async_msg"
    assert pmt.to_python(fields) == {
        "event_code": ("time_error", None),
        "time_spec": (0, 0.14),
        "channel": 0,
    }
