"""Our shortcuts past GNU Radio's PDUs and stream buffers, in real flowgraphs."""

from typing import ClassVar

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from relay_sdr.blocks.base import Block, Tap, link
from relay_sdr.protocol.signals import Tick
from tests.support.processes import wait_until


class Sender(Block):
    OUTPUTS: ClassVar = {Tick: "out"}


class Doubler(Block):
    def __init__(self):
        super().__init__([np.complex64], [np.complex64])

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = 2 * inputs[0][:count]
        self.consume_each(count)
        return count


def test_links_and_pdus_reach_one_input_in_the_order_sent():
    flowgraph, heard = gr.top_block(), []
    senders, tap = [Sender(), Sender(), Sender()], Tap(heard.append)
    link(flowgraph, senders[0], "out", tap, "in")
    link(flowgraph, senders[1], "out", tap, "in")
    flowgraph.msg_connect(senders[2], "out", tap, "in")
    ticks = [Tick(float(number)) for number in range(900)]
    flowgraph.start()
    try:
        for number, tick in enumerate(ticks):
            senders[number % 3].publish([tick])
        wait_until(lambda: len(heard) == len(ticks))
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert heard == ticks
    by_reference = [got is sent for got, sent in zip(heard, ticks, strict=True)]
    assert by_reference == [True, True, False] * 300


def test_a_block_reads_and_writes_the_schedulers_buffers(rng):
    samples = rng.normal(size=200_000).astype(np.float32).view(np.complex64)
    flowgraph, doubler, sink = gr.top_block(), Doubler(), stock.vector_sink_c()
    flowgraph.connect(stock.vector_source_c(samples), doubler, sink)
    flowgraph.run()
    assert np.array_equal(sink.data(), 2 * samples)
